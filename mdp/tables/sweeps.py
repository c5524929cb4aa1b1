"""Bellman sweeps over a table, in blocks of states that threads work on side by side.

SciPy's sparse product and NumPy's arithmetic release the interpreter lock. A block's
intermediate arrays stay in cache, and the result does not depend on the number of threads.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np
import scipy

from mdp.chains import Floats, Indices
from mdp.errors import SolveError
from mdp.model import cores
from mdp.stating import Table, first_marked

ROUNDING = 32 * np.finfo(float).eps  # the relative error allowed for in one backup
BLOCK_ENTRIES = 1_000_000
THREADED_ENTRIES = 200_000  # below this, handing work to a thread costs more than it saves
MAX_THREADS = 8

Result = TypeVar("Result")


class _Block:
    """Consecutive states, with views of their pairs and a copy of their policy's rows."""

    def __init__(self, table: Table, low: int, high: int) -> None:
        first, last = table.starts[low], table.starts[high]
        whole = table.transitions
        entries = slice(whole.indptr[first], whole.indptr[last])
        self.states, self.offset = slice(low, high), first
        self.starts = table.starts[low : high + 1] - first
        self.counts = np.diff(self.starts)
        self.width = int(self.counts[0]) if np.ptp(self.counts) == 0 else 0
        self.reward = table.reward[first:last]
        # Filled in afterwards, because the constructor would copy the views.
        self.rows = scipy.sparse.csr_array((last - first, table.n_states))
        self.rows.data, self.rows.indices = whole.data[entries], whole.indices[entries]
        self.rows.indptr = whole.indptr[first : last + 1] - whole.indptr[first]
        self.chosen = self.starts[:-1]
        self.followed: tuple[scipy.sparse.csr_array, Floats] | None = None

    def greedy(self, future: Floats, out: Floats) -> int:
        worth = self.rows @ future
        worth += self.reward
        best = out[self.states]
        if 0 < self.width <= 8:  # a few strided passes beat a reduction over short runs
            best[:] = worth[:: self.width]
            for column in range(1, self.width):
                np.maximum(best, worth[column :: self.width], out=best)
        else:
            np.maximum.reduceat(worth, self.starts[:-1], out=best)
        if not np.isfinite(best).all():
            raise overflow()
        good_enough = np.repeat(best - ROUNDING * np.abs(best), self.width or self.counts)
        chosen = first_marked(worth >= good_enough, self.starts)
        changed = int(np.count_nonzero(chosen != self.chosen))
        if changed:
            self.chosen, self.followed = chosen, None
        return changed

    def follow(self, future: Floats, out: Floats, rewarded: bool) -> None:
        if self.followed is None:
            self.followed = self.rows[self.chosen], self.reward[self.chosen]
        rows, reward = self.followed
        np.add(rows @ future, reward if rewarded else 0.0, out=out[self.states])


class Sweeps:
    """Greedy and fixed-policy sweeps. Use it in a `with` block, which ends its threads."""

    def __init__(self, table: Table) -> None:
        entries = table.transitions.nnz
        threads = min(cores(), MAX_THREADS) if entries >= THREADED_ENTRIES else 1
        count = threads * -(-entries // (threads * BLOCK_ENTRIES))
        before = table.transitions.indptr[table.starts]
        edges = np.unique(np.searchsorted(before, np.linspace(0, entries, count + 1).astype(int)))
        self._blocks = [_Block(table, low, high) for low, high in pairwise(edges)]
        self._shares = [self._blocks[thread::threads] for thread in range(threads)]
        self.done = 0
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    @property
    def pairs(self) -> Indices:
        """The pair that the last greedy sweep chose in each state."""
        return np.concatenate([block.chosen + block.offset for block in self._blocks])

    def greedy(self, future: Floats) -> tuple[Floats, int]:
        """The maximum of reward + P future, and how many states changed their action.

        The first action within rounding of the maximum is chosen.
        """
        out = np.empty(len(future))
        return out, sum(self._each(lambda block: block.greedy(future, out)))

    def follow(self, future: Floats, rewarded: bool = True) -> Floats:
        """P future under the actions last chosen, plus their reward if `rewarded`."""
        out = np.empty(len(future))
        self._each(lambda block: block.follow(future, out, rewarded))
        return out

    def _each(self, work: Callable[[_Block], Result]) -> list[Result]:
        def run(share: list[_Block]) -> list[Result]:
            with np.errstate(over="ignore", invalid="ignore"):
                return [work(block) for block in share]

        self.done += 1
        others = [self._pool.submit(run, share) for share in self._shares[1:]]
        return run(self._shares[0]) + [result for other in others for result in other.result()]


def overflow() -> SolveError:
    """The error for values that have left the range of floating point."""
    return SolveError(
        "The values became infinite or NaN, so there is no answer. Give the rewards in larger "
        "units, and forbid actions with None or -inf rather than a huge penalty."
    )
