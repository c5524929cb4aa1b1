"""The best action at many states, and what comes of it within the year.

Two kernels serve a single census, a file of them and a whole table, since compiling either takes
longer than any of these.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice.lookahead import Lookahead
from mdp.advice.searched import Searched
from mdp.bellman import mean_of
from mdp.model import Model, Point, block_size, map_rows, rowwise, run_once

ROWS = 512
SEARCHED_ROWS = 4  # each is valued by a simulation of its own


class Year(NamedTuple):
    living: Any  # the state is valid and not extinct
    extinct: Any
    allowed: Any  # it is valid, and the action is feasible
    outputs: Point
    risk: Any  # of extinction by the next census
    following: Point  # the next state that the draw stands for
    summary: Any  # the numbers by which a policy file knows these equations again


@rowwise
def look_ahead(shared: tuple[Lookahead, int], state: Point) -> tuple[Point, Array]:
    return shared[0](state, shared[1])


def best_actions(
    lookahead: Any, states: Point, time: int, kernel: Any = look_ahead
) -> tuple[Point, np.ndarray]:
    """And their values."""
    size = SEARCHED_ROWS if isinstance(lookahead, Searched) else block_size(ROWS, lookahead.width)
    return tuple(map_rows(kernel, (lookahead, int(time)), states, size))


def one_year(model: Model, states: Point, actions: Point, times: Any, draws: Any = 0.5) -> Year:
    count = len(next(iter(states.values())))
    rows = (states, actions, np.broadcast_to(times, count), np.broadcast_to(draws, count))
    return map_rows(_one_year, model, rows, ROWS)


def risk_next_year(model: Model, state: Point, action: Point) -> Array:
    """The chance that a population alive now is extinct at the next census."""
    return _risk_among(model, state, *model.outcomes(model.decide(state, action)))


def _risk_among(model: Model, state: Point, following: Point, probability: Array) -> Array:
    lost = jax.vmap(model.at(model.time + 1).extinct)(following)
    return jnp.where(lost & ~model.extinct(state), probability, 0.0).sum()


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
        extinct=extinct,
        allowed=allowed,
        outputs=model.outputs(state, action),
        risk=_risk_among(model, state, following, probability),
        following={name: values[drawn] for name, values in following.items()},
        summary=jnp.concatenate([jnp.where(allowed, year, 0.0), jnp.array(standing, jnp.float64)]),
    )
