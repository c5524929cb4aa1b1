"""`deaths_cv` keeps the mean survival, and the files that release 0.2.0 solved with it open."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import evaluation
import policies
import problems
from mdp import Names
from mdp.belief.points import for_filtering
from mdp.precision import in_float64
from policies.storage.provenance import DifferentModelError

FIXTURES = Path(__file__).parents[1] / "fixtures"
SETTINGS = [*product([1e-9, 1e-4, 0.01, 0.1, 0.5, 0.9, 0.999, 1.0], [0.0, 0.1, 0.3, 0.5, 0.8, 1.0])]


@pytest.fixture(scope="module")
def voles():
    return problems.load(FIXTURES / "voles-extreme.toml")


def survival_law(chance):
    """The first class's survival at each row of normal numbers."""

    def lived(mean, cv, normals):
        rates = mean * np.ones(len(chance.life.flows))
        p = Names("parameter", {"births_cv": 0.2, "deaths_cv": cv})
        return chance.varied(rates, normals, p)[0]

    return jax.jit(jax.vmap(lived, (None, None, 0)))


@in_float64
def test_the_law_is_the_gamma_one_and_has_the_stated_mean(voles):
    lived, normals = survival_law(voles.layout.herd.chance), np.linspace(-9, 9, 4000)
    for mean, cv in SETTINGS:
        found = np.asarray(lived(mean, cv, np.column_stack([normals, normals])))
        average = integrate.simpson(found * stats.norm.pdf(normals), x=normals)
        assert average == pytest.approx(mean, rel=1e-4), cv
        assert 1 - average == pytest.approx(1 - mean, rel=1e-4, abs=1e-12)
        if cv:
            frailty = stats.gamma(cv**-2, scale=cv**2).ppf(stats.norm.cdf(normals[500:-900]))
            exact = np.exp(-(mean ** -(cv**2) - 1) / cv**2 * frailty)
            np.testing.assert_allclose(found[500:-900], exact, atol=1e-4)


@in_float64
@pytest.mark.parametrize("states", [1, 2, 3, 4])
@pytest.mark.parametrize("more", [{"yearly": ("deaths_cv",)}, {}, {"individual": True}])
def test_the_solver_sees_the_stated_mean(voles, states, more):
    chance = replace(voles.layout.herd.chance, states=states, **more)
    lived, shock = survival_law(chance), chance.shock
    for mean, cv in SETTINGS:
        found = np.asarray(lived(mean, cv, shock.values))
        assert shock.probabilities @ found == pytest.approx(mean, rel=1e-5), cv
        assert found.min() >= 0 and found.max() <= 1


@in_float64
def test_the_solver_of_a_model_file_has_those_points(voles):
    shock = voles.shocks["chance"]
    found = survival_law(voles.layout.herd.chance)(0.01, 1.0, shock.values)
    assert shock.probabilities @ found == pytest.approx(0.01, rel=1e-6)


@in_float64
@pytest.mark.parametrize(
    ("mean", "cv", "error"), [(0.5, 0.3, 1e-3), (0.5, 1.0, 0.01), (0.1, 0.5, 0.02), (0.1, 1.0, 0.1)]
)
def test_the_filter_comes_near_it(voles, mean, cv, error):
    lived = survival_law(voles.layout.herd.chance)
    for dimensions in (2, 4, 8):
        normals, weights = for_filtering(dimensions)
        assert weights @ lived(mean, cv, normals[:, -2:]) == pytest.approx(mean, rel=error)


@in_float64
def test_it_can_be_differentiated_everywhere(voles):
    lived, normals = survival_law(voles.layout.herd.chance), np.linspace(-9, 9, 1000)
    rows, weights = np.column_stack([normals, normals]), stats.norm.pdf(normals) * 18 / 999
    slopes = jax.jit(jax.grad(lambda *x: weights @ lived(*x, rows), (0, 1)))
    for mean, cv in SETTINGS:
        by_mean, by_cv = slopes(mean, cv)
        assert np.isfinite([by_mean, by_cv]).all()
        if mean < 1:
            assert (by_mean, by_cv / mean) == pytest.approx((1, 0), abs=5e-3)


def test_a_simulation_has_the_stated_mean(voles):
    how = {"years": 1, "paths": 200_000, "start": {"young": 1000, "adults": 0}}
    adults = evaluation.simulate(voles, policies.NoHunting(), **how).states["adults"][1]
    assert adults.mean() == pytest.approx(10, rel=0.06)  # four standard errors


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("model", "kind", "value", "notes"),
    [
        ("voles", "hedged", 855.0383088253026, 0),
        ("voles-extreme", "hedged", 416.6530620496788, 1),
        ("voles-extreme", "robust", 424.346520518956, 1),
    ],
)
def test_a_stored_file_advises_as_it_did(command, model, kind, value, notes, named):
    flags = ["--problem", FIXTURES / f"{model}.toml"] * named
    line = "advise --state young=600 --state adults=400 --json"
    finished = command(line, FIXTURES / f"{model}-{kind}-0.2.0.nc", *flags)
    assert (finished.json["source"], finished.json["value"]) == ("lookahead", pytest.approx(value))
    assert finished.err.count("was solved") == finished.err.count("deaths_cv put a mean") == notes


def test_a_stored_file_is_still_told_from_an_edited_model(voles):
    def halved(y, z, p):
        return {name: x / 2 for name, x in voles.nature(y, z, p).items()}

    for edit in ({"nature": halved}, {"reward": lambda s, a, p: 2 * voles.reward(s, a, p)}):
        with pytest.raises(DifferentModelError):
            problems.load_policy(FIXTURES / "voles-extreme-hedged-0.2.0.nc", replace(voles, **edit))
