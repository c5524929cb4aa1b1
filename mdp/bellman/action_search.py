"""The best action on the action grid, for many states at once.

States are sorted so that each block shares most of its feasible actions, and a block tries only
those. Working memory is one block of states by one chunk of actions.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp.bellman.backup import TIE
from mdp.bellman.expectation import ValueTable, expected
from mdp.model import (
    Grid,
    Model,
    Point,
    block_size,
    compiled,
    each_block,
    joined,
    map_rows,
    padded,
    rowwise,
    tuned,
)

ACTION_CHUNK = 128
# Below this many state-action pairs, shortcuts cost more than they save.
SHORTCUT_PAIRS = 5_000_000
# A shortlist holds every so-manyth node of each action axis, and the neighbours of past choices.
SHORTLIST_STRIDE = 5
NEIGHBOURS = (1, 2, 3)

Block = tuple[Point, Array, int]  # states, chunks of action numbers, and how many chunks are used
Shared = TypeVar("Shared")


def action_value(model: Model, continuation: Array, state: Point, action: Point) -> Array:
    """The reward plus the discounted future, or minus infinity if the action is not feasible."""
    action = model.permitted(state, action)
    decided = model.decide(state, action)
    if model.equations.split:
        future = model.after.interpolate(continuation, decided[0])
    else:
        future = expected(model, ValueTable(continuation), decided)
    reward = model.reward(state, action)
    allowed = model.feasible(state, action) & (reward != -jnp.inf)
    return jnp.where(allowed, reward + future, -jnp.inf)


def best_listed(
    model: Model, value_of: Callable[[Point], Array], scale: Array, chunks: Array, used: int | Array
) -> tuple[Array, Array]:
    """The best value among the first `used` chunks of action numbers, and the first to reach it."""
    actions = jax.tree.map(jnp.asarray, model.actions)

    def improve(chunk: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        numbers = chunks[chunk]
        values = jax.vmap(value_of)(actions.node(numbers))
        # XLA's maximum may drop a NaN, which must surface as a fault.
        values = jnp.where(jnp.isnan(values), jnp.inf, values)
        best = values.max()
        floor = best - TIE * (scale + jnp.abs(best))
        first = jnp.where(values >= floor, numbers, actions.size - 1).min()
        return jnp.maximum(best, so_far[0]), jnp.where(so_far[0] < floor, first, so_far[1])

    return lax.fori_loop(0, used, improve, (jnp.float64(-jnp.inf), jnp.int32(0)))


_permitted = rowwise(lambda model, pair: model.permitted(*pair))


def chosen(model: Model, states: Point, numbers: np.ndarray) -> Point:
    """The actions that these nodes of the action grid stand for, each in its own state."""
    actions = model.actions.node(numbers)
    if model.equations.permitted is None or not len(numbers):
        return actions
    return map_rows(_permitted, model, (states, actions), block_size(model.states.size))


def in_chunks(numbers: np.ndarray, actions: Grid) -> tuple[np.ndarray, int]:
    """Action numbers laid out in a fixed shape, and how many of its rows they fill."""
    width = min(ACTION_CHUNK, actions.size)
    chunks = np.full(-(-actions.size // width) * width, numbers[-1], np.int32)
    chunks[: len(numbers)] = numbers
    return chunks.reshape(-1, width), -(-len(numbers) // width)


def _best(shared: tuple[Model, Array, Array], block: Block) -> tuple[Array, Array]:
    (model, continuation, scale), (states, chunks, used) = shared, block

    def best(state: Point) -> tuple[Array, Array]:
        def value_of(action: Point) -> Array:
            return action_value(model, continuation, state, action)

        return best_listed(model, value_of, scale, chunks, used)

    return jax.vmap(best)(states)


_best_of_few, _best_of_many = compiled(_best), tuned(_best)


@compiled
def _feasibility(shared: tuple[Model, Point], states: Point) -> tuple[Array, Array]:
    model, actions = shared

    def feasible(state: Point, action: Point) -> Array:
        return model.feasible(state, model.permitted(state, action))

    allowed = jax.vmap(jax.vmap(feasible, (None, 0)), (0, None))(states, actions)
    return allowed.sum(axis=1, dtype=jnp.int32), allowed.any(axis=0)


class ActionSearch:
    def __init__(self, model: Model, states: Point) -> None:
        self._actions = model.actions
        self._count = len(next(iter(states.values())))
        outcomes = 1 if model.equations.split else model.outcome_count
        self._size = block_size(self._count, min(ACTION_CHUNK, model.actions.size) * outcomes)
        self._blocks = -(-self._count // self._size)
        self._order, self._states = np.arange(self._count), states
        self._allowed: list[np.ndarray] = []  # one packed bit a block and action
        self.has_shortcut = self._count * model.actions.size * outcomes > SHORTCUT_PAIRS
        if self.has_shortcut and not model.equations.uses_time:
            counts = joined((block[0] for block in self._screen(model)), self._count)
            self._order = np.argsort(counts, kind="stable")
            self._states = {name: values[self._order] for name, values in states.items()}
            self._allowed = [np.packbits(block[1]) for block in self._screen(model)]

    def best(
        self,
        model: Model,
        continuation: np.ndarray,
        *,
        thorough: bool = True,
        near: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each state's best value and the number of its action."""
        shared = (model, continuation, np.abs(continuation).max())
        kernel = _best_of_many if self.has_shortcut else _best_of_few
        return self.best_by(kernel, shared, thorough, near)

    def best_by(
        self,
        kernel: Callable[[Shared, Block], tuple[Array, Array]],
        shared: Shared,
        thorough: bool,
        near: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for any `kernel` that values actions."""
        earlier = None if near is None else near[self._order]

        def block(number: int) -> tuple[Point, np.ndarray, int]:
            listed = np.ones(self._actions.size, bool)
            if not thorough:
                listed = self._shortlist(padded(earlier, number, self._size))
            if self._allowed:
                listed &= np.unpackbits(self._allowed[number], count=len(listed)).view(bool)
            listed[0] = True
            chunks = in_chunks(np.flatnonzero(listed), self._actions)
            return padded(self._states, number, self._size), *chunks

        values, choice = joined(each_block(kernel, shared, self._blocks, block), self._count)
        original = np.argsort(self._order)
        return np.asarray(values)[original], np.asarray(choice)[original]

    def _screen(self, model: Model) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        shared = (model, model.actions.all_nodes())
        return each_block(
            _feasibility, shared, self._blocks, lambda n: padded(self._states, n, self._size)
        )

    def _shortlist(self, earlier: np.ndarray | None) -> np.ndarray:
        shape = self._actions.shape
        listed = np.zeros(shape, bool)
        coarse = [
            np.unique([*range(0, len(axis), SHORTLIST_STRIDE if axis.continuous else 1), last])
            for axis, last in zip(self._actions.axes, np.subtract(shape, 1), strict=True)
        ]
        listed[np.ix_(*coarse)] = True
        if earlier is not None:
            chosen = np.array(np.unravel_index(np.unique(earlier), shape))
            steps = np.array([*itertools.product((-1, 0, 1), repeat=len(shape))]).T
            around = (
                chosen[:, :, None] + np.hstack([k * steps for k in NEIGHBOURS])[:, None, :]
            ).reshape(len(shape), -1)
            listed.flat[np.ravel_multi_index(tuple(around), shape, mode="clip")] = True
        return listed.ravel()
