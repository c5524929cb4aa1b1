"""What a policy earns on each of many paths, with no record kept of the years between."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mdp.model import Model, Point, without_repeats
from mdp.paths.capping import carried_out
from mdp.paths.living import live
from mdp.stating import Problem

# A discounted total is followed until this little weight is left.
WEIGHT_LEFT = 1e-3


class Span(NamedTuple):
    """How many years are run, and the weight of each, and of the terminal reward."""

    years: Any
    weights: Any
    terminal: Any = 0.0

    @classmethod
    def of(cls, problem: Problem, settling: int, most: int) -> "Span":
        """The problem's criterion. Years past `most` are taken to be like the settled ones."""
        discount = 1.0 if problem.discount is None else problem.discount
        if problem.horizon:
            return cls(
                problem.horizon, discount ** np.arange(problem.horizon), discount**problem.horizon
            )
        settled = (np.arange(most) >= settling) / (most - settling)
        if problem.criterion == "average":
            return cls(most, settled)
        years = min(math.ceil(math.log(WEIGHT_LEFT, max(discount, WEIGHT_LEFT))), most)
        weights, rest = discount ** np.arange(most), discount**years / (1 - discount)
        return cls(
            years, weights + rest * (settled if years == most else np.arange(most) == years - 1)
        )


class Counting(Protocol):
    """How a manager who miscounts comes by an estimate. Its methods take one path."""

    @property
    def streams(self) -> list[str]: ...

    @property
    def lasting_streams(self) -> list[str]: ...

    @property
    def doubts(self) -> Any: ...

    @property
    def first_memory(self) -> Any: ...

    def estimate(
        self, model: Model, state: Point, memory: Any, uniforms: Point
    ) -> tuple[Point, Any]: ...

    def attempt(
        self, model: Model, state: Point, seen: Point, planned: Point, uniforms: Point
    ) -> Point: ...

    def forecast(
        self, model: Model, state: Point, seen: Point, done: Point, memory: Any
    ) -> Any: ...


class Ending(NamedTuple):
    """By path."""

    score: Any
    extinct: Any
    off_grid: Any  # the share of years that ended outside the axes
    states: Any  # with the axes last


def followed(
    model: Model,
    act: Callable[[Point, Any, Any], Point],
    own: Any,
    starts: Point,
    weather: Point,
    span: Span,
    counting: Counting | None = None,
) -> Ending:
    """From the model's year on. `act(state, time, own)` is given one path's row of `own`.

    `weather` has uniforms by stream, year and path. If `span.years` is a Python number, the result
    can be differentiated.
    """
    paths, weights = len(next(iter(starts.values()))), jnp.asarray(span.weights)

    def year(number: Any, carried: Any) -> Any:
        vectors, memory, score, strayed = carried
        states = model.states.named(vectors)
        now, seen = model.at(model.time + number), states
        draws = {name: jnp.asarray(rows)[number] for name, rows in weather.items()}
        if counting:
            seen, memory = jax.vmap(partial(counting.estimate, now))(states, memory, draws)
        planned = jax.vmap(act, (0, None, 0))(seen, now.time, own)
        if counting:
            planned = jax.vmap(partial(counting.attempt, now))(states, seen, planned, draws)
        done, _ = carried_out(now, states, planned, None)
        following, _, record = jax.vmap(partial(live, now, {}))(states, done, draws)
        if counting:
            memory = jax.vmap(partial(counting.forecast, now))(
                states, seen, record["actions"], memory
            )
        return (
            following,
            memory,
            score + weights[number] * record["reward"],
            strayed + record["off_grid"],
        )

    memory = jax.tree.map(
        lambda x: jnp.broadcast_to(x, (paths, *jnp.shape(x))), counting and counting.first_memory
    )
    first = model.states.stacked(starts), memory, jnp.zeros(paths), jnp.zeros(paths)
    vectors, _, score, strayed = lax.fori_loop(
        0, span.years, jax.checkpoint(without_repeats(year), prevent_cse=False), first
    )
    last, states = model.at(model.time + span.years), model.states.named(vectors)
    score += jnp.where(span.terminal == 0, 0.0, span.terminal * jax.vmap(last.terminal)(states))
    return Ending(score, jax.vmap(last.extinct)(states), strayed / span.years, vectors)
