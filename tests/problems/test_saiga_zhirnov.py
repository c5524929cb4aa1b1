"""Reference values are from an independent implementation."""

import jax
import pytest

from evaluation import simulate
from evaluation.reproductions.saiga_zhirnov import reproduce
from evaluation.reproductions.study import Effort
from mdp import InputError
from mdp.model.model import Model
from policies import Constant, Rule
from problems.saiga_zhirnov import problem


@pytest.fixture(scope="module")
def tables():
    return reproduce(Effort()).tables


@pytest.mark.parametrize(
    ("weather", "mothers", "rule", "rate", "thousands"),
    [
        ("good", "before", "proportional", 0.0, {2: 217.5, 10: 3437.6}),
        ("good", "after", "proportional", 0.0, {2: 201.3, 10: 2399.5}),
        ("bad", "before", "proportional", 0.0, {10: 1130.9}),
        ("bad", "after", "proportional", 0.0, {10: 723.1}),
        ("good", "before", "proportional", 0.2, {5: 181.6, 10: 286.5}),
        ("good", "before", "proportional", 0.3, {5: 84.9, 10: 62.7}),
        ("good", "before", "proportional", 0.4, {5: 34.6, 10: 10.4}),
        ("bad", "before", "proportional", 0.2, {2: 77.0, 5: 113.2, 6: 124.3, 10: 94.3}),
        ("bad", "before", "proportional", 0.3, {10: 20.6}),
        ("bad", "before", "proportional", 0.4, {10: 3.4}),
    ],
)
def test_reference_projections(tables, weather, mothers, rule, rate, thousands):
    runs = tables["projections"].set_index(["weather", "mothers_counted", "rule", "rate", "year"])
    ours = {year: runs.population[weather, mothers, rule, rate, year] / 1e3 for year in thousands}
    assert ours == pytest.approx(thousands, abs=0.1)


def test_reference_compositions(tables):
    table = tables["compositions"]  # bad years, then good
    first, second = (list(table[f"composition-{n}"] / 1e3) for n in (1, 2))
    assert first == pytest.approx([31.9, 0.8, 0.1, 78.8, 2.3, 0.3], abs=0.1)
    assert second == pytest.approx([238.2, 110.4, 46.3, 680.4, 298.6, 119.2], abs=0.1)
    assert list(table.old_males_under_2 > 1) == [True, False, False] * 2


def test_published_results_that_reproduce(tables):
    ours = tables["results"].set_index(["weather", "rate", "measure"]).ours
    assert ours["good", 0, "mean growth"] == pytest.approx(0.40, abs=0.03)
    assert ours["good", 0, "fastest growth"] == pytest.approx(0.49, abs=0.01)
    assert ours["good", 0.2, "mean growth"] == pytest.approx(0.10, abs=0.02)
    assert -0.06 < ours["good", 0.3, "mean growth after year 5"] < -0.05
    assert ours["bad", 0.2, "size in year 2"] == pytest.approx(0.79, abs=0.03)


def ten_good_years(policy, **options):
    weather = dict.fromkeys(problem.shocks, [0] * 10)
    return simulate(problem, policy, years=10, paths=1, weather=weather, **options)


def test_an_unfilled_quota_is_reported_and_no_more_than_the_quota_is_taken():
    run = ten_good_years(Constant(hunt=0.3, male_share=0.6, young_share=0.1))
    assert run.capped[0, 0]
    assert run.outputs["males_killed"][0, 0] == pytest.approx(17_080 * 0.97)
    assert run.reward[0, 0] == pytest.approx(17_080 * 0.97 + 12_000)
    excessive = ten_good_years(Constant(hunt=0.1, male_share=1, young_share=1))
    assert excessive.capped[0, 0]
    assert excessive.reward[0, 0] == pytest.approx(10_000)


def test_named_compositions():
    with jax.enable_x64(True):
        rule = Rule("composition-1", assuming={"rate": 0.3})
        action = rule.controller(problem, Model.of(problem)).action_at(problem.start, 0)
    assert jax.tree.map(float, action) == {"hunt": 0.3, "male_share": 0.15, "young_share": 0.25}


def test_the_vast_axes_still_refuse_a_negative_count():
    with pytest.raises(InputError, match="'male_2' must lie between 0"):
        ten_good_years(Rule("proportional"), start={"male_2": -5})
