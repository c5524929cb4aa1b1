"""The censuses that a manager who follows a policy is likely to meet."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice import look_ahead, risk_among
from mdp.bellman import mean_of
from mdp.model import Model, Point, block_size, map_rows, run_once
from mdp.stating import Axis

PATHS, YEARS = 512, 20

Act = Callable[[Point, np.ndarray], Point]  # the actions for many states, each in its own year


class Year(NamedTuple):
    living: Any  # the state is valid and not extinct
    allowed: Any  # it is valid, and the action is feasible
    outputs: Point
    risk: Any  # of extinction by the next census
    following: Point  # the next state that the draw stands for
    summary: Any  # the numbers by which a policy file knows these equations again


def one_year(model: Model, states: Point, actions: Point, times: Any, draws: Any = 0.5) -> Year:
    """Of many rows. One kernel serves every use, since compiling it takes longer than any."""
    count = len(next(iter(states.values())))
    rows = (states, actions, np.broadcast_to(times, count), np.broadcast_to(draws, count))
    return map_rows(_one_year, model, rows, PATHS)


@run_once
@partial(jax.vmap, in_axes=(None, 0))
def _one_year(model: Model, row: tuple[Point, Point, Array, Array]) -> Year:
    state, action, time, draw = row
    model = model.at(time)
    following, probability = model.outcomes(model.decide(state, action))
    moments = [
        mean_of(probability, following[name] ** power)
        for name in model.states.names
        for power in (1, 2)
    ]
    year = jnp.stack([model.reward(state, action), *moments])
    valid, extinct = model.valid(state), model.extinct(state)
    allowed = valid & model.feasible(state, action)
    standing = [allowed, extinct, model.extinct_reward(), model.terminal(state)]
    drawn = (draw > jnp.cumsum(probability)[:-1]).sum()
    return Year(
        living=valid & ~extinct,
        allowed=allowed,
        outputs=model.outputs(state, action),
        risk=risk_among(model, state, following, probability),
        following={name: values[drawn] for name, values in following.items()},
        summary=jnp.concatenate([jnp.where(allowed, year, 0.0), jnp.array(standing, jnp.float64)]),
    )


def acting(lookahead: Any, periods: int, rows: int = PATHS, kernel: Any = look_ahead) -> Act:
    """A lookahead that has already been run on `rows` states is not compiled again."""
    size = block_size(rows, lookahead.width)

    def act(states: Point, times: np.ndarray) -> Point:
        times = np.minimum(times, periods - 1)
        actions = {name: np.zeros(len(times)) for name in lookahead.model.actions.names}
        for time in np.unique(times):
            now = times == time
            found, _ = map_rows(kernel, (lookahead, int(time)), _rows(states, now), size)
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
