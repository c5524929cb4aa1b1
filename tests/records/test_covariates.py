"""Recorded weather: covariates and named environments, and what a fit takes from its history."""

from dataclasses import replace

import numpy as np
import pytest
from agency_records import ELK, filtered, history_of, model_in, sheet_in
from scipy import stats
from scipy.special import expit, logit

import evaluation
import mdp
import policies
from mdp import InputError
from policies.censuses.sources import RecordFiles
from problems.fitting.preparing import prepared
from problems.fitting.request import FitRequest

NAN = np.nan
COUNTED = "[census]\ncv = 0.1\n"
SNOW = "[covariates.snow]\nacts_on = { elk_survival = -0.7, elk_fecundity = -0.2 }\n"
STATED = f"{SNOW}mean = 100\nsd = 30\n"
STEADY = ELK.replace("births_cv = 0.3", "")


def growth(sds):
    return expit(logit(0.8) - 0.7 * sds) * (1 + 0.5 * np.exp(-0.2 * sds))


def as_fitted(problem, path, setting):
    """The problem that a fit of this setting would be of."""
    how = {"method": "posterior", "sampler": "auto", "draws": 500, "seed": 0, "retrospective": 0}
    request = FitRequest(estimate={setting: None}, trust=(), indices=(), **how)
    return prepared(problem, RecordFiles([path]), request)[0]


def unhunted(problem, **how):
    return evaluation.simulate(problem, policies.NoHunting(), **how)


def test_a_slope_is_for_one_sd_on_the_logit_of_a_share_and_the_log_of_the_rest(tmp_path):
    problem = model_in(tmp_path, STEADY + STATED)
    run = unhunted(problem, years=3, paths=4000, weather={"snow": [160, 85, None]})
    herd = run.states["elk"]
    assert herd[1] == pytest.approx(1000 * growth(2))
    assert herd[2] / herd[1] == pytest.approx(growth(-0.5))
    levels = np.array([0.1, 0.5, 0.9])
    drawn = np.quantile(herd[3] / herd[2], levels)
    assert drawn == pytest.approx(growth(-stats.norm.ppf(levels)), rel=0.015)


def test_the_other_parts_of_a_whole_give_way(tmp_path):
    model = """
start = 100
[projection]
classes = ["young", "old"]
survival = [[0.3, 0], [0.6, 0.9]]
fecundity = [[0, 0.1], [0, 0]]
[actions.hunt]
takes = "old"
[covariates.rain]
acts_on = { young_to_old = 1 }
"""
    run = unhunted(model_in(tmp_path, model), years=1, paths=1, weather={"rain": [2]})
    grown = expit(logit(0.6) + 2)
    assert run.states["old"][1] == pytest.approx(100 * grown + 90)
    assert run.states["young"][1] == pytest.approx(100 * 0.75 * (1 - grown) + 10)


@pytest.mark.parametrize("known", ["afterwards", "census"])
def test_a_rows_value_acts_until_the_next_census_and_a_blank_is_drawn(tmp_path, known):
    problem = model_in(tmp_path, f'{STEADY}{COUNTED}{STATED}known = "{known}"')
    columns = {"year": [1, 2, 3], "elk": [1000, NAN, NAN], "hunt_quota": [0, 0, NAN]}
    _, beliefs, _ = filtered(problem, sheet_in(tmp_path, **columns, snow=[160, NAN, 40]))
    logs = np.log(growth(stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)))
    assert np.diff(beliefs.mean[:, 0]) == pytest.approx([np.log(growth(2)), logs.mean()], abs=1e-4)
    assert np.diff(beliefs.covariance[:, 0, 0]) == pytest.approx([0, logs.var()], abs=1e-4)
    assert {n: x[-1] for n, x in beliefs.known.items()} == (
        {"snow": 40} if known == "census" else {}
    )


def test_without_a_mean_and_sd_they_are_the_historys(tmp_path):
    snow = np.array([80, 150, 95, 120, 60, 110.0])
    columns = {"year": range(6), "elk": [900] * 6, "hunt_quota": [150] * 6}
    problem, path = (
        model_in(tmp_path, ELK + COUNTED + SNOW),
        sheet_in(tmp_path, **columns, snow=snow),
    )
    read = history_of(problem, path)[2].rows.after.weather["snow"]
    assert read == pytest.approx(stats.zscore(snow, ddof=1))
    fitted = as_fitted(problem, path, "snow_on_elk_survival")
    law = fitted.settings["snow_mean"], fitted.settings["snow_sd"]
    assert law == pytest.approx((snow.mean(), snow.std(ddof=1)))


def test_one_that_is_known_at_the_census_informs_the_quota(tmp_path):
    """Next year's herd is to be 1,000, so the hunt leaves that over the growth that is foreseen."""
    aims = "[aims]\ntarget = 1000\nmiss_cost = 1\n"
    model = STEADY.replace("0.95", "0.3").replace("4000", "2500")
    problem = model_in(tmp_path, f'{model}price = 0\n{aims}{STATED}known = "census"')
    solution = mdp.solve(problem)
    for sds in (-1, 1):
        advice = solution.advise({"elk": 1400, "snow": 100 + 30 * sds})
        assert advice.quota["hunt_quota"] == pytest.approx(1400 - 1000 / growth(sds), abs=20)


def test_a_history_may_name_each_years_environment(tmp_path):
    model = STEADY.replace("survival = 0.8", "survival = { mild = 0.9, very_hard = 0.5 }")
    problem = model_in(tmp_path, f'{model}{COUNTED}[environments]\nmild = 0.7\nvery_hard = "rest"')
    columns = {"year": range(4), "elk": [1000, NAN, NAN, NAN], "hunt_quota": [0, 0, 0, NAN]}
    path = sheet_in(tmp_path, **columns, environment=["Very hard", "mild", "", ""])
    blank = 0.7 * np.log(1.35) + 0.3 * np.log(0.75)
    changes = np.diff(filtered(problem, path)[1].mean[:, 0])
    assert changes == pytest.approx([np.log(0.75), np.log(1.35), blank], abs=1e-4)
    path = sheet_in(tmp_path, **columns, environment=["mild", "wet", "", ""])
    with pytest.raises(InputError, match=r"mild or very_hard, but row 3, .* holds 'wet'"):
        history_of(problem, path)


@pytest.mark.parametrize(
    ("stated", "columns", "words"),
    [
        (SNOW, {"rain": [1, 2, 3, 4, 5, 6]}, r"'snow' needs its past values.*row 1 of '.*history"),
        (SNOW, {"snow": [NAN, 7, 7, 7, 7, 7]}, r"must vary.* is 7 .*row 3, column 'snow' of"),
        (STATED, {"snow": [90] * 6}, "must vary.*take the covariate out"),
        (STATED, {"snow": [90, 80, 1200, 70, 95, 99]}, r"within 6 SDs.*row 4, .* holds 1,200"),
    ],
)
def test_a_column_is_refused(tmp_path, stated, columns, words):
    path = sheet_in(tmp_path, year=range(6), elk=[900] * 6, hunt_quota=[150] * 6, **columns)
    with pytest.raises(InputError, match=words):
        as_fitted(model_in(tmp_path, ELK + COUNTED + stated), path, "elk_survival")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[covariates.snow]\nacts_on = { elk_survivl = 1 }", "covariates.snow: .*'elk_survival'"),
        ("[covariates.snow]\nacts_on = { hunt_price = 1 }", "'hunt_price' is none of those"),
        ("[covariates.elk]\nacts_on = { elk_survival = 1 }", "is called 'elk'. Rename one"),
        (f"{SNOW}sd = 0", "'snow_sd' must be at least"),
    ],
)
def test_a_model_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        model_in(tmp_path, ELK + text)


def test_only_a_fit_can_do_without_a_start(tmp_path):
    problem = model_in(tmp_path, ELK.replace("start = 1000", "") + COUNTED)
    for run in (mdp.solve, unhunted, lambda x: mdp.solve(replace(x, unsolvable="no grid"))):
        with pytest.raises(InputError, match=r"needs a start.*Or fit it"):
            run(problem)
    path = sheet_in(tmp_path, year=range(5), elk=[700, 800, 900, 950, 990], hunt_quota=[50] * 5)
    assert as_fitted(problem, path, "elk_survival").start == {"elk": 900}
