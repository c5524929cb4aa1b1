"""Finding the best action in one state, for any way of valuing actions.

A search starts from the best nodes. Interpolation rounds off a sharp optimum, such as the fewest
males that still mate every female, and a policy held to nodes loses about 1% of the saiga's yield
there. So its last step tries the cells nearby, and in the escapement form by the exact expectation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice.climbing import across_the_range, climb, of_what_is_left, within_cells
from mdp.bellman import TIE, best_listed, in_chunks
from mdp.model import Model, Point
from mdp.stating import Axis

# So many discrete actions are all tried, however dear each is to value.
FEW_ACTIONS = 64

Valuing = Callable[..., Array]


@dataclass(frozen=True)
class Search:
    model: Model
    state: Point
    value_of: Valuing  # (action, exact=False)
    scale: Array

    def among(self, chunks: Any, used: Any) -> tuple[Array, Array]:
        """The best value among these chunks of action numbers, and the first to reach it."""
        return best_listed(self.model, self.value_of, self.scale, jnp.asarray(chunks), used)

    def actions(
        self, hints: Point | None, cheaper: "Search | None", refined: bool = True
    ) -> tuple[Point, Array]:
        """The action grid and `hints`. A `cheaper` search picks the node from which to climb."""
        grid = jax.tree.map(jnp.asarray, self.model.actions)
        if grid.size <= FEW_ACTIONS and not any(axis.continuous for axis in grid.axes):
            cheaper = None
        value, number = (cheaper or self).among(*in_chunks(np.arange(grid.size), grid))
        options = [each for each in (cheaper and grid.first, hints, grid.node(number)) if each]
        action = options[0]
        if len(options) > 1:
            action, value = self._first_best(jax.tree.map(_joined, *options), self.value_of)
        if cheaper is None:
            return self._between_nodes(action, value) if refined else (action, value)
        limits = {name: (axis.nodes[0], axis.nodes[-1]) for name, axis in grid.items()}
        return self._across(dict(grid.items()), limits, action, self.value_of, value)

    def _between_nodes(self, node: Point, value: Array) -> tuple[Point, Array]:
        """The best within a cell or two of `node`, along the continuous axes. Its value is kept."""
        grid = jax.tree.map(jnp.asarray, self.model.actions)
        axes = {name: axis for name, axis in grid.items() if axis.continuous}
        if not axes:
            return node, value
        cells = jnp.stack([_cell(axis, node[name]) for name, axis in axes.items()])
        low, high = (jnp.stack([axis.nodes[end] for axis in axes.values()]) for end in (0, -1))

        def named(vector: Array) -> Point:
            return node | dict(zip(axes, vector, strict=True))

        first, moves = jnp.stack([node[name] for name in axes]), within_cells(len(axes)) * cells
        found, _ = climb(
            lambda x: self.value_of(named(x)), first, (low, high), moves, self._tie(value)
        )
        return named(found), value

    def escapements(self, options: Point, loose: bool, exact_years: Any) -> tuple[Point, Array]:
        """If `loose`, the best may lie far from all the `options` of what to leave."""
        model, available = self.model, self.model.available(self.state)

        def leaving(left: Point) -> Point:
            return model.actions.clamp(model.action_leaving(self.state, left))

        def value_of(left: Point, exact: bool = False) -> Array:
            return self.value_of(leaving(left), exact)

        limits = {n: (x, available[n]) for n, x in model.least_left(available).items()}
        if model.equations.least_kept:
            options = options | {n: jnp.maximum(options[n], x) for n, (x, _) in limits.items()}
        left, value = self._first_best(options, value_of)
        axes = {n: axis for n, axis in model.after.items() if n in model.equations.harvested}
        if loose:
            left, value = self._across(axes, limits, left, value_of, value)
        if exact_years is None:
            return leaving(left), value
        moving = {n: (left[n] < available[n]) & (model.time < exact_years) for n in axes}
        reach = {name: _cell(axis, left[name]) * moving[name] for name, axis in axes.items()}
        scaled = {name: moving[name] * axis.continuous for name, axis in axes.items()}

        def moved(by: Array) -> Point:
            wanted = {n: (left[n] + by[0] * reach[n]) * (1 + by[1] * scaled[n]) for n in axes}
            return left | {name: jnp.clip(x, *limits[name]) for name, x in wanted.items()}

        moves, tie = of_what_is_left(len(axes)), self._tie(value)
        by, _ = climb(lambda by: value_of(moved(by), True), jnp.zeros(2), (-1, 1), moves, tie)
        return leaving(moved(by)), value

    def _across(
        self, axes: dict[str, Axis], limits: Point, start: Point, value_of: Valuing, value: Array
    ) -> tuple[Point, Array]:
        def named(vector: Array) -> Point:
            pairs = zip(axes.items(), vector, strict=True)
            return start | {name: axis.nearest(x) for (name, axis), x in pairs}

        low, high = (jnp.stack([limits[name][end] for name in axes]) for end in (0, 1))
        least = [0.0 if axis.continuous else 1 / max(len(axis) - 1, 1) for axis in axes.values()]
        spans = [
            high[n] - low[n] if x.continuous else jnp.ptp(x.nodes)
            for n, x in enumerate(axes.values())
        ]
        moves, first = (
            across_the_range(least) * jnp.stack(spans),
            jnp.stack([start[n] for n in axes]),
        )
        found, best = climb(
            lambda x: value_of(named(x)), first, (low, high), moves, self._tie(value)
        )
        return named(found), jnp.where(jnp.isnan(value), value, best)

    def _first_best(self, options: Point, value_of: Valuing) -> tuple[Point, Array]:
        values = jax.vmap(value_of)(options)
        value = jnp.where(jnp.isnan(values).any(), jnp.nan, values.max())
        first = jnp.argmax(values >= value - self._tie(value))
        return {name: listed[first] for name, listed in options.items()}, value

    def _tie(self, value: Array) -> Array:
        return TIE * (self.scale + jnp.abs(jnp.nan_to_num(value, neginf=0.0)))


def _joined(*parts: Array) -> Array:
    return jnp.hstack(parts)


def _cell(axis: Axis, value: Array) -> Any:
    below, _ = axis.locate(value)
    return axis.nodes[below + 1] - axis.nodes[below] if axis.continuous else 0.0
