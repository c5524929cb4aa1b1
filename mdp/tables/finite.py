"""Backward induction over a finite horizon. It is exact but for rounding."""

import numpy as np

from mdp.chains import Floats
from mdp.errors import InputError
from mdp.stating import Table
from mdp.tables.answer import Answer
from mdp.tables.sweeps import ROUNDING, Sweeps

MAX_STORED = 200_000_000  # periods × states


def backward_induction(table: Table, discount: float, horizon: int, terminal: Floats) -> Answer:
    """Values for periods 0 to `horizon`, the last being `terminal`, and pairs for all but it."""
    if horizon * table.n_states > MAX_STORED:
        raise InputError(
            f"A finite horizon may hold {MAX_STORED:,} values, but {horizon:,} periods of "
            f"{table.n_states:,} states are more. Shorten the horizon, or use a discount."
        )
    value = np.empty((horizon + 1, table.n_states))
    pairs = np.empty((horizon, table.n_states), dtype=table.transitions.indptr.dtype)
    value[horizon] = terminal
    with Sweeps(table) as sweeps:
        for period in reversed(range(horizon)):
            value[period], _ = sweeps.greedy(discount * value[period + 1])
            pairs[period] = sweeps.pairs
    bound = horizon * ROUNDING * max(value.max(), -value.min())
    return Answer(value, pairs, "backward-induction", horizon, bound)
