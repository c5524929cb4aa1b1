"""What comes of an action within the year. One kernel serves a census, a file and a table."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.arrays import Numbers, Scalar, Time
from mdp.bellman import mean_of
from mdp.model import Model, Point, map_rows, run_once

ROWS = 512


class YearAhead(NamedTuple):
    living: Numbers  # the state is valid and not extinct
    extinct: Numbers
    allowed: Numbers  # it is valid, and the action is feasible
    outputs: Point
    most_outputs: Point  # see `most_allowed`
    risk: Numbers  # of extinction by the next census
    following: Point  # the next state that the draw stands for
    summary: Numbers  # the numbers by which a policy file knows these equations again


def one_year(
    model: Model, states: Point, actions: Point, times: Time, draws: Scalar = 0.5
) -> YearAhead:
    count = len(next(iter(states.values())))
    rows = (states, actions, np.broadcast_to(times, count), np.broadcast_to(draws, count))
    return map_rows(_one_year, model, rows, ROWS)


def most_allowed(model: Model, state: Point, action: Point) -> tuple[Point, Point]:
    """The most of each action and output, if any one action were raised as far as it may be.

    Where the model does not say how far that is, they stay as they are.
    """

    def raised(name: str, top: Array) -> tuple[Point, Point]:
        tried = model.capped(state, model.permitted(state, action | {name: top}))
        done = jax.tree.map(partial(jnp.where, model.feasible(state, tried)), tried, action)
        return done, model.outputs(state, done)

    most = action, model.outputs(state, action)
    for name, axis in model.actions.items():
        if axis.continuous:
            most = jax.tree.map(jnp.maximum, most, raised(name, jnp.asarray(axis.nodes)[-1]))
    return most


def risk_next_year(model: Model, state: Point, action: Point) -> Array:
    """The chance that a population alive now is extinct at the next census."""
    return _risk_among(model, state, *model.outcomes(model.decide(state, action)))


def _risk_among(model: Model, state: Point, following: Point, probability: Array) -> Array:
    lost = jax.vmap(model.at(model.time + 1).extinct)(following)
    return jnp.where(lost & ~model.extinct(state), probability, 0.0).sum()


@run_once
@partial(jax.vmap, in_axes=(None, 0))
def _one_year(model: Model, row: tuple[Point, Point, Array, Array]) -> YearAhead:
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
    return YearAhead(
        living=valid & ~extinct,
        extinct=extinct,
        allowed=allowed,
        outputs=model.outputs(state, action),
        most_outputs=most_allowed(model, state, action)[1],
        risk=_risk_among(model, state, following, probability),
        following={name: values[drawn] for name, values in following.items()},
        summary=jnp.concatenate([jnp.where(allowed, year, 0.0), jnp.array(standing, jnp.float64)]),
    )
