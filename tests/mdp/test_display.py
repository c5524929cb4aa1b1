from small_problems import reed

import mdp


def test_markup_in_a_problem_stays_text_in_jupyter():
    markup = "<img src=x>"
    problem = reed(
        name=markup,
        description=markup,
        caveat=markup,
        params={"r": mdp.Parameter(0.75, markup, markup)},
    )
    for shown in (problem._repr_html_(), mdp.solve(problem)._repr_html_()):
        assert "<img" not in shown
        assert "&lt;img src=x&gt;" in shown
    assert "<td>0.75</td>" in problem._repr_html_()
