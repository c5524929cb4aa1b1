"""To and from QuantEcon's `DiscreteDP`."""

from typing import TYPE_CHECKING, Unpack

import numpy as np
import scipy

from mdp.bellman import GridBackup, require_memory
from mdp.display import figure
from mdp.errors import InputError
from mdp.free_memory import bytes_available
from mdp.model import Model
from mdp.precision import in_float64
from mdp.stating import Problem
from mdp.tables.building import TableOptions, from_pairs, from_table, stated_table
from mdp.tables.from_grid import grid_table

if TYPE_CHECKING:
    from quantecon.markov import DiscreteDP

BYTES_PER_PROBABILITY = 64  # at the peak, with the copies made while a table is checked


def from_quantecon(ddp: "DiscreteDP", **options: Unpack[TableOptions]) -> Problem:
    """A problem from a `DiscreteDP` in either of its forms, with the options of `from_table`.

    The discount is its `beta`. A `beta` of 1 means the average criterion, or with a `horizon`
    an undiscounted sum.
    """
    if not all(hasattr(ddp, name) for name in ("R", "Q", "beta", "s_indices")):
        raise InputError(
            f"`from_quantecon` needs a DiscreteDP, but got a {type(ddp).__name__}. "
            "For arrays, use `from_table` or `from_pairs`."
        )
    if ddp.beta != 1 and options.get("criterion") != "average":
        options.setdefault("discount", ddp.beta)
    if ddp.s_indices is None:
        return from_table(np.swapaxes(ddp.Q, 0, 1), ddp.R, **options)
    return from_pairs(ddp.s_indices, ddp.a_indices, ddp.Q, ddp.R, **options)


@in_float64
def to_quantecon(problem: Problem, *, memory: float | None = None) -> "DiscreteDP":
    """A sparse `DiscreteDP` in state-action form. Without a discount its `beta` is 1.

    For a gridded problem, states are the valid nodes that are not extinct, and actions the nodes
    of the action grid, both with the last axis running fastest. If the problem declares
    `extinct`, one more state stands for it. `memory` is in gigabytes, by default what is free.
    """

    def require_room(probabilities: int) -> None:
        needed = BYTES_PER_PROBABILITY * probabilities / 1e9
        allowed = bytes_available() / 1e9 if memory is None else memory
        if needed > allowed:
            raise InputError(
                f"As a table, '{problem.name}' has about {probabilities:,} probabilities and needs "
                f"{figure(needed, 3)} GB of memory, and {figure(allowed, 3)} GB is available. "
                "Use fewer points, as in problem.with_grid(15)."
            )

    if problem.table is not None:
        table, dropped = stated_table(problem), 0
    else:
        if problem.unsolvable:
            raise InputError(f"'{problem.name}' is too large for a table: {problem.unsolvable}.")
        model = Model.of(problem)
        require_memory(model, "grid", None, None)
        table = grid_table(GridBackup(model, problem.after is not None), require_room)
        dropped = int(problem.extinct is None)

    from quantecon.markov import DiscreteDP

    pairs = slice(len(table.reward) - dropped)
    return DiscreteDP(
        table.reward[pairs].copy(),
        scipy.sparse.csr_matrix(table.transitions[pairs, : table.n_states - dropped], copy=True),
        1.0 if problem.discount is None else problem.discount,
        table.state[pairs].copy(),
        table.action[pairs].astype(np.int64),
    )
