"""The backup for problems where an action is a choice of what to leave.

With x what is available in state s, and W the post-decision value,

    V(s) = reward(s, nothing) + worth(x) + U(x)
    U(x) = max over y ≤ x of  discount · W(y) − worth(y)

U is a running maximum along each harvested axis: linear in the nodes, and free of any action
grid. It is the unknown that this backup iterates on. Where some share must be left, the maximum is
over a window, whose lower end is read between nodes.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy

from mdp.bellman.backup import TIE, Sweep, extinct_reward
from mdp.bellman.expectation import Basis, ValueTable
from mdp.bellman.nature import Nature
from mdp.chains import PolicyChain, selection, without_empty_columns
from mdp.model import Grid, Model, Nodes, block_size, map_rows, rowwise, run_once

_worth, _least_left = rowwise(Model.worth), run_once(Model.least_left)


class EscapementBackup:
    basis: Basis = "available"

    def __init__(self, model: Model) -> None:
        self.model = model
        self.nodes = Nodes.after_decision(model, own_axes=True)
        self._nature = Nature(model, self.basis, self.nodes, self.nodes)
        self._worth = worth_at_nodes(model)

    def sweep(
        self,
        following: ValueTable,
        discount: float,
        time: int = 0,
        *,
        thorough: bool = True,
        near: np.ndarray | None = None,
    ) -> Sweep:
        model = self.model.at(time)
        continuation = discount * self._nature.expect(following, time)
        return cut_down(model, continuation, None if model.equations.uses_time else self._worth)

    def chain(self, choice: np.ndarray, time: int = 0) -> PolicyChain:
        decision, used = without_empty_columns(moves_of(self.model, choice))
        nature, off_grid, earned = self._nature.rows(used, time)
        return PolicyChain(decision, nature, decision @ off_grid, decision @ earned)


def worth_at_nodes(model: Model) -> np.ndarray:
    return map_rows(_worth, model, model.after.all_nodes(), block_size(model.after.size))


def cut_down(model: Model, continuation: np.ndarray, worth: np.ndarray | None = None) -> Sweep:
    """The manager's half of a sweep. `worth` is `worth_at_nodes`, if the caller has kept it."""
    worth = worth_at_nodes(model) if worth is None else worth
    if model.equations.least_kept:
        best, choice = _best_in_reach(model, continuation, worth)
    else:
        best, choice = best_to_leave(model.after, continuation, worth, model.equations.harvested)
    extinct = extinct_reward(model) + continuation[-1]
    return Sweep(np.append(best, extinct), choice, continuation, thorough=True)


def best_to_leave(
    grid: Grid, continuation: np.ndarray, worth: np.ndarray, lowered: Iterable[str]
) -> tuple[np.ndarray, np.ndarray]:
    """From each node, the best of `continuation − worth` that lowering these axes can reach.

    Returns that value and the node that has it. Ties go to the smallest harvest.
    """
    best = (continuation[:-1] - worth).reshape(grid.shape)
    tie = TIE * (np.abs(continuation).max() + np.abs(worth).max())
    numbers = np.arange(grid.size, dtype=np.int32).reshape(grid.shape)
    target = numbers
    for name in lowered:
        axis = grid.names.index(name)
        running = np.maximum.accumulate(best, axis=axis)
        source = np.maximum.accumulate(np.where(best >= running - tie, numbers, 0), axis=axis)
        best, target = running, target.ravel()[source]
    return best.ravel(), target.ravel()


def _best_in_reach(
    model: Model, continuation: np.ndarray, worth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The choice has a row for each harvested axis: the place on it, counted in cells."""
    grid, axes = model.after, dict(model.after.items())
    best, choice = (continuation[:-1] - worth).reshape(grid.shape), []
    tie = TIE * (np.abs(continuation).max() + np.abs(worth).max())
    least = _least_left(model, {name: axis.nodes for name, axis in axes.items()})
    for name in model.equations.harvested:
        axis, steps = grid.names.index(name), np.arange(len(axes[name]))
        lines = np.moveaxis(best, axis, 0)
        found, places = np.empty_like(lines), np.empty_like(lines)
        for top, lowest in enumerate(np.interp(least[name], axes[name].nodes, steps)):
            below, upper = int(lowest), lowest % 1
            options = lines[below : top + 1][::-1].copy()
            if upper:
                options[-1] += upper * (options[-2] - options[-1])
            found[top] = options.max(axis=0)
            places[top] = np.maximum(top - (options >= found[top] - tie).argmax(axis=0), lowest)
        best = np.moveaxis(found, 0, axis)
        choice.append(np.moveaxis(places, 0, axis).ravel())
    return best.ravel(), np.stack(choice)


def moves_of(model: Model, choice: np.ndarray) -> scipy.sparse.csr_array:
    """From each node, and from extinction, to the nodes that a choice leaves."""
    grid, origins = model.after, np.arange(model.after.size + 1)
    if choice.ndim == 1:
        return selection(np.append(choice, grid.size), len(origins))
    moves = selection(origins, len(origins))
    for name, places in zip(model.equations.harvested, choice, strict=True):
        stride, count = (x[grid.names.index(name)] for x in (grid.strides, grid.shape))
        cells, upper = np.divmod(np.append(places, 0) - origins // stride % count, 1)
        below = origins + stride * cells.astype(int)
        ends = np.concatenate([below, below + stride * (upper > 0)])
        moves = (
            scipy.sparse.csr_array(
                (np.concatenate([1 - upper, upper]), (np.tile(origins, 2), ends)), moves.shape
            )
            @ moves
        )
    return moves
