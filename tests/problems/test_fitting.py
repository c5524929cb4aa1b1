"""Fits against exact likelihoods and a sum over a grid, and what they say of themselves."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from birds import BIRDS, LOGS, SEEN, covariance, log_likelihood, write_counts, year
from scipy import optimize, stats

import problems
from mdp import InputError, ModelWarning, Parameter, Shock
from mdp.model.varying import Varying
from mdp.precision import in_float64
from problems.fitting import trust
from problems.fitting.peaks import Peak
from problems.fitting.priors import unknowns_of

ROOT = Path(__file__).parents[2]
CATCHES, FIXTURES = ROOT / "examples/catches.csv", ROOT / "tests/fixtures"


@pytest.fixture
def counts(tmp_path):
    return write_counts(tmp_path / "counts.csv")


def test_the_maximum_its_range_and_the_smoothed_population_are_exact(counts):
    fit = problems.fit(BIRDS, counts, method="likelihood", retrospective=2)
    best = optimize.minimize(
        lambda x: -log_likelihood(*x), [4, 0.3], method="Nelder-Mead", tol=1e-9
    )
    assert [x["value"] for x in fit.estimates.values()] == pytest.approx(best.x, rel=1e-4)
    assert fit.to_dict()["diagnostics"]["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)
    for end in ("low", "high"):
        ridge = optimize.minimize_scalar(
            lambda x, end=end: -log_likelihood(x, fit.estimates["sd"][end])
        )
        assert ridge.fun - best.fun == pytest.approx(1.92, abs=0.1)
    level, prior = best.x[0], covariance(best.x[1])
    gain = prior[:, SEEN] @ np.linalg.inv((prior + 0.0225 * np.eye(25))[np.ix_(SEEN, SEEN)])
    smoothed = level + gain @ (LOGS[SEEN] - level)
    assert np.log(fit.dataset["population.birds"].values[:, 0]) == pytest.approx(smoothed, abs=0.06)
    assert fit.sound
    assert abs(fit.to_dict()["diagnostics"]["mohns_rho"]) < 0.1


def test_the_posterior_is_that_of_a_grid_and_its_file_is_whole(counts, tmp_path):
    fit = problems.fit(BIRDS, counts)
    levels, sds = np.linspace(3, 5.5, 251), np.linspace(0.01, 1, 100)
    mass = np.exp([log_likelihood(levels, sd) + stats.norm.logpdf(levels, 4, 1) for sd in sds])
    for name, nodes, margin in (("level", levels, mass.sum(axis=0)), ("sd", sds, mass.sum(axis=1))):
        exact = np.interp([0.5, 0.025, 0.975], (margin.cumsum() - margin / 2) / margin.sum(), nodes)
        assert [*fit.estimates[name].values()] == pytest.approx(exact, abs=0.03 * np.ptp(exact))
    assert fit.log_evidence == pytest.approx(np.log(mass.sum() * 0.01 * 0.01 / 0.99), abs=0.02)
    fit.save(tmp_path / "fit.nc")
    assert xr.load_dataset(tmp_path / "fit.nc", group="posterior")["sd"].dims == ("chain", "draw")
    again = problems.load_fit(tmp_path / "fit.nc", BIRDS.with_settings(price=9))
    assert (again.estimates, again.problem.settings["price"]) == (fit.estimates, 9)
    edited = replace(
        BIRDS, transition=lambda s, a, z, p: {"birds": 1.01 * year(s, a, z, p)["birds"]}
    )
    with pytest.raises(InputError, match="fit again"):
        problems.load_fit(tmp_path / "fit.nc", edited)


def test_a_setting_that_the_data_push_to_its_limit_makes_the_fit_unsound(counts):
    with pytest.warns(ModelWarning, match="'sd' is at its upper limit"):
        fit = problems.fit(BIRDS, counts, {"sd": "0.01..0.05"}, method="likelihood")
    assert not fit.sound
    assert any("times the errors allowed for" in doubt for doubt in fit.doubts)


@pytest.mark.long
def test_a_change_of_unit_changes_nothing_else_and_growth_alone_shows_no_capacity(tmp_path):
    rising = np.exp(0.1 * np.arange(25) + np.random.default_rng(0).normal(0, 0.1, 25))

    def fitted(unit):
        table = pd.DataFrame({"year": range(2000, 2025), "catch": unit, "index": rising / unit})
        table.to_csv(tmp_path / "a.csv", index=False)
        problem = problems.load("biomass", process_sd=0, index_sd=0.1, depletion=0.005)
        with pytest.warns(ModelWarning, match="do not determine 'carrying_capacity'"):
            return problems.fit(
                problem, tmp_path / "a.csv", method="likelihood", draws=50
            ).estimates

    one, other = fitted(1), fitted(1000)
    assert other["carrying_capacity"]["low"] == pytest.approx(
        1000 * one["carrying_capacity"]["low"], rel=0.01
    )
    assert other["growth_rate"] == pytest.approx(one["growth_rate"], rel=0.01)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"sd": "-1..1"}, "'sd' must lie between 0"),
        ({"sd": "1..0.5"}, "run upwards"),
        ({"sd": "lognorm:median=1,sd=1"}, "Did you mean 'lognormal'"),
        ({"sd": "lognormal:mean=1,sd=1"}, "lognormal:median="),
        (["levle"], "Did you mean 'level'"),
        (["sd[1]"], "single numbers"),
    ],
)
def test_an_unsound_prior_is_refused_by_name(counts, asked, words):
    with pytest.raises(InputError, match=words):
        problems.fit(BIRDS, counts, asked)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,catch,index\n1,5,2\n2,5,1\n", "at least 5 years"),
        ("year,catch,index\n1,5,\n2,5,\n", "no counts"),
        ("year,catch,indx\n1,5,2\n2,5,1\n", "column 'index'"),
        ("year,catch,index\n1,5,2\n2,-5,1\n", "row 3, column 'catch'"),
        ("year,catch,index\n" + "".join(f"{n},5,2\n" for n in range(1700, 1901)), "at most 200"),
    ],
    ids=["short", "blank", "misspelt", "negative", "long"],
)
def test_an_unsound_history_is_refused(command, text, words):
    Path("a.csv").write_text(text, encoding="utf-8")
    assert command("fit biomass --census a.csv").refused(words)


@in_float64
def test_shocks_that_a_layout_builds_follow_their_settings():
    fishery = Varying.of(problems.load("fishery"), ["variability"], []).given({"variability": 0.4})
    assert np.asarray(fishery.shock_values["weather"]) == pytest.approx([0.6, 1, 1.4])

    def layout(p):
        return {"shocks": {"noise": Shock([-1.0, 1.0], [1 - p.sd, p.sd])}}

    coin = replace(BIRDS, layout=layout).with_settings(sd=0.3)
    model = Varying.of(coin, ["sd"], []).given({"sd": 0.45})
    chances = model.chances(model.decide(coin.start, model.actions.first))
    assert np.asarray(chances["noise"]) == pytest.approx([0.55, 0.45])


def test_kills_that_could_not_be_borne_are_named_by_year():
    (remark,) = trust.on_kills(np.arange(1970, 1975), np.array([1, 1, 0.5, 1, 0.8]))
    assert remark.doubt
    assert "kills of 1971 and 1973" in remark.text


@pytest.mark.long
def test_from_a_fit_in_format_1_to_a_quota(command):
    shutil.copy(FIXTURES / "biomass-fit-format-1.nc", "fit.nc")
    fit = problems.load_fit("fit.nc")
    assert command("advise fit.nc --state biomass=1").refused("not a policy")
    assert command("solve fishery --fit fit.nc").refused("a fit of 'biomass'")
    assert command("solve biomass --fit fit.nc --fit-draws 8 --grid 61 --out p.nc").status == 0
    now = command("advise p.nc --json --census", CATCHES).json
    assert [*now["belief"].values()] == pytest.approx([1 / 8] * 8)
    assert now["estimate"]["biomass"] == pytest.approx(fit.to_dict()["present"]["biomass"], rel=0.2)
    last = CATCHES.read_text(encoding="utf-8").splitlines()[-1].replace(",,", ",600,")
    Path("new.csv").write_text(f"year,catch,index\n{last}\n2026,,9\n", encoding="utf-8")
    later = command("advise p.nc --json --census new.csv").json
    assert len(later["history"]) == 26
    assert np.ptp([*later["belief"].values()]) > 0.01

    run = command("evaluate biomass --fit fit.nc --policy none --years 60 --paths 2000 --json").json
    process = fit.draws["process_sd"].mean()
    assert run["final_population"] == pytest.approx(
        fit.draws["carrying_capacity"].mean(), rel=process
    )


def test_a_scale_that_differs_widely_between_equal_peaks_is_undetermined():
    unknowns = unknowns_of({"size": Parameter(1.0, low=0, prior="lognormal:median=1,sd=1")}, {})

    def said(cost):
        peaks = [Peak(0.0, np.zeros(1)), Peak(cost, np.full(1, 2.0))]
        return " ".join(remark.text for remark in trust.on_peaks(unknowns, peaks) if remark.doubt)

    assert "do not determine 'size'" in said(0.5)
    assert not said(3.0)
