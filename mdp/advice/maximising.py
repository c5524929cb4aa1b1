"""Finding the best action, for any way of valuing a batch of them.

It starts from the best nodes. Interpolation rounds off a sharp optimum, such as the fewest males
that still mate every female, and a policy held to nodes loses about 1% of the saiga's yield there.
So its last step tries the cells nearby, and in the escapement form by the exact expectation.

Arrays have the shape of the states. Those that are being tried have one more axis, the last.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Protocol

import jax
import numpy as np

from mdp.advice.climbing import across_the_range, climb, first_near, of_what_is_left, within_cells
from mdp.arrays import Numbers, Scalar
from mdp.bellman import TIE, in_chunks
from mdp.model import Grid, Model, Point, scanned
from mdp.stating import Axis

# So many discrete actions are all tried, however dear each is to value.
FEW_ACTIONS = 64


class Valuing(Protocol):
    def __call__(self, trials: Point, exact: bool = False) -> Numbers: ...


@dataclass(frozen=True)
class Maximiser:
    xp: ModuleType
    model: Model
    value_of: Valuing  # of actions, or in the escapement form of what they leave
    shape: tuple[int, ...]
    scale: Scalar  # of the values, against which ties are judged

    def actions(
        self, hints: Point | None, cheaper: Valuing | None, refined: bool = True
    ) -> tuple[Point, Numbers]:
        """The action grid and `hints`. A `cheaper` valuing picks the node from which to climb."""
        grid = jax.tree.map(self.xp.asarray, self.model.actions)
        if grid.size <= FEW_ACTIONS and not any(axis.continuous for axis in grid.axes):
            cheaper = None
        value, number = self._best_node(grid, cheaper or self.value_of)
        action = grid.node(number)
        if cheaper or hints:
            idle, node = (
                {n: self.xp.broadcast_to(x, self.shape)[..., None] for n, x in point.items()}
                for point in (grid.first, action)
            )
            options = [each for each in (cheaper and idle, hints, node) if each]
            action, value = self._first_best(
                jax.tree.map(lambda *x: self.xp.concatenate(x, axis=-1), *options)
            )
        if cheaper:
            limits = {name: (axis.nodes[0], axis.nodes[-1]) for name, axis in grid.items()}
            return self._across(dict(grid.items()), limits, action, value)
        return self._between_nodes(grid, action, value) if refined else action, value

    def escapements(
        self, options: Point, limits: Point, loose: bool, refine: Scalar | None
    ) -> tuple[Point, Numbers]:
        """What to leave, within `limits` on each harvested axis.

        If `loose`, the best may lie far from all the `options`. Where `refine`, it is then moved
        by the exact expectation, and its value is kept.
        """
        xp, (left, value) = self.xp, self._first_best(options)
        axes = {name: axis for name, axis in self.model.after.items() if name in limits}
        if loose:
            left, value = self._across(axes, limits, left, value)
        if refine is None:
            return left, value
        moving = {name: (left[name] < limits[name][1]) & refine for name in axes}
        reach = {name: self._cell(axis, left[name]) * moving[name] for name, axis in axes.items()}

        def moved(by: Numbers) -> Point:
            found = _for_trials(left)
            for name, axis in axes.items():
                shifted = found[name] + by[..., 0] * reach[name][..., None]
                scaled = shifted * (1 + by[..., 1] * moving[name][..., None] * axis.continuous)
                found[name] = xp.clip(scaled, *_for_trials(limits[name]))
            return found

        def exactly(by: Numbers) -> Numbers:
            return self.value_of(moved(by), exact=True)

        nowhere, moves = xp.zeros((*self.shape, 2)), of_what_is_left(len(axes))
        by, _ = climb(xp, exactly, nowhere, (-1.0, 1.0), moves, 1.0, self._tie(value))
        return {name: x[..., 0] for name, x in moved(by[..., None, :]).items()}, value

    def _best_node(self, grid: Grid, value_of: Valuing) -> tuple[Numbers, Numbers]:
        """The best value on the action grid, and the first node to reach it."""
        xp = self.xp

        def improve(
            best: tuple[Numbers, Numbers], numbers: Numbers
        ) -> tuple[tuple[Numbers, Numbers], None]:
            values = value_of(grid.node(numbers))
            # XLA's maximum may drop a NaN, which must surface as a fault.
            values = xp.where(xp.isnan(values), np.inf, values)
            top = values.max(axis=-1)
            least = top - TIE * (self.scale + abs(top))
            first = numbers[first_near(xp, values, least)[..., 0]]
            return (xp.maximum(top, best[0]), xp.where(best[0] < least, first, best[1])), None

        none = xp.full(self.shape, -np.inf, float), xp.zeros(self.shape, np.int32)
        return scanned(xp, improve, none, in_chunks(np.arange(grid.size), grid)[0])[0]

    def _between_nodes(self, grid: Grid, node: Point, value: Numbers) -> Point:
        """The best within a cell or two of `node`, along the continuous axes."""
        axes = {name: axis for name, axis in grid.items() if axis.continuous}
        if not axes:
            return node
        limits = {name: (axis.nodes[0], axis.nodes[-1]) for name, axis in axes.items()}
        cells = [self._cell(axis, node[name]) for name, axis in axes.items()]
        return self._climbed(axes, limits, node, within_cells(len(axes)), cells, value)[0]

    def _across(
        self, axes: Mapping[str, Axis], limits: Point, start: Point, value: Numbers
    ) -> tuple[Point, Numbers]:
        least = [0.0 if axis.continuous else 1 / max(len(axis) - 1, 1) for axis in axes.values()]
        spans = [
            limits[name][1] - limits[name][0] if axis.continuous else axis.nodes[-1] - axis.nodes[0]
            for name, axis in axes.items()
        ]
        found, best = self._climbed(axes, limits, start, across_the_range(least), spans, value)
        return found, self.xp.where(self.xp.isnan(value), value, best)

    def _climbed(
        self,
        axes: Mapping[str, Axis],
        limits: Point,
        start: Point,
        moves: np.ndarray,
        units: list[Scalar],
        value: Numbers,
    ) -> tuple[Point, Numbers]:
        xp = self.xp

        def vector(parts: list[Scalar]) -> Numbers:
            stacked: Numbers = xp.stack([xp.broadcast_to(x, self.shape) for x in parts], axis=-1)
            return stacked

        def named(vectors: Numbers) -> Point:
            pairs = enumerate(axes.items())
            return {name: self._nearest(axis, vectors[..., n]) for n, (name, axis) in pairs}

        def value_of(tried: Numbers) -> Numbers:
            return self.value_of(_for_trials(start) | named(tried))

        low, high = (vector([limits[name][end] for name in axes]) for end in (0, 1))
        first, tie = vector([start[name] for name in axes]), self._tie(value)
        found, best = climb(xp, value_of, first, (low, high), moves, vector(units), tie)
        return start | named(found), best

    def _first_best(self, options: Point) -> tuple[Point, Numbers]:
        xp, values = self.xp, self.value_of(options)
        value = xp.where(xp.isnan(values).any(axis=-1), np.nan, values.max(axis=-1))
        first = first_near(xp, values, value - self._tie(value))
        return {n: xp.take_along_axis(x, first, -1)[..., 0] for n, x in options.items()}, value

    def _tie(self, value: Numbers) -> Numbers:
        tie: Numbers = TIE * (self.scale + abs(self.xp.where(self.xp.isfinite(value), value, 0.0)))
        return tie

    def _cell(self, axis: Axis, value: Numbers) -> Scalar:
        """The width of the one that holds `value`."""
        if not axis.continuous:
            return 0.0
        nodes = self.xp.asarray(axis.nodes)
        widths = nodes[1:] - nodes[:-1]
        width: Numbers = widths[self.xp.searchsorted(nodes[1:-1], value + 1e-8 * widths.min())]
        return width

    def _nearest(self, axis: Axis, values: Numbers) -> Numbers:
        nodes = self.xp.asarray(axis.nodes)
        return values if axis.continuous else nodes[abs(nodes - values[..., None]).argmin(axis=-1)]


def _for_trials(tree: Point) -> Point:
    widened: Point = jax.tree.map(lambda x: x[..., None], tree)
    return widened
