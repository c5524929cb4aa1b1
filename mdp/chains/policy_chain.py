"""The Markov chain that one policy makes of a gridded problem, and its discounted sums."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from mdp.chains.krylov import bicgstab
from mdp.chains.linear_system import KRYLOV_STEPS, ChainEquations

_DENSE, _LARGE = 3, 100_000  # entries in a row, and in all


@dataclass(frozen=True)
class PolicyChain:
    """The transition matrix is `decision @ nature`, kept apart as their product is denser."""

    decision: scipy.sparse.csr_array
    nature: scipy.sparse.csr_array
    off_grid: np.ndarray  # the chance, from each state, that the year ends outside the grid
    # In the escapement form, the part of next year's value that is known and not in the table.
    earned: np.ndarray | float = 0.0

    def expect(self, values: np.ndarray) -> np.ndarray:
        return self.decision @ (self.nature @ values)

    def push(self, distribution: np.ndarray) -> np.ndarray:
        return self.nature.T @ (self.decision.T @ distribution)


class DiscountedSum:
    """Solves x = b + discount · P x for one chain.

    Most of a grid is never returned to. The linear solve covers only the states that can still
    be reached after a few years, and as many steps of substitution then fill in the rest.
    """

    def __init__(self, chain: PolicyChain, discount: float) -> None:
        self._chain, self._discount = chain, discount
        self._core = np.arange(chain.nature.shape[0])
        self._depth = 0
        rows = chain.nature
        while True:
            reached = _columns_used(chain.decision[_columns_used(rows)])
            if len(reached) > 0.9 * len(self._core):
                break
            self._core, rows = reached, chain.nature[reached]
            self._depth += 1
        moves = discount * (rows @ chain.decision)[:, self._core]
        leak = np.full(len(self._core), 1 - discount)
        self._equations = ChainEquations(moves, leak, mixes_fast=True)

    def __call__(self, rewards: np.ndarray) -> np.ndarray:
        decision, nature = self._chain.decision, self._chain.nature
        first = nature @ rewards
        after = np.zeros_like(first)
        after[self._core] = self._equations.solve(first[self._core])
        for _ in range(self._depth):
            after = first + self._discount * (nature @ (decision @ after))
        return rewards + self._discount * (decision @ after)


def rough_sum(chain: PolicyChain, discount: float, rewards: np.ndarray) -> np.ndarray:
    """As `DiscountedSum`, to six digits, which is enough for a step of policy iteration.

    Where the decision is interpolated too, the product of a chain's parts is many times as dense.
    """
    decision, nature, size = chain.decision, chain.nature, np.abs(rewards).max()
    if decision.nnz < _DENSE * decision.shape[0] or nature.nnz < _LARGE:
        return DiscountedSum(chain, discount)(rewards)
    found, _ = bicgstab(
        lambda x: x - discount * chain.expect(x),
        rewards / size,
        lambda left: np.abs(left).max() <= 1e-6,
        KRYLOV_STEPS,
    )
    if np.abs(found - discount * chain.expect(found) - rewards / size).max() < 1e-5:
        return size * found
    return DiscountedSum(chain, discount)(rewards)


def _columns_used(matrix: scipy.sparse.csr_array) -> np.ndarray:
    used = np.zeros(matrix.shape[1], bool)
    used[matrix.indices] = True
    return np.flatnonzero(used)


def selection(targets: np.ndarray, columns: int) -> scipy.sparse.csr_array:
    """The matrix that sends each row to its target for certain."""
    starts = np.arange(len(targets) + 1, dtype=np.int32)
    entries = (np.ones(len(targets)), targets.astype(np.int32), starts)
    return scipy.sparse.csr_array(entries, shape=(len(targets), columns))


def without_empty_columns(
    matrix: scipy.sparse.csr_array,
) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """`matrix` on the columns that it uses, and their original numbers."""
    used = _columns_used(matrix)
    renumbered = np.zeros(matrix.shape[1], matrix.indices.dtype)
    renumbered[used] = np.arange(len(used))
    entries = (matrix.data, renumbered[matrix.indices], matrix.indptr)
    return scipy.sparse.csr_array(entries, shape=(matrix.shape[0], len(used))), used
