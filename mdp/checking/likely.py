"""The censuses that a manager who follows a policy is likely to meet."""

from collections.abc import Callable

import jax
import numpy as np

from mdp.advice import Acting, best_actions, one_year
from mdp.model import Model, Point
from mdp.stating import Axis

PATHS, YEARS = 512, 20

Act = Callable[[Point, np.ndarray], Point]  # the actions for many states, each in its own year


def acting(model: Model, rule: Acting, periods: int) -> Act:
    def act(states: Point, times: np.ndarray) -> Point:
        times = np.minimum(times, periods - 1)
        actions = {name: np.zeros(len(times)) for name in model.actions.names}
        for time in np.unique(times):
            now = times == time
            found, _ = best_actions(rule, _rows(states, now), time)
            for name in actions:
                actions[name][now] = found[name]
        return actions

    return act


def likely_censuses(
    model: Model, act: Act, start: Point, horizon: int | None
) -> tuple[Point, np.ndarray]:
    """Living states and their years: one from each of many paths, moved off the nodes."""
    random, years = np.random.default_rng(0), min(horizon or YEARS, YEARS)
    times = np.arange(PATHS) % years
    states = {name: np.full(PATHS, float(start[name])) for name in model.states.names}
    for time in range(years - 1):
        actions = act(states, np.full(PATHS, time))
        year = one_year(model, states, actions, time, random.random(PATHS))
        goes_on = (time < times) & year.living & np.isfinite([*year.following.values()]).all(axis=0)
        for name, axis in model.states.items():
            following = year.following[name].clip(axis.nodes[0], axis.nodes[-1])
            states[name] = np.where(goes_on, following, states[name])
    idle = {name: np.full(PATHS, first) for name, first in model.actions.first.items()}
    moved = {name: _scattered(axis, states[name], random) for name, axis in model.states.items()}
    living = np.all([one_year(model, each, idle, times).living for each in (states, moved)], axis=0)
    return _rows(moved, living), times[living]


def _scattered(axis: Axis, values: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """By up to half a cell, since a model may keep to its nodes where a real count would not."""
    if not axis.continuous:
        return values
    steps = np.arange(len(axis))
    places = np.interp(values, axis.nodes, steps) + random.uniform(-0.5, 0.5, len(values))
    return np.interp(places, steps, axis.nodes)


def _rows(points: Point, chosen: np.ndarray) -> Point:
    return jax.tree.map(lambda column: column[chosen], points)
