"""Our side of each comparison."""

import itertools
import time
from dataclasses import replace
from typing import Any

import numpy as np

import evaluation
import mdp
import policies
from benchmarks.measure import cold_and_warm
from mdp.bellman.backup import tabled
from mdp.bellman.escapement_backup import EscapementBackup
from mdp.bellman.grid_backup import GridBackup
from mdp.model.model import Model
from mdp.model.nodes import Nodes
from mdp.precision import in_float64
from problems import load

DISCOUNT = 0.95


def reed_fishery(states: int) -> mdp.Problem:
    def grow(y: Any, z: Any, p: Any) -> dict[str, Any]:
        return {"stock": z.weather * y.stock * (1 + 0.75 * (1 - y.stock))}

    return mdp.Problem(
        states={"stock": mdp.Axis.linear(0, 1.5, states)},
        actions={"catch": mdp.Axis.linear(0, 1.5, states)},
        shocks={"weather": mdp.Shock([0.9, 1.0, 1.1], [0.25, 0.5, 0.25])},
        reward=lambda s, a, p: a.catch,
        feasible=lambda s, a, p: a.catch <= s.stock + 1e-9,
        decision=lambda s, a, p: {"stock": s.stock - a.catch},
        nature=grow,
        escapement=mdp.Escapement(
            ("stock",), lambda y, p: y.stock, lambda s, y, p: {"catch": s.stock - y.stock}
        ),
        discount=DISCOUNT,
    )


def fishery(states: int, method: str) -> dict[str, Any]:
    return cold_and_warm(lambda: mdp.solve(reed_fishery(states), method=method).value)


def saiga(points: int, method: str) -> dict[str, Any]:
    problem = load("saiga").with_grid(points)
    return cold_and_warm(lambda: mdp.solve(problem, method=method, discount=DISCOUNT).value, 1)


def saiga_unsplit(points: int) -> dict[str, Any]:
    """With one interpolation a year, which makes it the very table that QuantEcon solves."""
    split = load("saiga").with_grid(points)

    def year(s: Any, a: Any, z: Any, p: Any) -> Any:
        return split.nature(mdp.Names("state", split.decision(s, a, p)), z, p)

    halves = dict.fromkeys(("decision", "nature", "after", "escapement"))
    problem = replace(split, transition=year, **halves)
    return cold_and_warm(lambda: mdp.solve(problem, discount=DISCOUNT).value, 1)


def further_solve() -> dict[str, Any]:
    prices = itertools.count(300, 50)
    return cold_and_warm(lambda: mdp.solve(load("saiga", horn_price=next(prices))).gain)


def rule_paths() -> dict[str, Any]:
    world, rule = load("saiga"), policies.Rule("paper-rule")
    return cold_and_warm(lambda: evaluation.simulate(world, rule, paths=100_000).totals.mean())


def smooth_values(nodes: Nodes) -> np.ndarray:
    """Something like a saiga value function, for timing one sweep."""
    herd = nodes.points()
    return np.append(100 * np.sqrt(herd["population"] / 1e6) * (1 + herd["males"]), 0.0)


@in_float64
def saiga_sweep(points: int) -> dict[str, Any]:
    backup = GridBackup(Model.of(load("saiga").with_grid(points)), own_after_axes=True)
    table = tabled(backup, smooth_values(backup.nodes))
    return cold_and_warm(lambda: backup.sweep(table, DISCOUNT).values)


@in_float64
def escapement(points: int) -> dict[str, Any]:
    """One sweep's time, and then a whole solve."""
    problem = load("saiga").with_grid(points)
    backup = EscapementBackup(Model.of(problem))
    table = tabled(backup, np.zeros(backup.nodes.size))
    sweep = cold_and_warm(lambda: backup.sweep(table, DISCOUNT).thorough)["warm"]
    began = time.perf_counter()
    gain = mdp.solve(problem).gain
    return {"sweep": sweep, "gain": gain, "solve": time.perf_counter() - began}
