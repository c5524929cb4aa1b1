"""From the arrays, nested lists and sparse matrices that users hold to a `Table`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mdp.chains import Floats, Indices
from mdp.errors import InputError
from mdp.stating import Table

# Dense, sparse or in nested lists, where None marks what is not allowed.
Entries: TypeAlias = "ArrayLike | scipy.sparse.sparray | Sequence[Entries | None]"


def table_by_action(P: Entries, R: Entries) -> Table:
    """From P[action][state][next], each matrix dense or sparse, and R[state][action]."""
    matrices = _matrices(P)
    n_actions, n_states = len(matrices), matrices[0].shape[0]
    reward = _rewards(R)
    if reward.shape != (n_states, n_actions):
        swapped = reward.shape == (n_actions, n_states)
        raise InputError(
            f"R[state][action] must have shape ({n_states}, {n_actions}) to match P, but it has "
            f"shape {reward.shape}. "
            + ("Transpose it." if swapped else "Give one expected reward a state and action.")
        )
    return Table.checked(
        np.tile(np.arange(n_states), n_actions),
        np.repeat(np.arange(n_actions), n_states),
        reward.T.ravel(),
        scipy.sparse.vstack(matrices, format="csr"),
        n_actions,
        "row {s} of P[{a}]",
    )


def table_by_pair(states: ArrayLike, actions: ArrayLike, P: Entries, R: Entries) -> Table:
    """From one state, action, row of P and reward for each pair, in any order."""
    transitions, reward = _matrix(P, "P"), _rewards(R)
    state, action = whole_numbers(states, "states"), whole_numbers(actions, "actions")
    if not state.shape == action.shape == reward.shape == transitions.shape[:1]:
        raise InputError(
            f"Each pair needs one state, action, reward and row of P, but there are {len(state)} "
            f"states, {len(action)} actions, rewards of shape {reward.shape} and "
            f"{transitions.shape[0]} rows. Give them all the same length."
        )
    if state.max() >= transitions.shape[1]:
        raise InputError(
            f"P has columns for states 0 to {transitions.shape[1] - 1}, but pair "
            f"{state.argmax()} is in state {state.max()}. Number the states from 0."
        )
    return Table.checked(state, action, reward, transitions, int(action.max()) + 1)


def numbers(given: object, name: str, missing: float = np.nan) -> np.ndarray:
    """An array of real numbers, with `missing` in place of None and of masked entries."""
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(float), missing)
    try:
        array = np.asarray(given)
        if array.dtype.kind in "OUS":
            array = array.astype(object)
            array = np.where(np.equal(array, np.array(None)), missing, array).astype(float)
    except (ValueError, TypeError, OverflowError):
        fault = next(_faults(given, name), f"it is a {type(given).__name__}")
        raise InputError(
            f"{name} must hold numbers in rows of equal length, but {fault}. Correct that entry."
        ) from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, but it holds {array.dtype}. Convert it.")
    return array.astype(np.float32) if array.dtype == np.float16 else array


def whole_numbers(given: object, name: str) -> Indices:
    """A flat array of indices."""
    array = numbers(given, name)
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list, but it has shape {array.shape}. Flatten it.")
    faulty = np.flatnonzero(~((array >= 0) & (array < 2**53) & (array == np.floor(array))))
    if len(faulty):
        raise InputError(
            f"{name} must be whole numbers from 0, but {name}[{faulty[0]}] is "
            f"{array[faulty[0]]}. Correct that entry."
        )
    return array.astype(np.int64, copy=False)


def _faults(given: Any, name: str) -> Iterator[str]:
    """Descriptions of what keeps nested lists from being an array."""
    if not isinstance(given, list | tuple | np.ndarray):
        try:
            float(0 if given is None else given)
        except (ValueError, TypeError, OverflowError):
            yield f"{name} is {repr(given)[:40]}"
        return
    for index, item in enumerate(given):
        yield from _faults(item, f"{name}[{index}]")
        if np.shape(item) != np.shape(given[0]):
            yield (
                f"{name}[{index}] has {np.size(item)} entries and {name}[0] has {np.size(given[0])}"
            )


def _rewards(R: Entries) -> Floats:
    if scipy.sparse.issparse(R):
        raise InputError(
            "R must be a dense array, because a blank in a sparse one could mean zero or not "
            "allowed. Pass R.toarray(), with -inf where an action is not allowed."
        )
    return numbers(R, "R", missing=-np.inf).astype(float, copy=False)


def _matrices(P: Any) -> list[scipy.sparse.csr_array]:
    layout = "P[action][state][next] must hold one square matrix for each action"
    if isinstance(P, np.ndarray) and P.dtype == object and P.ndim == 1:
        P = list(P)
    if not isinstance(P, list | tuple) and np.ndim(P) != 3:
        raise InputError(f"{layout}, but P has shape {np.shape(P)}. Give a list of matrices.")
    count = P.shape[0] if hasattr(P, "shape") else len(P)
    if count == 0:
        raise InputError(f"{layout}, but P is empty. Give at least one action.")
    matrices = [_matrix(P[a], f"P[{a}]") for a in range(count)]
    for a, matrix in enumerate(matrices):
        if matrix.shape != (matrices[0].shape[0],) * 2:
            remedy = "Give every action a row and a column for every state."
            if matrix.shape[1] == count:
                remedy = "If it is P[state][action][next], pass numpy.transpose(P, (1, 0, 2))."
            elif matrix.shape[0] == count:
                remedy = "If it is P[state][next][action], pass numpy.transpose(P, (2, 0, 1))."
            raise InputError(f"{layout}, but P[{a}] has shape {matrix.shape}. {remedy}")
    return matrices


def _matrix(given: Any, name: str) -> scipy.sparse.csr_array:
    if isinstance(given, list) and any(row is None for row in given):
        # The row of an action that is not allowed may be left out.
        given = [[None] * len(given) if row is None else row for row in given]
    matrix = given if scipy.sparse.issparse(given) else numbers(given, name)
    if matrix.ndim != 2 or 0 in matrix.shape or matrix.dtype.kind == "c":
        raise InputError(
            f"{name} must be a matrix of probabilities with a column for each next state, but it "
            f"has shape {matrix.shape} and type {matrix.dtype}. Check how its lists are nested."
        )
    rows = scipy.sparse.csr_array(matrix)
    try:
        rows.check_format(full_check=True)
    except ValueError as error:
        raise InputError(
            f"{name} is not a sound sparse matrix: {error}. Number the next states from 0."
        ) from None
    return rows
