"""The backup for problems where an action is a choice of what to leave.

With x what is available in state s, and W the post-decision value,

    V(s) = reward(s, nothing) + worth(x) + U(x)
    U(x) = max over y ≤ x of  discount · W(y) − worth(y)

U is a running maximum along each harvested axis: linear in the nodes, and free of any action
grid. It is the unknown that this backup iterates on.
"""

from collections.abc import Iterable

import numpy as np

from mdp.bellman.backup import TIE, Sweep, extinct_reward
from mdp.bellman.expectation import Basis, ValueTable
from mdp.bellman.nature import Nature
from mdp.chains import PolicyChain, selection, without_empty_columns
from mdp.model import Grid, Model, Nodes, block_size, map_rows, rowwise

_worth = rowwise(Model.worth)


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
        size = self.nodes.size
        decision, used = without_empty_columns(selection(np.append(choice, size - 1), size))
        nature, off_grid, earned = self._nature.rows(used, time)
        return PolicyChain(decision, nature, decision @ off_grid, decision @ earned)


def worth_at_nodes(model: Model) -> np.ndarray:
    return map_rows(_worth, model, model.after.all_nodes(), block_size(model.after.size))


def cut_down(model: Model, continuation: np.ndarray, worth: np.ndarray | None = None) -> Sweep:
    """The manager's half of a sweep. `worth` is `worth_at_nodes`, if the caller has kept it."""
    worth = worth_at_nodes(model) if worth is None else worth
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
    own = np.arange(grid.size, dtype=np.int32).reshape(grid.shape)
    target = own
    for name in lowered:
        axis = grid.names.index(name)
        running = np.maximum.accumulate(best, axis=axis)
        source = np.maximum.accumulate(np.where(best >= running - tie, own, 0), axis=axis)
        best, target = running, target.ravel()[source]
    return best.ravel(), target.ravel()
