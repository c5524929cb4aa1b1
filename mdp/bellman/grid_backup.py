"""The general backup: try the action grid in every state.

    V(s) = max over a of  reward(s, a) + discount · E V(next state)

In a split year the expectation is taken once a sweep, at the nodes after the decision, and each
action then costs one interpolation.
"""

import numpy as np

from mdp.bellman.action_search import ActionSearch, chosen
from mdp.bellman.backup import Sweep, extinct_reward
from mdp.bellman.expectation import NATURE_KERNELS, Basis, ValueTable, sparse_rows, spread_decision
from mdp.bellman.nature import Nature
from mdp.chains import PolicyChain, selection, without_empty_columns
from mdp.errors import InputError, describe
from mdp.model import Model, Nodes, block_size, fault_in_state, map_rows, rowwise

_terminal = rowwise(Model.terminal)


class GridBackup:
    basis: Basis = "state"

    def __init__(self, model: Model, own_after_axes: bool) -> None:
        self.model = model
        self.nodes = Nodes.living(model)
        self.after = Nodes.after_decision(model, own_after_axes) if model.equations.split else None
        self._nature = self.after and Nature(model, self.basis, self.after, self.nodes)
        self._search = ActionSearch(model, self.nodes.points())

    def continuation(self, following: ValueTable, discount: float, time: int = 0) -> np.ndarray:
        """The discounted future, on the grid where `action_value` reads it."""
        if self.after and self._nature:
            return discount * self._nature.expect(following, time)[self.after.slots]
        if following.basis == "terminal":
            return discount * terminal_values(self.model.at(time + 1), self.nodes)[self.nodes.slots]
        return discount * following.values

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
        continuation = self.continuation(following, discount, time)
        thorough = thorough or not self._search.has_shortcut
        values, choice = self._search.best(model, continuation, thorough=thorough, near=near)
        if not np.isfinite(values).all():
            if not thorough:
                return self.sweep(following, discount, time)
            raise fault_in_state(model, self.nodes.points(np.isfinite(values).argmin()))
        extinct = extinct_reward(model) + continuation[-1]
        return Sweep(np.append(values, extinct), choice, continuation, thorough)

    def chain(self, choice: np.ndarray, time: int = 0) -> PolicyChain:
        model, size = self.model.at(time), self.nodes.size
        pairs = (self.nodes.points(), chosen(model, self.nodes.points(), choice))
        if not (self.after and self._nature):
            width = model.outcome_count * model.states.corner_count
            kernel = NATURE_KERNELS["state"](size * width)
            rows = sparse_rows(kernel, model, pairs, self.nodes, block_size(size, width))
            return PolicyChain(selection(np.arange(size), size), *rows)
        block = block_size(size, model.after.corner_count)
        decision, clamped, _ = sparse_rows(spread_decision, model, pairs, self.after, block)
        decision, used = without_empty_columns(decision)
        nature, off_grid, _ = self._nature.rows(used, time)
        return PolicyChain(decision, nature, np.maximum(clamped, decision @ off_grid))


def terminal_values(model: Model, nodes: Nodes) -> np.ndarray:
    values = map_rows(_terminal, model, nodes.points(), block_size(nodes.size))
    if not np.isfinite(values).all():
        first = np.isfinite(values).argmin()
        raise InputError(
            f"The terminal reward must be finite, but state ({describe(nodes.points(first))}) "
            f"earns {values[first]}. Use a large penalty in place of an infinite one."
        )
    return np.append(values, model.extinct_terminal)
