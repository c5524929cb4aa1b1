"""The filter against Kalman's, and against many particles."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import problems
from mdp import Axis, Harvest, Problem, Shock, Survey
from mdp.belief.census import Observation
from mdp.belief.filter import Filter, Record
from mdp.belief.kills import PastYear
from mdp.model.compiling import compiled
from mdp.model.given_states import start_state
from mdp.model.model import Model
from mdp.precision import in_float64

NAN = np.nan
_through = compiled(Filter.through)


@in_float64
def followed(problem, readings, kills=None, errors=None, weather=None):
    """Beliefs and evidence. `kills` and `weather` are those that led up to each census."""
    model = Model.of(problem)
    own = Filter.of(problem, model, start_state(problem, model))
    years = np.shape(next(iter(readings.values())))[-1]
    actions = {name: np.full(years, x) for name, x in model.actions.first.items()}
    kills = {
        x.action: np.asarray((kills or {}).get(x.action, [0] * years), float)
        for x in own.quotas.each
    }
    seen = Observation(
        *({n: np.array(x, float) for n, x in (d or {}).items()} for d in (readings, errors, {}))
    )
    record = Record(
        np.arange(years), seen, PastYear(actions, kills, weather or {}), np.arange(years) > 0
    )
    return own, *jax.tree.map(np.asarray, _through(own, record, {}))


def test_on_a_log_linear_model_it_is_kalmans_filter():
    A, b, sds, cv = (
        np.array([[0.6, 0.2], [0.3, 0.5]]),
        np.array([1.0, 0.8]),
        np.array([0.2, 0.1]),
        0.25,
    )

    def year(s, a, z, p):
        logs = b + A @ jnp.log(jnp.array([s.young, s.old])) + sds * jnp.array([z.one, z.two])
        return {"young": jnp.exp(logs[0]), "old": jnp.exp(logs[1])}

    herd = Axis.linear(0, 1000, 5)
    problem = Problem(
        states={"young": herd, "old": herd},
        actions={"plan": Axis.discrete(["wait"])},
        shocks={"one": Shock.normal(0, 1), "two": Shock.normal(0, 1)},
        reward=lambda s, a, p: 0.0,
        transition=year,
        surveys={name: Survey(name, cv=cv) for name in ("young", "old")},
        start={"young": 100, "old": 80},
    )
    counts = np.array([[120, 70], [90, 95], [NAN, NAN], [130, NAN], [NAN, 60], [100, 75]])
    errors = {"young": [NAN, NAN, NAN, 13, NAN, NAN]}
    _, beliefs, evidence = followed(
        problem, dict(zip(problem.states, counts.T, strict=True)), errors=errors
    )

    mean, covariance = beliefs.mean[0], beliefs.covariance[0]
    assert mean == pytest.approx(np.log(counts[0]) + np.log1p(cv**2) / 2, abs=0.005)
    for row, count in enumerate(counts[1:], start=1):
        mean, covariance = b + A @ mean, A @ covariance @ A.T + np.diag(sds**2)
        if (taken := np.isfinite(count)).any():
            variance = np.log1p((0.1 if row == 3 else cv) ** 2)
            miss = (np.log(count) + variance / 2 - mean)[taken]
            total = covariance[np.ix_(taken, taken)] + variance * np.eye(taken.sum())
            gain = covariance[:, taken] @ np.linalg.inv(total)
            assert evidence.expected[row] == pytest.approx(
                stats.multivariate_normal.logpdf(miss, cov=total) - np.log(count[taken]).sum(),
                abs=5e-4,
            )
            mean, covariance = mean + gain @ miss, covariance - gain @ covariance[taken]
        assert beliefs.mean[row] == pytest.approx(mean, abs=5e-4)
        assert beliefs.covariance[row] == pytest.approx(covariance, abs=5e-4)


def two_sexes(**declared):
    def year(s, a, z, p):
        born = 0.25 * z.weather * z.luck * s.does
        return {"bucks": 0.8 * jnp.maximum(s.bucks - a.shot, 0) + born, "does": 0.8 * s.does + born}

    return Problem(
        states=dict.fromkeys(("bucks", "does"), Axis.linear(0, 1000, 5)),
        actions={"shot": Axis.linear(0, 1000, 5)},
        shocks={"weather": Shock([0.5, 1.2], [0.3, 0.7]), "luck": Shock.lognormal(cv=0.2)},
        reward=lambda s, a, p: a.shot,
        transition=year,
        harvest=Harvest("shot", lambda s, p: s.bucks),
        start={"bucks": 100, "does": 200},
        **declared,
    )


def lognormal(figure, mean, cv):
    sd = np.sqrt(np.log1p(cv**2))
    return stats.norm.pdf(np.log(figure), np.log(mean) - sd**2 / 2, sd) / figure


def test_totals_ratios_indices_and_inexact_kills_agree_with_particles():
    surveys = {
        "total": Survey(lambda s, p: s.bucks + s.does, sd=25),
        "ratio": Survey(lambda s, p: 100 * s.bucks / s.does, cv=0.15),
        "seen": Survey("does", error="poisson", detection=0.05, detection_cv=0.3),
    }
    readings = {
        "total": [310, 330, NAN, 300, 340],
        "ratio": [52, NAN, NAN, 41, 47],
        "seen": [9, 12, NAN, 0, 13],
    }
    kills, weather = [0, 30, 40, 20, 10], np.array([NAN, NAN, 1.2, NAN, NAN])
    problem = two_sexes(surveys=surveys, reported_kill_cv=0.3)
    own, beliefs, evidence = followed(
        problem, readings, {"shot": kills}, weather={"weather": weather}
    )

    random, count = np.random.default_rng(0), 1_000_000

    def factor(cv):
        return np.exp(random.normal(-np.log1p(cv**2) / 2, np.log1p(cv**2) ** 0.5, count))

    bucks, does = np.exp(random.uniform(np.log([40, 90]), np.log([250, 380]), (count, 2))).T
    prior = stats.multivariate_normal(
        own.coordinates.first_mean[:2], own.coordinates.first_covariance[:2, :2]
    )
    weights, detection = prior.pdf(np.log([bucks, does]).T), 0.05 * factor(0.3)
    for row, (total, ratio, seen) in enumerate(zip(*readings.values(), strict=True)):
        if row:
            drawn = random.choice([0.5, 1.2], count, p=[0.3, 0.7])
            weights = weights * (np.isnan(weather[row]) | (drawn == weather[row]))
            born = 0.25 * drawn * factor(0.2) * does
            bucks, does = (
                0.8 * np.maximum(bucks - kills[row] * factor(0.3), 0) + born,
                0.8 * does + born,
            )
        likelihoods = (
            stats.norm.pdf(total, bucks + does, 25),
            lognormal(ratio, 100 * bucks / does, 0.15),
            stats.poisson.pmf(seen, detection * does),
        )
        for figure, likelihood in zip((total, ratio, seen), likelihoods, strict=True):
            weights = weights * (1 if np.isnan(figure) else likelihood)
        logs = np.log([bucks, does, detection / 0.05])
        sds = np.diag(np.cov(logs, aweights=weights)) ** 0.5
        assert np.abs(beliefs.mean[row] - np.average(logs, 1, weights)) / sds == pytest.approx(
            0, abs=0.15
        )
        assert np.diag(beliefs.covariance[row]) ** 0.5 == pytest.approx(sds, rel=0.12)
        if row:
            assert evidence.expected[row] == pytest.approx(np.log(weights.sum()), abs=0.15)
        weights = weights / weights.sum()


def test_a_count_of_zero_is_survived_and_then_outweighed():
    counts = {"bucks": [100, 0, 130, 140], "does": [200, 205, 210, 215]}
    _, beliefs, evidence = followed(two_sexes(census_cv=0.1), counts)
    assert evidence.surprising[1] > evidence.expected[1]
    assert np.exp(beliefs.mean[-1]) == pytest.approx([140, 215], rel=0.3)


@in_float64
@pytest.mark.long
def test_on_saiga_it_agrees_with_particles_and_its_intervals_cover():
    cv, years, herds, count = 0.2, 10, 200, 100_000
    problem = problems.load("saiga", scenario=2).with_census(cv)
    model, random, sd = Model.of(problem), np.random.default_rng(1), np.log1p(cv**2) ** 0.5
    start = start_state(problem, model)
    own = Filter.of(problem, model, start)
    names, idle = own.coordinates.names, {"hunt": 0.0, "male_share": 0.3}
    kills = {"hunt": 40_000.0}

    @compiled
    @jax.vmap
    def year(counts, uniforms):
        state = model.from_counts(dict(zip(names, counts, strict=True)))
        decided = model.decide(state, own.quotas.carried_out(model, state, idle, kills))
        return own.coordinates.counted(model, model.nature(decided, model.draw(decided, uniforms)))

    def later(counts):
        return np.asarray(
            year(counts, {name: random.random(len(counts)) for name in problem.shocks})
        )

    true = [np.exp(own.coordinates.first_mean + random.normal(0, 0.1, (herds, 3)))]
    for _ in range(years - 1):
        true.append(later(true[-1]))
    true = np.log(np.stack(true, axis=1))
    seen = true + random.normal(-(sd**2) / 2, sd, true.shape)

    def through(counts):
        observed = Observation(dict(zip(names, jnp.exp(counts).T, strict=True)), {}, {})
        before = jax.tree.map(partial(np.full, years), PastYear(idle, kills, {}))
        return own.through(Record(np.arange(years), observed, before, np.arange(years) > 0), {})[0]

    beliefs = compiled(jax.vmap(through))(seen)
    sds = np.sqrt(np.diagonal(beliefs.covariance, axis1=2, axis2=3))
    assert 0.87 < (np.abs(true - beliefs.mean) < 1.645 * sds).mean() < 0.94

    particles = seen[0, 0] + random.normal(sd**2 / 2, sd, (count, 3))
    for row in range(1, years):
        particles = np.log(later(np.exp(particles)))
        weights = stats.norm.pdf(seen[0, row], particles - sd**2 / 2, sd).prod(axis=1)
        particles = random.choice(particles, count, p=weights / weights.sum())
        spread = particles.std(axis=0)
        assert (beliefs.mean[0, row] - particles.mean(axis=0)) / spread == pytest.approx(
            0, abs=0.25
        )
        assert sds[0, row] == pytest.approx(spread, rel=0.2)
