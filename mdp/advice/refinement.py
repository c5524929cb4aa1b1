"""Moving an escapement off its node.

Interpolation rounds off a sharp optimum, such as the fewest males that still mate every female,
and a policy held to nodes loses about 1% of the saiga's yield there. So the last step of a
lookahead searches the cells beside the best node against the exact expectation.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp.bellman import ValueTable, expected
from mdp.model import Model, Point
from mdp.stating import Problem

# In cells, each tried in both directions from the best so far. The first scores the node itself.
STEPS = (0.0, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Refinement:
    following: Any  # by period, next year's values in the escapement form
    discount: Any
    years: Any  # for how many years there is such a table: a terminal reward has none

    @classmethod
    def of(cls, problem: Problem, values: list[np.ndarray]) -> "Refinement":
        return cls(
            np.stack([*values[1:], values[-1]]),
            1.0 if problem.discount is None else problem.discount,
            float(len(values) - 1) if problem.horizon else np.inf,
        )

    def future(self, model: Model, left: Point) -> Array:
        period = jnp.minimum(model.time, len(self.following) - 1)
        table = ValueTable(self.following[period], "available")
        return self.discount * expected(model, table, (left,))

    def __call__(self, model: Model, available: Point, left: Point, tie: Array) -> Point:
        """`left`, moved by less than a cell along the axes that it harvests."""
        axes = {n: a for n, a in model.after.items() if n in model.equations.harvested}
        reach = {}
        for name, axis in axes.items():
            below, _ = axis.locate(left[name])
            moves = axis.continuous & (left[name] < available[name]) & (model.time < self.years)
            reach[name] = jnp.where(moves, axis.nodes[below + 1] - axis.nodes[below], 0.0)

        def moved(cells: Array) -> Point:
            lowest = {name: jnp.minimum(axis.nodes[0], left[name]) for name, axis in axes.items()}
            return left | {
                name: jnp.clip(left[name] + cells * reach[name], lowest[name], available[name])
                for name in axes
            }

        def surplus(cells: Array) -> Array:
            point = moved(cells)
            return self.future(model, point) - model.worth(point)

        def improve(best: tuple[Array, Array], step: Array) -> tuple[tuple[Array, Array], None]:
            tried = best[0] + step * jnp.array([1.0, -1.0])
            for cells, value in zip(tried, jax.vmap(surplus)(tried), strict=True):
                better = value > best[1] + tie
                best = jnp.where(better, cells, best[0]), jnp.where(better, value, best[1])
            return best, None

        (cells, _), _ = lax.scan(improve, (jnp.float64(0), jnp.float64(-jnp.inf)), jnp.array(STEPS))
        return moved(cells)
