"""Named axes taken together, with multilinear interpolation between their nodes."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp.stating import Axis

# A state or an action by name: one number each, or one array each for many at once.
Point = dict[str, Any]
FAR = 1e100


def as_rows(columns: Point, count: int = 0) -> list[Point]:
    """Many points, each on its own. `count` says how many if they have no coordinates."""
    rows = zip(*(np.asarray(x, float).tolist() for x in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in (rows if columns else [()] * count)]


def as_columns(rows: Sequence[Point]) -> Point:
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes are numbered in row-major order, the last axis running fastest."""

    axes: tuple[Axis, ...]
    names: tuple[str, ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, axes: Mapping[str, Axis]) -> "Grid":
        return cls(tuple(axes.values()), tuple(axes))

    def items(self) -> Iterator[tuple[str, Axis]]:
        return zip(self.names, self.axes, strict=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def strides(self) -> tuple[int, ...]:
        return tuple(math.prod(self.shape[place + 1 :]) for place in range(len(self.axes)))

    def opened(self, names: Collection[str]) -> "Grid":
        """With no top to those of these axes that are continuous."""
        return Grid.of(
            {
                name: Axis.points([axis.nodes[0], FAR])
                if name in names and axis.continuous
                else axis
                for name, axis in self.items()
            }
        )

    @property
    def corner_count(self) -> int:
        return int(2 ** sum(axis.continuous for axis in self.axes))

    @property
    def first(self) -> Point:
        return {name: axis.nodes[0] for name, axis in self.items()}

    def node(self, number: Any) -> Point:
        """The coordinates of a node, or of an array of nodes."""
        return {
            name: axis.nodes[number // stride % len(axis)]
            for (name, axis), stride in zip(self.items(), self.strides, strict=True)
        }

    def all_nodes(self) -> Point:
        return self.node(np.arange(self.size))

    def about(self, point: Point, count: int, random: np.random.Generator) -> Point:
        """Points scattered widely about one, and mostly below it."""
        size = random.lognormal(-1, 1.5, count)
        return {
            n: np.clip(size * random.lognormal(0, 0.7, count) * (point[n] or 1), *x.nodes[[0, -1]])
            if x.continuous
            else random.choice(x.nodes, count)
            for n, x in self.items()
        }

    @property
    def ends(self) -> Array:
        """The lowest value on each axis, and the highest."""
        last = np.cumsum(self.shape) - 1
        return jnp.concatenate([axis.nodes for axis in self.axes])[
            np.array([last + 1 - self.shape, last])
        ]

    def stacked(self, point: Point) -> Array:
        """With the axes last."""
        return jnp.stack([point[name] for name in self.names], axis=-1)

    def named(self, vector: Array) -> Point:
        return dict(zip(self.names, jnp.unstack(vector, axis=-1), strict=True))

    def outside(self, point: Point) -> Array:
        return jnp.stack([axis.outside(point[name]) for name, axis in self.items()]).any(axis=0)

    def clamp(self, point: Point) -> Point:
        return {
            name: jnp.clip(point[name], axis.nodes[0], axis.nodes[-1])
            for name, axis in self.items()
        }

    def corners(self, point: Point) -> tuple[Array, Array]:
        """The nodes around one point, and the share of it that each receives."""
        lowest, sides, poison = self._cell(point)
        strides, uppers = [side[0] for side in sides], [side[1] for side in sides]
        offsets, weights = [0], [1.0 + poison]
        for stride, upper in zip(strides, lax.optimization_barrier(uppers), strict=True):
            offsets = [offset + step for offset in offsets for step in (0, stride)]
            weights = [weight * side for weight in weights for side in (1 - upper, upper)]
        return lowest + jnp.array(offsets, jnp.int32), jnp.stack(weights)

    def interpolate(self, table: Array, point: Point) -> Array:
        """The value at one point of a flat, finite table of node values."""
        lowest, sides, poison = self._cell(point)

        def blend(depth: int, offset: int) -> Array:
            if depth == len(sides):
                return _entry(table, lowest + offset)
            stride, upper = sides[depth]
            below = blend(depth + 1, offset)
            return below + upper * (blend(depth + 1, offset + stride) - below)

        return blend(0, 0) + poison

    def _cell(self, point: Point) -> tuple[Any, list[tuple[int, Array]], Any]:
        """The lowest corner, each continuous side, and NaN if a discrete value has no node."""
        lowest: Any = 0
        poison: Any = 0.0
        sides = []
        for (name, axis), stride in zip(self.items(), self.strides, strict=True):
            below, upper = axis.locate(point[name])
            lowest = lowest + below * stride
            if axis.continuous:
                sides.append((stride, upper))
            else:
                poison = poison + upper
        return lowest, sides, poison


def _entry(table: Array, number: Array) -> Array:
    # `locate` only returns nodes that exist, so the hot loop can skip the bounds check.
    return table.at[number].get(mode="promise_in_bounds", wrap_negative_indices=False)
