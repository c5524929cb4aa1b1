from small_problems import reed

import mdp
from mdp.display import chance, figure, percent, with_error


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


def test_a_count_keeps_every_digit_unless_fewer_are_asked_for():
    assert [*map(figure, (234_567.8, 0.0123456, -0.0))] == ["234,568", "0.01235", "0"]
    assert (figure(234_567.8, 2), percent(0.1234), percent(0.1234, 3)) == (
        "230,000",
        "12%",
        "12.3%",
    )
    assert (with_error(1234.4, 123), with_error(5, float("nan"))) == ("1,234 ± 120", "5")


def test_a_chance_is_never_rounded_to_impossible_or_to_certain():
    assert [*map(chance, (0, 1e-9, 0.99999, 1))] == ["0%", "under 0.0001%", "over 99.9%", "100%"]
    assert chance(0.25, 0.0123) == "25% ± 1.2"
