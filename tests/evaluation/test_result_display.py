"""Results as Jupyter shows them."""

from dataclasses import replace

import pytest
from small_problems import reed

import evaluation
import mdp
from policies import Adaptive, Constant, Robust

MARKUP = "<img src=x>"
RIVALS = {"r": [0.5, 0.75]}


@pytest.fixture(scope="module")
def problem():
    return reed(11, name=MARKUP, reward_unit=MARKUP, extinct=lambda s, p: s.stock < 0.01)


def shown(result):
    html = result._repr_html_()
    assert "<img" not in html
    assert "&lt;img src=x&gt;" in html
    return html


def test_an_evaluation_gives_its_risk_and_plain_numbers(problem):
    rich = replace(problem, reward=lambda s, a, p: 1e6 + 0 * a.catch)
    html = shown(evaluation.evaluate(rich, Constant(catch=0), years=2, paths=10))
    assert "<th>chance of extinction by year 2</th><td>0</td>" in html
    assert "<td>2,000,000</td>" in html
    assert "nan" not in html


def test_advice_gives_the_quota_and_says_when_the_population_is_lost():
    advice = mdp.Advice({"stock": 1.0}, {"rate": 0.5}, {MARKUP: 12345.0}, 0.0, False, "lookahead")
    assert "<td>12,345</td>" in shown(advice)
    assert "extinct" not in shown(advice)
    assert "extinct" in shown(replace(advice, extinct=True))


@pytest.mark.long
def test_policies_for_rival_models_say_how_they_weigh_them(problem):
    assert "the worst case" in shown(Robust.solve(problem, RIVALS))
    assert "<td>0.25, 0.75</td>" in shown(Robust.solve(problem, RIVALS, weights=[1, 3]))
    adaptive = Adaptive.solve(problem, RIVALS, weights=[3, 1])
    assert "<td>0.75, 0.25</td>" in shown(adaptive)
    worth = evaluation.value_of_information(adaptive, years=2, paths=10)
    assert "r=0.75" in shown(replace(worth, best_fixed=MARKUP))


def test_a_tuned_rule_leads_with_its_sentence(problem):
    tuned = evaluation.tune(problem, "constant", years=2, fit_paths=10, paths=10)
    assert shown(replace(tuned, notes=(MARKUP,))).startswith(f"<p><b>{tuned.sentence}")


def test_a_limited_solution_sets_the_simulated_risk_beside_the_limit(problem):
    found = evaluation.limit_risk(problem, "below:stock=0.3,years=2,chance=0.25", paths=10)
    assert "<th>simulated</th>" in shown(found)
    assert "<td>0.25</td>" in shown(found)
