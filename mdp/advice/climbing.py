"""Improving a point by a fixed schedule of trial moves, which compiled code can follow."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# In cells, each tried in both directions from the best so far. The first scores the start itself.
_LEAVING_STEPS = (0, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32)
_SCALING_STEPS = (0.08, 0.04, 0.02, 0.01)
# As shares of the whole range. One is repeated, since the best of one axis moves with the others.
_WIDE_STEPS = (1 / 8, 1 / 32, 1 / 32, 1 / 128)
_CELL_STEPS = (1 / 2, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64)
_MULTIPLES = (0, 1, -1, 2, -2, 3, -3, 4, -4)


def across_the_range(least_steps: Sequence[float]) -> np.ndarray:
    """By round, trial and axis: each axis in turn, by ever less but no less than its least step."""
    axes = np.eye(len(least_steps))
    return np.array(
        [
            np.outer(_MULTIPLES, max(step, least) * axis)
            for step in _WIDE_STEPS
            for least, axis in zip(least_steps, axes, strict=True)
        ]
    )


def of_what_is_left(count: int) -> np.ndarray:
    """By round and trial: a move in cells, and with several axes then a change of scale.

    The best sex ratio is a sharp ridge through zero. The best node is whichever lies nearest to it,
    which may be far from the best point along it.
    """
    steps = [(x, 0) for x in _LEAVING_STEPS] + [(0, x) for x in _SCALING_STEPS if count > 1]
    return np.array([[step, np.negative(step)] for step in steps])


def within_cells(count: int) -> np.ndarray:
    """By round, trial and axis: each axis alone, then each pair, since a ridge may run across."""
    axes = np.eye(count)
    pairs = [axes[i] + sign * axes[j] for i in range(count) for j in range(i) for sign in (1, -1)]
    ways = np.array([*axes, *pairs])
    return np.multiply.outer(_CELL_STEPS, np.vstack([0 * axes[:1], ways, -ways]))


def climb(
    value_of: Callable[[Array], Array],
    start: Array,
    limits: tuple[Any, Any],
    moves: Any,
    tie: Array,
) -> tuple[Array, Array]:
    """The best point found and its value. The first trial must stay put, and ties go to it."""

    def improve(best: tuple[Array, Array], steps: Array) -> tuple[tuple[Array, Array], None]:
        tried = jnp.clip(best[0] + steps, *limits)
        values = jax.vmap(value_of)(tried)
        values = jnp.where(jnp.isnan(values), -jnp.inf, values)
        first = jnp.argmax(values >= values.max() - tie)
        better = values[first] > best[1] + tie
        found = jnp.where(better, tried[first], best[0]), jnp.where(better, values[first], best[1])
        return found, None

    return lax.scan(improve, (start, jnp.float64(-jnp.inf)), moves)[0]
