"""The chapter's three experiments: life at equilibrium, the approach to it, and scattered starts.

Each is one call of `simulate` on a problem that starts afresh every so many years, so the three
share their compiled code.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypedDict

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.ndimage import gaussian_filter

from evaluation.reproductions.ibex import cycles
from evaluation.simulation.simulator import simulate
from mdp import Names, Problem, Shock
from mdp.files import Json
from policies import NoHunting
from problems.ibex import problem as ibex
from problems.ibex.equilibrium import Deterministic
from problems.ibex.open_access import LEAST_STOCK, MEMORY, extinct

YEARS, BURN_IN = 500, 100
# Years for which an approach and a scattered start are followed. The fitted cycle is slow.
FITTED_SPANS, A_PRIORI_SPANS = (500, 100), (100, 50)
FITTED_WINDOW = 200  # years in which cycles are counted, since the fitted focus drifts
RISK_CELLS, RISK_SMOOTHING = 40, (1.2, 5.0)  # smoothing in cells, of log stock and of effort
CLOUD_CELLS = 70
COST_RANGE = (8, 1500)  # som per kg


class Runs(NamedTuple):
    """Years by runs. The stock is that at the end of the year."""

    stock: np.ndarray
    offtake: np.ndarray
    cost: np.ndarray
    groups: np.ndarray
    meat: np.ndarray
    lost: np.ndarray
    first_stock: np.ndarray
    first_effort: np.ndarray

    @property
    def jumping(self) -> np.ndarray:
        """The years that are spent on a fresh start, after an extinction."""
        return np.vstack([np.zeros_like(self.lost[:1]), self.lost[:-1]])


class RiskMap(TypedDict):
    stock: list[float]
    effort: list[float]
    chance: list[list[float]]  # by stock and effort


class Experiments(TypedDict):
    """Everything that the tables and figures need of one variant, as plain data."""

    statistics: dict[str, float | None]
    years: int
    approaches: int
    rest: dict[str, float]  # an `ExpectedYear`
    cloud: dict[str, list[Json]]
    risk: RiskMap


def restarting(problem: Problem) -> Problem:
    """`problem`, spending the first year of each span on a jump to a random start.

    With `revive`, extinction leads to such a jump too.
    """
    ordinary = problem.transition
    assert ordinary

    def transition(s: Names, a: Names, z: Names, p: Names) -> dict[str, Array]:
        (low, high), (fewest, most) = p.first_stock, p.first_effort
        start = {
            "stock": jnp.round(low * (high / low) ** z.first_stock),
            "effort": fewest + (most - fewest) * z.first_effort,
            **dict.fromkeys(MEMORY, 0),
        }
        gone = extinct(s, p)
        jump = (s.time % p.span == 0) | (gone & (p.revive > 0))
        following = ordinary(s, a, z, p)
        return {
            name: jnp.where(jump, first, jnp.where(gone, s[name], following[name]))
            for name, first in start.items()
        }

    restart = {"first_stock": np.ones(2), "first_effort": np.zeros(2), "span": 1, "revive": 0}
    draws = {"first_stock": Shock.uniform(1), "first_effort": Shock.uniform(1)}
    return replace(
        problem,
        transition=transition,
        extinct=None,
        layout=None,
        params={**problem.params, **restart},
        shocks={**problem.shocks, **draws},
    )


def follow(world: Problem, paths: int, seed: int, span: int, **start: object) -> Runs:
    """Runs of a `restarting` problem under open access."""
    world = world.with_settings(span=span, **start)
    run = simulate(world, NoHunting(), years=YEARS, paths=paths, seed=seed)

    def by_run(values: np.ndarray) -> np.ndarray:
        return np.hstack(np.split(values[-YEARS:], YEARS // span))

    stock, effort = by_run(run.states["stock"]), by_run(run.states["effort"])
    offtake, cost, groups, meat = (
        by_run(run.outputs[name])[1:] for name in ("poached", "meat_cost", "groups", "poached_meat")
    )
    lost = stock[1:] < LEAST_STOCK
    return Runs(stock[1:], offtake, cost, groups, meat, lost, stock[0], effort[0])


def experiments(settings: Mapping[str, object], paths: int, seed: int) -> Experiments:
    problem = ibex.with_settings(**settings)
    model, world = Deterministic(problem), restarting(problem)
    rest, p = model.equilibrium(), model.p

    at_rest = {"first_stock": [max(rest.stock, LEAST_STOCK)] * 2, "first_effort": [rest.groups] * 2}
    steady = follow(world, paths, seed, YEARS, revive=1, **at_rest)
    steady = Runs(*(values[BURN_IN - YEARS :] if values.ndim > 1 else values for values in steady))
    reach = cycles.arrival_reach(steady.stock, steady.offtake, rest.stock, rest.kills)

    def lost_on_the_way(runs: Runs) -> np.ndarray:
        arrived = cycles.arrivals(runs.stock, runs.offtake, rest.stock, rest.kills, reach)
        return np.asarray(runs.lost[-1] & ~arrived.any(axis=0))

    long, short = FITTED_SPANS if p.variant == "fitted" else A_PRIORI_SPANS
    approach = follow(world, paths, seed + 1, long, first_stock=[model.capacity] * 2)
    anywhere = {"first_stock": [LEAST_STOCK, model.capacity], "first_effort": [0, p.most_groups]}
    scattered = follow(world, paths, seed + 2, short, **anywhere)
    statistics = {
        "extinctions_per_million_years": 1e6 * float(steady.lost.mean()),
        "extinctions_per_1000_approaches": 1e3 * float(lost_on_the_way(approach).mean()),
        **_describe(steady, p),
    }
    return {
        "statistics": statistics,
        "years": steady.lost.size,
        "approaches": len(approach.first_stock),
        "rest": rest._asdict(),
        "cloud": _cloud(steady, model.capacity),
        "risk": _risk_map(scattered, lost_on_the_way(scattered), model.capacity, p.most_groups),
    }


def _describe(steady: Runs, p: Names) -> dict[str, float | None]:
    jumping = steady.jumping
    series = {
        "stock": steady.stock,
        "group_days": steady.groups * p.season_days,
        "cost": steady.cost,
        "offtake": steady.offtake,
        "meat": steady.meat,
    }
    middle = {name: float(np.median(values[~jumping])) for name, values in series.items()}
    gap = {name: np.where(jumping, np.nan, series[name] - middle[name]) for name in series}
    found: dict[str, float | None] = {f"median_{name}": value for name, value in middle.items()}
    for name, crossed in (("stock", "offtake"), ("offtake", "stock"), ("cost", "offtake")):
        for side, passes in cycles.passes(gap[name], gap[crossed]).items():
            for size, share in (("median", 0.5), ("wide", cycles.WIDE)):
                distance = float(np.quantile(passes, share)) if passes.size else None
                found[f"{size}_pass_{side}_{name}"] = distance
    window = FITTED_WINDOW if p.variant == "fitted" else len(jumping)
    return found | {"cycle_years": cycles.period(steady.stock, steady.offtake, window)}


def _cloud(steady: Runs, capacity: float) -> dict[str, list[Json]]:
    """How many years fall in each cell. Offtake cells hold whole numbers of whole animals."""
    width = np.ceil(max(np.quantile(steady.offtake, 0.9999), 1) / CLOUD_CELLS)
    offtake = width * np.arange(CLOUD_CELLS + 1) - 0.5
    edges = {
        "stock": np.unique(np.round(np.linspace(0, capacity**0.5, CLOUD_CELLS + 1) ** 2)) + 0.5,
        "cost": np.geomspace(*COST_RANGE, CLOUD_CELLS + 1),
    }
    cloud, lived = {}, ~steady.jumping
    for name, heights in edges.items():
        points = (getattr(steady, name)[lived], steady.offtake[lived])
        years = np.histogram2d(*points, [heights, offtake])[0]
        cloud[name] = [offtake.tolist(), heights.tolist(), years.tolist()]
    return cloud


def _risk_map(runs: Runs, lost: np.ndarray, capacity: float, groups: float) -> RiskMap:
    """The chance of extinction before arrival, smoothed over neighbouring starts."""
    edges = [
        np.linspace(np.log(LEAST_STOCK), np.log(capacity + 1), RISK_CELLS + 1),
        np.linspace(0, groups, RISK_CELLS + 1),
    ]
    losses, starts = (
        gaussian_filter(
            np.histogram2d(np.log(runs.first_stock), runs.first_effort, edges, weights=counted)[0],
            RISK_SMOOTHING,
        )
        for counted in (lost.astype(float), None)
    )
    log_stock, effort = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
    chance = losses / np.maximum(starts, 1e-12)
    return {
        "stock": np.exp(log_stock).tolist(),
        "effort": effort.tolist(),
        "chance": chance.tolist(),
    }
