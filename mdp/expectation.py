"""The expectation over a year's shocks: of a table of values, or as rows of a sparse matrix."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from mdp.blocks import block_size, each_block, map_rows, padded, rowwise
from mdp.faults import fault_in_nature
from mdp.grid import Grid, Point
from mdp.model import Decided, Model
from mdp.nodes import Nodes

# Where a state's value is read: at the state itself; in the escapement form, at what is
# available to harvest; or, at the end of a horizon, from the terminal reward.
Basis = Literal["state", "available", "terminal"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ValueTable:
    """Values at every node of a grid, then the value of extinction."""

    values: Any
    basis: Basis = field(default="state", metadata={"static": True})

    def at(self, model: Model, state: Point) -> Array:
        if self.basis == "terminal":
            return model.terminal(state)
        grid, point = _landing(model, self.basis, state)
        value = grid.interpolate(self.values, point)
        if self.basis == "available":
            state = model.states.clamp(state)
            value += model.reward(state, model.actions.first) + model.worth(grid.clamp(point))
        return jnp.where(model.extinct(state), self.values[-1], value)


def _landing(model: Model, basis: Basis, state: Point) -> tuple[Grid, Point]:
    if basis == "state":
        return model.states, state
    # Clamping must not turn an infinite state into a plausible one.
    clamped = model.states.clamp(state)
    return model.after, model.available({name: clamped[name] + 0 * state[name] for name in state})


def expected(model: Model, table: ValueTable, decided: Decided) -> Array:
    following, probability = model.outcomes(decided)
    values = jax.vmap(partial(table.at, model.at(model.time + 1)))(following)
    return jnp.where(probability == 0, 0.0, probability * values).sum()


@rowwise
def _expected(shared: tuple[Model, ValueTable], left: Point) -> Array:
    return expected(*shared, (left,))


def expected_at(model: Model, table: ValueTable, after: Nodes) -> np.ndarray:
    """The post-decision value, as a vector over `after`."""
    size = block_size(after.size, model.outcome_count)
    points = after.grid.node

    def block(number: int) -> Point:
        return points(padded(after.numbers, number, size))

    count = len(after.numbers)
    parts = each_block(_expected, (model, table), -(-count // size), block)
    values = np.concatenate([*parts])[:count]
    if not np.isfinite(values).all():
        raise fault_in_nature(model, (after.points(np.isfinite(values).argmin()),))
    return np.append(values, table.values[-1])


def value_at(model: Model, table: ValueTable, state: Point) -> float:
    return float(map_rows(_value_at, (model, table), _one_row(state), 1)[0])


@rowwise
def _value_at(shared: tuple[Model, ValueTable], state: Point) -> Array:
    return shared[1].at(shared[0], state)


def _one_row(state: Point) -> Point:
    return {name: np.array([value], np.float64) for name, value in state.items()}


# The nodes that a row leads to, their probabilities, and the chance of leaving the grid.
Spread = tuple[Array, Array, Array]


def spread_state(basis: Basis, model: Model, state: Point) -> Spread:
    grid, point = _landing(model, basis, state)
    nodes, weights = grid.corners(point)
    extinct = model.extinct(state)
    outside = model.states.outside(state) | grid.outside(point)
    return jnp.where(extinct, grid.size, nodes), weights, (outside & ~extinct).astype(float)


def spread_nature(basis: Basis, model: Model, decided: Decided) -> Spread:
    following, probability = model.outcomes(decided)
    spread = jax.vmap(partial(spread_state, basis, model.at(model.time + 1)))
    nodes, weights, outside = spread(following)
    weights = jnp.where(probability[:, None] == 0, 0.0, probability[:, None] * weights)
    return nodes.ravel(), weights.ravel(), (probability * outside).sum()


@rowwise
def spread_decision(model: Model, pair: Decided) -> Spread:
    (left,) = model.decide(*pair)
    return *model.after.corners(left), model.after.outside(left).astype(float)


STATE_KERNELS = {basis: rowwise(partial(spread_state, basis)) for basis in ("state", "available")}
NATURE_KERNELS = {basis: rowwise(partial(spread_nature, basis)) for basis in ("state", "available")}


def sparse_rows(
    kernel: Callable[..., Spread], model: Model, rows: Any, onto: Nodes, size: int
) -> tuple[sparse.csr_array, np.ndarray]:
    """A transition matrix with a last row for extinction, and each row's off-grid chance."""
    length = len(jax.tree.leaves(rows)[0])
    columns, weights, counts, outside = [], [], [], []
    blocks = each_block(kernel, model, -(-length // size), lambda n: padded(rows, n, size))
    for number, block in enumerate(blocks if length else ()):
        nodes, shares, off_grid = (part[: length - number * size] for part in block)
        reached = shares != 0
        columns.append(onto.slots[nodes[reached]])
        weights.append(shares[reached])
        counts.append(reached.sum(axis=1))
        outside.append(off_grid)
    starts = np.cumsum(np.concatenate([[0], *counts, [1]]))
    matrix = sparse.csr_array(
        (
            np.concatenate([*weights, [1.0]]),
            np.concatenate([*columns, onto.slots[-1:]]),
            starts.astype(np.int32) if starts[-1] < 2**31 else starts,
        ),
        shape=(length + 1, onto.size),
    )
    return matrix, np.concatenate([*outside, [0.0]])


def distribution_at(model: Model, basis: Basis, state: Point, onto: Nodes) -> np.ndarray:
    """One state as a probability vector over `onto`."""
    return sparse_rows(STATE_KERNELS[basis], model, _one_row(state), onto, 1)[0][[0]].toarray()[0]
