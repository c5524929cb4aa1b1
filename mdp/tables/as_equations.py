"""A table's rows as the equations of a problem, for simulation and other compiled code.

Solving never calls these.
"""

from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.chains import Indices
from mdp.stating import Names, Table


class TableEquations:
    """The shock `outcome` picks an entry of the pair's row, counted from its first."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.most_outcomes = int(np.diff(table.transitions.indptr).max())

    def feasible(self, s: Names, a: Names, p: Names) -> Array:
        return jnp.asarray(self.table.action)[self._pair(s, a)] == a.action

    def reward(self, s: Names, a: Names, p: Names) -> Array:
        return jnp.asarray(self.table.reward)[self._pair(s, a)]

    def terminal(self, s: Names, p: Names) -> Array:
        return jnp.asarray(self.table.terminal)[s.state]

    def chances(self, s: Names, a: Names, p: Names) -> Array:
        first, last = self._row(s, a)
        entries = first + jnp.arange(self.most_outcomes, dtype=first.dtype)
        listed = jnp.asarray(self.table.transitions.data)[jnp.minimum(entries, last)]
        return jnp.where(entries <= last, listed, 0.0)

    def transition(self, s: Names, a: Names, z: Names, p: Names) -> dict[str, Array]:
        # Whatever is drawn, the entry lies in this row, so the next state is possible.
        first, last = self._row(s, a)
        entry = jnp.minimum(first + z.outcome.astype(first.dtype), last)
        return {"state": jnp.asarray(self.table.transitions.indices)[entry]}

    @cached_property
    def _keys(self) -> Indices:
        return self.table.state * self.table.n_actions + self.table.action

    def _pair(self, s: Names, a: Names) -> Array:
        """The pair, or another of the same state if the action is not allowed."""
        starts = jnp.asarray(self.table.starts)
        if len(self.table.reward) == self.table.n_states * self.table.n_actions:
            found = starts[s.state] + a.action
        else:
            key = s.state * self.table.n_actions + a.action
            found = jnp.searchsorted(jnp.asarray(self._keys), key).astype(starts.dtype)
        return jnp.clip(found, starts[s.state], starts[s.state + 1] - 1)

    def _row(self, s: Names, a: Names) -> tuple[Array, Array]:
        pair, row_starts = self._pair(s, a), jnp.asarray(self.table.transitions.indptr)
        return row_starts[pair], row_starts[pair + 1] - 1
