"""A finite decision problem as one sparse row of probabilities for each allowed pair."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from mdp.chains import Floats, Indices
from mdp.errors import InputError

ROW_TOLERANCE = 1e-5  # a row this close to 1 was rounded or held in float32, and is rescaled
NEGATIVE_TOLERANCE = 2e-7  # what 1 − Σ p can leave in float32; it is read as zero
MAX_ACTIONS = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Allowed state-action pairs, sorted by state and then action. Build one with `checked`.

    The pairs of state s are `starts[s]:starts[s + 1]`. Every state has one, and every row of
    `transitions` holds positive probabilities that sum to 1.
    """

    starts: Indices
    action: Indices
    reward: Floats
    transitions: scipy.sparse.csr_array
    n_actions: int
    terminal: Floats  # the reward in each state at the end of a finite horizon

    def __post_init__(self) -> None:
        for array in self._arrays():
            array.flags.writeable = False

    def _arrays(self) -> tuple[np.ndarray, ...]:
        rows = self.transitions.indptr, self.transitions.indices, self.transitions.data
        return self.starts, self.action, self.reward, self.terminal, *rows

    def __repr__(self) -> str:
        return (
            f"Table({self.n_states:,} states, {self.n_actions:,} actions, "
            f"{len(self.reward):,} allowed pairs, {self.transitions.nnz:,} probabilities)"
        )

    @property
    def n_states(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def state(self) -> Indices:
        """The state of each pair."""
        state = np.repeat(np.arange(self.n_states), np.diff(self.starts))
        state.flags.writeable = False
        return state

    def digest(self) -> bytes:
        """A fingerprint of every number in the table."""
        digest = hashlib.sha256()
        for array in self._arrays():
            digest.update(np.ascontiguousarray(array, "<f8").data)
        return digest.digest()

    def best(self, by_pair: Floats) -> Floats:
        """The largest number among each state's pairs."""
        return np.maximum.reduceat(by_pair, self.starts[:-1])

    def first(self, marked: NDArray[np.bool_]) -> Indices:
        """Each state's first marked pair. Every state must have one."""
        return first_marked(marked, self.starts)

    @classmethod
    def checked(
        cls,
        state: Indices,
        action: Indices,
        reward: Floats,
        transitions: scipy.sparse.csr_array,
        n_actions: int,
        row_name: str = "row {row} of P",
    ) -> Table:
        """Validate, sort and copy pairs. Those with reward −inf are dropped unread."""
        n_states = transitions.shape[1]
        if n_actions > MAX_ACTIONS:
            raise InputError(
                f"A table may have up to {MAX_ACTIONS:,} actions, but this one has {n_actions:,}. "
                "Number the actions 0, 1, 2 and so on."
            )
        _check_rewards(state, action, reward)
        kept = _in_order(state, action, n_actions)
        kept = kept[reward[kept] > -np.inf]
        state, action = state[kept], action[kept]
        starts = _starts(state, n_states)

        def place(pair: int) -> tuple[str, str]:
            s, a = state[pair], action[pair]
            return f"state {s} under action {a}", row_name.format(row=kept[pair], s=s, a=a)

        rows = _normalised(transitions[kept], place)
        return cls(
            starts, action.astype(np.int32), reward[kept], rows, n_actions, np.zeros(n_states)
        )


def first_marked(marked: NDArray[np.bool_], starts: Indices) -> Indices:
    """The position of the first True in each run `starts[i]:starts[i + 1]`."""
    positions = np.flatnonzero(marked)
    if len(positions) == len(starts) - 1:
        return positions
    return positions[np.searchsorted(positions, starts[:-1])]


def _check_rewards(state: Indices, action: Indices, reward: Floats) -> None:
    faulty = np.flatnonzero(~(reward < np.inf))
    if len(faulty):
        pair = faulty[0]
        raise InputError(
            f"Rewards must be finite, but state {state[pair]} under action {action[pair]} has "
            f"{reward[pair]}. To forbid an action use None (null in JSON) or -inf, not NaN."
        )


def _in_order(state: Indices, action: Indices, n_actions: int) -> Indices:
    key = state.astype(np.int64) * n_actions + action
    order = np.argsort(key, kind="stable")
    repeats = np.flatnonzero(np.diff(key[order]) == 0)
    if len(repeats):
        one, other = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"Each state-action pair may appear once, but state {state[one]} under action "
            f"{action[one]} is duplicated in rows {one} and {other}. Remove one of them."
        )
    return order


def _starts(state: Indices, n_states: int) -> Indices:
    # With fewer pairs than states one is sure to be missing early; no need to count them all.
    counted = min(n_states, len(state) + 1)
    counts = np.bincount(state[state < counted], minlength=counted)
    if not counts.all():
        raise InputError(
            f"Every state needs a feasible action, but state {counts.argmin()} has none. "
            "Give it a reward under one action; an end state can lead to itself with reward 0."
        )
    return np.concatenate([[0], np.cumsum(counts)])


def _normalised(
    rows: scipy.sparse.csr_array, place: Callable[[int], tuple[str, str]]
) -> scipy.sparse.csr_array:
    index = np.int32 if max(rows.nnz, *rows.shape) < 2**31 else np.int64
    rows.data = rows.data.astype(float, copy=False)
    rows.indices = rows.indices.astype(index, copy=False)
    rows.indptr = rows.indptr.astype(index, copy=False)
    faulty = np.flatnonzero(~(rows.data >= -NEGATIVE_TOLERANCE))
    if len(faulty):
        entry = faulty[0]
        pair, row = place(int(np.searchsorted(rows.indptr, entry, side="right")) - 1)
        raise InputError(
            f"Transition probabilities must be numbers from 0 to 1, but {pair} leads to state "
            f"{rows.indices[entry]} with probability {rows.data[entry]:.7g}. Check {row}."
        )
    np.maximum(rows.data, 0.0, out=rows.data)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    totals = rows @ np.ones(rows.shape[1])
    faulty = np.flatnonzero(~(np.abs(totals - 1.0) <= ROW_TOLERANCE * (1 + 1e-9)))
    if len(faulty):
        pair, row = place(faulty[0])
        total = totals[faulty[0]]
        hint = " If it was rounded, save more digits." if abs(total - 1.0) < 0.02 else ""
        raise InputError(
            f"Transition probabilities must sum to 1, but {pair} sums to {total:.7g}. "
            f"Check {row}.{hint}"
        )
    rows.data /= np.repeat(totals, np.diff(rows.indptr))
    return rows
