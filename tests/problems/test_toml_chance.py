"""[chance], against a simulation that follows each animal."""

import warnings

import jax
import numpy as np
import pytest
from herds import TEXTS, herd
from scipy import stats

import evaluation
import mdp
import policies
import problems
from mdp.model import Model, binomial_quantile, poisson_quantile

FEW = {"cubs": 7, "sows": 5, "boars": 4}


def bears(folder, chance):
    (folder / "bears.toml").write_text(f"{TEXTS['bear']}[chance]\n{chance}", encoding="utf-8")
    return problems.load(folder / "bears.toml")


@pytest.fixture(scope="module")
def individuals(tmp_path_factory):
    return bears(tmp_path_factory.mktemp("bears"), "individual = true")


def a_year_of_each_bear(herds, random, boars_shot=0):
    """`herds` has a row a herd and a column a bear: 0 for none, 1 a cub, 2 a sow, 3 a boar."""
    herds = np.where((herds == 3) & ((herds == 3).cumsum(axis=1) <= boars_shot), 0, herds)
    good, (cubs, sows, boars) = random.random(len(herds)) < 0.8, counts(herds)
    mated = np.minimum(1, 4 * boars / np.maximum(sows, 1)) * 0.3 ** ((cubs + sows + boars) / 300)
    survival = np.select(
        [herds == 1, herds == 2, herds == 3], [np.where(good, 0.8, 0.65)[:, None], 0.94, 0.9]
    )
    herds = np.where(random.random(herds.shape) < survival, herds, 0)
    litters = random.poisson((herds == 2) * (np.where(good, 0.9, 0.6) * mated)[:, None])
    herds = np.where(herds == 1, random.choice([1, 2, 3], herds.shape, p=[0.7, 0.15, 0.15]), herds)
    return np.where(
        (herds == 0) & ((herds == 0).cumsum(axis=1) <= litters.sum(axis=1)[:, None]), 1, herds
    )


def counts(herds):
    return np.array([(herds == kind).sum(axis=1) for kind in (1, 2, 3)])


def few_bears(herds, room):
    return np.tile(np.repeat([1, 2, 3, 0], [*FEW.values(), room]), (herds, 1))


@pytest.mark.parametrize("boars_shot", [0, 2])
def test_the_risk_is_that_of_a_model_of_each_bear(individuals, boars_shot):
    random, herds, lost = np.random.default_rng(0), few_bears(8000, 110), False
    for _ in range(10):
        herds = a_year_of_each_bear(herds, random, boars_shot)
        lost |= counts(herds).sum(axis=0) <= 10
    rule = policies.ConstantQuota({"sow_hunt": 0, "boar_hunt": boars_shot})
    paths = evaluation.simulate(individuals, rule, years=10, paths=8000, start=FEW)
    assert lost.mean() > (0.2 if boars_shot else 0.005)
    assert paths.extinct[-1].mean() == pytest.approx(
        lost.mean(), abs=3 * lost.std() * (2 / 8000) ** 0.5
    )
    assert all((x == x.round()).all() for x in paths.states.values())
    assert paths.states["sows"][-1, ~paths.extinct[-1]].mean() == pytest.approx(
        counts(herds)[1, ~lost].mean(), rel=0.03
    )


def test_the_solver_sees_a_year_with_the_moments_of_the_true_one(individuals):
    true = counts(a_year_of_each_bear(few_bears(100_000, 25), np.random.default_rng(0)))
    model = Model.of(individuals)
    with jax.enable_x64(True):
        following, chances = model.outcomes(model.decide(FEW, model.actions.first))
    seen = np.array([following[name] for name in FEW])
    np.testing.assert_allclose(seen @ np.asarray(chances), true.mean(axis=1), rtol=0.01)
    np.testing.assert_allclose(
        np.cov(seen, aweights=chances, ddof=0), np.cov(true), rtol=0.15, atol=0.1
    )


@pytest.mark.long
def test_a_small_herd_is_spared_and_the_solver_knows_its_yield(individuals):
    with warnings.catch_warnings(action="ignore"):
        solution = mdp.solve(individuals)
    advice = solution.advise(FEW)
    assert max(advice.quota.values()) < 0.5 and not advice.notes
    paths = evaluation.simulate(individuals, solution, years=120, paths=128)
    assert paths.reward[40:].mean() == pytest.approx(solution.gain, rel=0.02)
    np.testing.assert_allclose(paths.reward, paths.reward.round(), atol=1e-9)


@pytest.mark.long
def test_the_filter_covers_whole_animals(individuals, tmp_path):
    paths = evaluation.simulate(individuals, policies.ConstantRate(0.08), years=150, paths=1)
    true = np.array([paths.states[name][:-1, 0] for name in FEW])
    counted = true * np.random.default_rng(0).lognormal(-0.02, 0.2, true.shape)
    kills = [paths.outputs[f"{name}_hunt_quota"][:, 0] for name in ("sow", "boar")]
    heading = "year,cubs,sows,boars,sow_hunt_quota,boar_hunt_quota"
    rows = np.column_stack([np.arange(1850, 2000), *counted, *kills])
    np.savetxt(tmp_path / "h.csv", rows, "%.4g", ",", header=heading, comments="")
    with warnings.catch_warnings(action="ignore"):
        _, trail = policies.Hedged.solve(individuals, census_cv=0.2).advise_history(
            tmp_path / "h.csv"
        )
    low, high = (
        np.array([[x[n][end] for x in trail.estimates[:-1]] for n in FEW])
        for end in ("low", "high")
    )
    assert 0.9 < ((low <= true) & (true <= high)).mean() < 0.99
    assert np.log(high / low)[1].mean() < 0.6 * 2 * 1.96 * 0.2  # far narrower than one count


def test_yearly_variation_keeps_the_means_and_has_the_cv_given(tmp_path):
    varied, start = (
        bears(tmp_path, "births_cv = 0.3\ndeaths_cv = 0.4"),
        {"cubs": 0, "sows": 50, "boars": 30},
    )

    def year(problem):
        how = {"years": 1, "paths": 40_000, "start": start, "weather": {"environment": [0]}}
        states = evaluation.simulate(problem, policies.NoHunting(), **how).states
        return {name: x[1] for name, x in states.items()}

    found, hazard = year(varied), -np.log(year(varied)["boars"] / 30)
    assert found["boars"].mean() == pytest.approx(27, rel=1e-3)
    assert hazard.std() / hazard.mean() == pytest.approx(0.4, rel=0.03)
    litters = found["cubs"] / found["sows"]
    assert litters.mean() == pytest.approx(0.9 * 0.3 ** (80 / 300), rel=0.01)
    assert litters.std() / litters.mean() == pytest.approx(0.3, rel=0.03)


def test_a_small_herd_without_it_is_warned_of():
    solution = mdp.solve(herd("bear").with_grid(11))
    with pytest.warns(mdp.ModelWarning, match="individual = true"):
        solution.advise(FEW)
    with pytest.warns(mdp.ModelWarning, match="individual = true"):
        evaluation.evaluate(herd("bear"), policies.NoHunting(), start=FEW, paths=2)
    assert not solution.advise(solution.start).notes


@pytest.mark.parametrize(
    ("trials", "chance"), [(0, 0.5), (4, 0.9), (23, 0.5), (30, 0.45), (900, 0.99), (5, 1)]
)
def test_counts_are_quantiles_of_their_laws(trials, chance):
    shares = (np.arange(2000) + 0.5) / 2000
    with jax.enable_x64(True):
        binomial = binomial_quantile(np.float64(trials), np.float64(chance), stats.norm.ppf(shares))
        poisson = poisson_quantile(np.float64(trials * chance), stats.norm.ppf(shares))
    for found, law in (
        (binomial, stats.binom(trials, chance)),
        (poisson, stats.poisson(trials * chance)),
    ):
        assert np.abs(np.asarray(found) - law.ppf(shares)).mean() < 0.03
