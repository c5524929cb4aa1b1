"""The expectation over a year's shocks: of a table of values, or as rows of a sparse matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from mdp.model import (
    Decided,
    Grid,
    Model,
    Nodes,
    Point,
    block_size,
    compiled,
    each_block,
    fault_in_nature,
    map_rows,
    padded,
    rowwise,
    rowwise_by_size,
    run_once,
    tuned,
)

# Where a state's value is read: at the state itself; in the escapement form, at what is
# available to harvest; or, at the end of a horizon, from the terminal reward.
Basis = Literal["state", "available", "terminal"]

# From here on, faster code repays a slower compilation, and larger blocks save on calls.
MANY_NODES = 200_000


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ValueTable:
    """Values at every node of a grid, then the value of extinction."""

    values: Any  # (nodes + 1,): NumPy's outside a kernel, and JAX's inside
    basis: Basis = field(default="state", metadata={"static": True})

    def at(self, model: Model, state: Point) -> Array:
        if self.basis == "terminal":
            return model.terminal(state)
        grid, point, earned = _landing(model, self.basis, state)
        value = earned + grid.interpolate(self.values, point)
        return jnp.where(model.extinct(state), self.values[-1], value)


def _landing(model: Model, basis: Basis, state: Point) -> tuple[Grid, Point, Array | float]:
    if basis == "state":
        return model.states, state, 0.0
    # Clamping must not turn an infinite state into a plausible one.
    clamped = model.states.clamp(state)
    available = model.available({name: clamped[name] + 0 * state[name] for name in state})
    earned = model.reward(clamped, model.actions.first) + model.worth(model.after.clamp(available))
    return model.after, available, earned


def expected(model: Model, table: ValueTable, decided: Decided) -> Array:
    following, probability = model.outcomes(decided)
    values = jax.vmap(partial(table.at, model.at(model.time + 1)))(following)
    return mean_of(probability, values)


def mean_of(probability: Array, values: Array) -> Array:
    """An outcome that cannot happen counts for nothing, even if it is NaN."""
    return jnp.where(probability == 0, 0.0, probability * values).sum()


def _expected(shared: tuple[Model, ValueTable], numbers: Array) -> Array:
    model, table = shared
    return jax.vmap(lambda left: expected(model, table, (left,)))(model.after.node(numbers))


_expected_few, _expected_many = compiled(_expected), tuned(_expected)


def expected_at(model: Model, table: ValueTable, after: Nodes) -> np.ndarray:
    """The post-decision value, as a vector over `after`."""
    size = block_size(after.size, model.outcome_count)
    kernel, size = (_expected_many, 4 * size) if after.size > MANY_NODES else (_expected_few, size)
    values = map_rows(kernel, (model, table), after.numbers.astype(np.int32), size)
    if not np.isfinite(values).all():
        raise fault_in_nature(model, (after.points(np.isfinite(values).argmin()),))
    return np.append(values, table.values[-1])


# The nodes that a row leads to, their probabilities, the chance of leaving the grid, and the
# part of the value that is known exactly and not read from a table.
Spread = tuple[Array, Array, Array, Array]


def spread_state(basis: Basis, model: Model, state: Point) -> Spread:
    grid, point, earned = _landing(model, basis, state)
    nodes, weights = grid.corners(point)
    extinct = model.extinct(state)
    outside = (model.states.outside(state) | grid.outside(point)) & ~extinct
    nodes, earned = jnp.where(extinct, grid.size, nodes), jnp.where(extinct, 0.0, earned)
    return nodes, weights, outside.astype(float), earned


def spread_nature(basis: Basis, model: Model, decided: Decided) -> Spread:
    following, probability = model.outcomes(decided)
    spread = jax.vmap(partial(spread_state, basis, model.at(model.time + 1)))
    nodes, weights, outside, earned = spread(following)
    weights = jnp.where(probability[:, None] == 0, 0.0, probability[:, None] * weights)
    return (
        nodes.ravel(),
        weights.ravel(),
        mean_of(probability, outside),
        mean_of(probability, earned),
    )


@rowwise
def spread_decision(model: Model, pair: Decided) -> Spread:
    (left,) = model.decide(*pair)
    return *model.after.corners(left), model.after.outside(left).astype(float), jnp.float64(0)


NATURE_KERNELS = {
    "state": rowwise_by_size(partial(spread_nature, "state")),
    "available": rowwise_by_size(partial(spread_nature, "available")),
}
_STATE_KERNELS = {
    "state": run_once(partial(spread_state, "state")),
    "available": run_once(partial(spread_state, "available")),
}


class Rows(NamedTuple):
    """Many spreads, and a last row for extinction."""

    matrix: scipy.sparse.csr_array
    off_grid: np.ndarray
    earned: np.ndarray


def sparse_rows(
    kernel: Callable[..., Spread], model: Model, rows: Decided, onto: Nodes, size: int
) -> Rows:
    length = len(jax.tree.leaves(rows)[0])
    parts = []
    blocks = each_block(kernel, model, -(-length // size), lambda n: padded(rows, n, size))
    for number, block in enumerate(blocks if length else ()):
        nodes, shares, *by_row = (part[: length - number * size] for part in block)
        reached = shares != 0
        counts = np.count_nonzero(reached, axis=1)
        parts.append((shares[reached], onto.slots[nodes[reached]], counts, *by_row))
    extinction = ([1.0], onto.slots[-1:], [1], [0.0], [0.0])
    weights, columns, counts, off_grid, earned = map(
        np.concatenate, zip(*parts, extinction, strict=True)
    )
    starts = np.append(0, np.cumsum(counts)).astype(np.int32 if len(weights) < 2**31 else np.int64)
    matrix = scipy.sparse.csr_array((weights, columns, starts), shape=(length + 1, onto.size))
    return Rows(matrix, off_grid, earned)


def distribution_at(model: Model, basis: Basis, state: Point, onto: Nodes) -> np.ndarray:
    """One state as a probability vector over `onto`."""
    nodes, weights, _, _ = _STATE_KERNELS[basis](model, state)
    return np.bincount(onto.slots[nodes], weights, minlength=onto.size)


def value_at(model: Model, table: ValueTable, state: Point) -> float:
    nodes, weights, _, earned = _STATE_KERNELS[table.basis](model, state)
    return float(earned + weights @ table.values[nodes])
