"""What hedged policies earn under census error, and what they cost."""

import time
from typing import Any

import jax.numpy as jnp
import numpy as np

import evaluation
import mdp
import policies
from problems import load

SCENARIOS = (1, 2, 3, 4)


def _earned(totals: np.ndarray, paths: Any) -> tuple[float, float, float]:
    """The mean, its standard error, and the share of herds lost."""
    return totals.mean(), totals.std() / len(totals) ** 0.5, paths.extinct[-1].mean()


def saiga_hedged(paths: int) -> dict[tuple[int, float], Any]:
    found = {}
    for scenario in SCENARIOS[:3]:
        solution = mdp.solve(load("saiga", scenario=scenario))
        for cv in (0.1, 0.25):
            hedged = policies.Hedged(solution, census_cv=cv)
            run = evaluation.simulate(hedged.problem, hedged, paths=paths)
            found[scenario, cv] = _earned(run.totals, run)
    return found


def saiga_adaptive(paths: int) -> dict[int, Any]:
    policy = policies.Adaptive.solve(load("saiga"), {"scenario": SCENARIOS}, census_cv=0.1)
    runs = (evaluation.simulate(world, policy, paths=paths) for world in policy.candidates.problems)
    return {n: _earned(run.totals, run) for n, run in zip(SCENARIOS, runs, strict=True)}


def saiga_costs() -> dict[str, float]:
    """Seconds once the code is compiled."""
    hedged, seconds = policies.Hedged.solve(load("saiga"), census_cv=0.1), {}
    evaluation.simulate(hedged.problem, hedged)
    for name, work in {
        "solve": lambda: mdp.solve(load("saiga", horn_price=350)),
        "paths": lambda: evaluation.simulate(hedged.problem, hedged, seed=1),
    }.items():
        began = time.perf_counter()
        work()
        seconds[name] = time.perf_counter() - began
    return seconds


def noisy_fishery(sd: float) -> mdp.Problem:
    """Memarzadeh and Boettiger (2019), with the stock between their grid points too."""

    def grow(y: Any, z: Any, p: Any) -> dict[str, Any]:
        grown = jnp.clip(y.stock + 0.75 * y.stock * (1 - y.stock) + z.noise, 0, 2)
        return {"stock": jnp.where(y.stock > 0, grown, 0.0)}

    axis = mdp.Axis.linear(0, 2, 100)
    return mdp.Problem(
        states={"stock": axis},
        actions={"quota": axis},
        shocks={"noise": mdp.Shock.normal(0, 0.1, 15)},
        params={"sd": sd},
        reward=lambda s, a, p: jnp.minimum(s.stock, a.quota),
        decision=lambda s, a, p: {"stock": jnp.maximum(s.stock - a.quota, 0)},
        nature=grow,
        extinct=lambda s, p: s.stock < 0.01,  # nearer to their zero than to their next point
        harvest=mdp.Harvest("quota", lambda s, p: s.stock),
        surveys={"stock": mdp.Survey("stock", sd="sd")},
        start={"stock": 0.16},
        discount=0.95,
    )


def fishery(paths: int) -> dict[float, Any]:
    found = {}
    for sd in (0.1, 0.15, 0.3):
        hedged = policies.Hedged.solve(noisy_fishery(sd))
        run = evaluation.simulate(hedged.problem, hedged, years=99, paths=paths)
        found[sd] = _earned(0.95 ** np.arange(1, 100) @ run.reward, run)
    return found
