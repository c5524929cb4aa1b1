"""Improving a point by a fixed schedule of trial moves: a pattern search, with no gradient.

Arrays have any leading axes for states, and then one for trials and one for coordinates.
"""

from collections.abc import Callable, Sequence
from types import ModuleType

import numpy as np

from mdp.arrays import Numbers, Scalar
from mdp.model import scanned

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
    xp: ModuleType,
    value_of: Callable[[Numbers], Numbers],
    start: Numbers,
    limits: tuple[Scalar, Scalar],
    moves: np.ndarray,
    unit: Scalar,
    tie: Numbers,
) -> tuple[Numbers, Numbers]:
    """The best point found and its value. The first trial must stay put, and ties go to it."""
    low, high, unit = (xp.broadcast_to(x, start.shape)[..., None, :] for x in (*limits, unit))

    def improve(
        best: tuple[Numbers, Numbers], steps: Numbers
    ) -> tuple[tuple[Numbers, Numbers], None]:
        place, value = best
        tried = xp.clip(place[..., None, :] + steps * unit, low, high)
        values = value_of(tried)
        values = xp.where(xp.isnan(values), -np.inf, values)
        first = first_near(xp, values, values.max(axis=-1) - tie)
        found = xp.take_along_axis(values, first, -1)[..., 0]
        moved = xp.take_along_axis(tried, first[..., None], -2)[..., 0, :]
        better = found > value + tie
        return (xp.where(better[..., None], moved, place), xp.where(better, found, value)), None

    return scanned(xp, improve, (start, xp.full(start.shape[:-1], -np.inf, float)), moves)[0]


def first_near(xp: ModuleType, values: Numbers, least: Numbers) -> Numbers:
    """The place of the first trial that is worth so much, in an axis of length one."""
    place: Numbers = xp.argmax(values >= least[..., None], axis=-1, keepdims=True)
    return place
