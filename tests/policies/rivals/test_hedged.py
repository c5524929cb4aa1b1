from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from rival_problems import stock
from scipy import stats

import evaluation
import mdp
from evaluation import plots
from evaluation.forecast import Outlook
from mdp import InputError, ModelWarning, Survey
from policies import Hedged, Robust

FRAGILE = stock.with_settings(threshold=0.3)


@cache
def hedged(cv=0.3):
    return Hedged(mdp.solve(FRAGILE), census_cv=cv)


@pytest.fixture
def history(tmp_path):
    def advise(text, policy=None):
        (tmp_path / "history.csv").write_text(text, encoding="utf-8")
        return (policy or hedged()).advise_history(tmp_path / "history.csv")

    return advise


def test_the_quota_its_interval_and_its_risk_are_those_of_a_direct_sum():
    policy, sd, nodes = hedged(), np.log1p(0.3**2) ** 0.5, FRAGILE.states["stock"].nodes
    true = 0.8 * np.exp(sd * stats.norm.ppf(np.arange(0.5, 4000) / 4000) + sd**2 / 2)
    quotas = np.linspace(0, 0.8, 161)[:, None]
    left, future = np.maximum(true - quotas, 0), policy.solution.continuation[0, 0, :-1]
    worth = np.where(true > 0.3, true - left + np.interp(left, nodes, future), 0).mean(axis=1)
    advice = policy.advise({"stock": 0.8})
    catch = advice.quota["landed"]
    assert np.interp(catch, quotas[:, 0], worth) == pytest.approx(worth.max(), rel=0.003)
    assert catch < advice.if_exact["quota"]["landed"] - 0.05
    assert advice.if_exact["quota"] == policy.solution.advise({"stock": 0.8}).quota
    assert [*advice.estimate["stock"].values()] == pytest.approx(
        np.quantile(true, [0.5, 0.025, 0.975]), rel=0.005
    )
    escapement = 0.8 - advice.if_exact["quota"]["landed"]
    assert [*advice.quota_range["landed"].values()] == pytest.approx(
        np.maximum(np.quantile(true, [0.025, 0.975]) - escapement, 0), abs=0.04
    )
    left = np.maximum(true - catch, 0)
    grown = np.outer([0.8, 1, 1.2], left * (1 + 0.75 * (1 - left)))
    assert advice.risk == pytest.approx([0.25, 0.5, 0.25] @ (grown <= 0.3).mean(axis=1), abs=0.002)


def test_the_figure_has_each_past_kill_and_the_quota_in_its_range(history):
    advice, trail = history("year,stock,landed\n2002,0.8,0.1\n2001,0.9,0.2\n2003,0.9,\n")
    panel = plots.estimate_chart(Outlook(hedged(), advice, trail, trail.estimates[-1:])).axes[-1]
    bars = {round(bar.get_x()): bar.get_height() for bar in panel.patches}
    assert (bars[2001], bars[2002]) == (0.2, 0.1)
    assert panel.lines[0].get_xydata().tolist() == [[2003, advice.quota["landed"]]]
    ends = panel.collections[0].get_segments()[0][:, 1]
    assert ends.tolist() == [*advice.quota_range["landed"].values()]


def test_as_the_error_vanishes_the_advice_becomes_the_plain_optimums():
    plain = hedged().solution.advise({"stock": 0.8}).quota["landed"]
    gaps = [abs(hedged(cv).advise({"stock": 0.8}).quota["landed"] - plain) for cv in (0.3, 0.03, 0)]
    assert gaps[0] > gaps[1]
    assert gaps[2] < 0.002


def test_past_counts_narrow_the_estimate_and_a_filled_kill_moves_the_year_on(history):
    past = "year,stock,landed\n2019,0.8,0.2\n2020,0.7,0.2\n2021,0.8,"
    now, _ = history(past + "\n")
    alone = hedged().advise({"stock": 0.8}).estimate["stock"]
    assert now.estimate["stock"]["high"] - now.estimate["stock"]["low"] < 0.7 * (
        alone["high"] - alone["low"]
    )
    with pytest.warns(ModelWarning, match="the advice is for 2022"):
        later, trail = history(past + "0.3\n")
    left = now.estimate["stock"]["value"] - 0.3
    assert later.estimate["stock"]["value"] == pytest.approx(
        left * (1 + 0.75 * (1 - left)), rel=0.06
    )
    assert (trail.years[-1], later.if_exact["taking"]) == (2022, "estimate")


def test_a_surprising_count_is_flagged_and_a_standard_error_sets_its_weight(history):
    with pytest.warns(ModelWarning, match="year 3 is surprising"):
        _, trail = history("stock,landed\n0.8,0.2\n0.8,0.2\n0.1,\n")
    assert trail.surprising == (3,)
    sure, _ = history("stock,stock_se,landed\n0.8,,0.2\n0.8,,0.2\n0.6,0.006,\n")
    assert [*sure.estimate["stock"].values()] == pytest.approx([0.6, 0.588, 0.612], abs=0.002)
    with pytest.raises(InputError, match=r"above 0.*row 2, column 'stock_se'"):
        history("stock,stock_se,landed\n0.8,0,0.2\n0.8,,\n")


@pytest.mark.long
def test_under_error_it_beats_the_optimum_and_regret_is_measured_from_it():
    errors = evaluation.Imperfections(census_cv=0.3)
    table = evaluation.compare(FRAGILE, ["optimal", "hedged"], paths=256, imperfections=errors)
    plain, careful = (row for _, row in table.iterrows())
    assert careful.regret == 0
    assert plain.regret > 5 * plain.regret_se
    assert careful.extinction_probability < plain.extinction_probability / 2
    assert "hedged" in table.attrs["regret_against"]


def test_a_sweep_shows_what_better_and_rarer_counts_are_worth():
    vary = {"census_cv": [0.05, 0.6], "census_interval": [4]}
    table = evaluation.sweep(FRAGILE.with_census(0.3), vary, paths=256)
    again, kept = (table[table.policy == kind] for kind in ("re-solved", "kept"))
    assert np.sign(again.change).tolist() == [0, 1, -1, -1]
    assert (kept.regret.to_numpy()[1:3] > 0).all()


def test_an_index_is_simulated_and_read_through_its_detection():
    world = replace(FRAGILE, surveys={"seen": Survey("stock", error="poisson", detection=400)})
    policy = Hedged.solve(world)
    estimate = policy.advise({"seen": 320}).estimate["stock"]
    assert [*estimate.values()] == pytest.approx(
        stats.gamma.ppf([0.5, 0.025, 0.975], 320) / 400, rel=0.003
    )
    first = evaluation.simulate(world, policy.solution, years=1, paths=4000).actions["catch"]
    assert first.std() == pytest.approx(400**-0.5, rel=0.1)


def test_a_robust_policy_hedges_if_its_problem_declares_an_error():
    policy = Robust.solve(FRAGILE.with_census(0.3), {"growth": [0.75, 0.9]})
    advice = policy.advise({"stock": 0.8})
    assert advice.quota == pytest.approx(hedged().advise({"stock": 0.8}).quota, abs=0.01)
    with pytest.raises(InputError, match="Only an adaptive policy"):
        policy.advise({"stock": 0.8}, belief=[1, 0])


@pytest.mark.long
def test_saiga_keeps_most_of_its_yield_where_the_optimum_ends_the_herd(solved_saiga):
    policy = Hedged(solved_saiga(scenario=1), census_cv=0.1)
    run = evaluation.simulate(policy.problem, policy, paths=128)
    assert run.totals.mean() > 350
    assert not run.extinct.any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either `cv` or `sd`"),
        ({"cv": 0.1, "error": "poisson"}, "neither"),
        ({"cv": -1}, "cv"),
        ({"cv": 0.1, "error": "lognorm"}, "Did you mean 'lognormal'"),
    ],
)
def test_an_unsound_survey_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        Survey("stock", **options)
