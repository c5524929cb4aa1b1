"""Nature's half of a split year: from the nodes after the decision to next year's values."""

from functools import cached_property

import numpy as np

from mdp.bellman.expectation import (
    NATURE_KERNELS,
    Basis,
    Rows,
    ValueTable,
    expected_at,
    sparse_rows,
)
from mdp.model import Model, Nodes, block_size, fault_in_nature

# Up to this many entries the matrix is built once and kept. A larger one is never held whole.
MOST_ENTRIES_KEPT = 6_000_000


class Nature:
    def __init__(self, model: Model, basis: Basis, after: Nodes, onto: Nodes) -> None:
        self._model, self._basis, self._after, self._onto = model, basis, after, onto
        width = model.outcome_count * onto.grid.corner_count
        self._block = block_size(after.size, width)
        self._work = after.size * width
        self._kept = self._work <= MOST_ENTRIES_KEPT and not model.equations.uses_time

    def expect(self, table: ValueTable, time: int = 0) -> np.ndarray:
        """The post-decision value, as a vector over the nodes after the decision."""
        if not self._kept or table.basis != self._basis:
            return expected_at(self._model.at(time), table, self._after)
        values = np.append(table.values[self._onto.numbers], table.values[-1])
        return self._whole.earned + self._whole.matrix @ values

    def rows(self, entries: np.ndarray, time: int) -> Rows:
        """Those of these entries, of which the last is extinction."""
        if self._kept:
            return Rows(*(part[entries] for part in self._whole))
        return self._spread(entries[:-1], time)

    @cached_property
    def _whole(self) -> Rows:
        rows = self._spread(slice(None), 0)
        sound = np.isfinite(rows.earned + rows.matrix @ np.ones(self._onto.size))
        if not sound.all():
            raise fault_in_nature(self._model, (self._after.points(sound.argmin()),))
        return rows

    def _spread(self, entries: np.ndarray | slice, time: int) -> Rows:
        left = (self._after.points(entries),)
        kernel = NATURE_KERNELS[self._basis](self._work)
        return sparse_rows(kernel, self._model.at(time), left, self._onto, self._block)
