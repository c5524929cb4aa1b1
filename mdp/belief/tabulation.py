"""A policy for rival models laid out on the state grid, and why a state may have no value."""

from typing import Any

import jax
import numpy as np

from mdp.advice import Lookahead, Tabulated, look_ahead
from mdp.belief.candidates import Candidates
from mdp.errors import InputError, describe
from mdp.model import Point, block_size, classify, fault_in_state, map_rows
from mdp.precision import in_float64


@in_float64
def tabulate(candidates: Candidates, lookahead: Any) -> Tabulated:
    """`lookahead(state, time)` at every valid node. A horizon's terminal row is left blank."""
    grid, horizon = candidates.model.states, candidates.problem.horizon
    numbers = np.flatnonzero(classify(candidates.model)[0])
    states, size = grid.node(numbers), block_size(len(numbers), lookahead.width)
    value = np.full(((horizon or 0) + 1, grid.size), np.nan)
    policy = {name: value[: horizon or 1].copy() for name in candidates.problem.actions}
    for period in range(horizon or 1):
        action, worth = map_rows(look_ahead, (lookahead, period), states, size)
        if not np.isfinite(worth).all():
            raise fault_among(candidates, grid.node(numbers[np.isfinite(worth).argmin()]), period)
        value[period, numbers] = worth
        for name, table in policy.items():
            table[period, numbers] = action[name]
    shape = (-1, *grid.shape) if horizon else grid.shape
    return Tabulated(value.reshape(shape), {n: table.reshape(shape) for n, table in policy.items()})


@in_float64
def fault_among(candidates: Candidates, state: Point, time: int) -> InputError:
    """The error for a state that has no finite value: one candidate's, or that of all together."""
    for label, model in zip(candidates.labels, candidates.models, strict=True):
        grid = model.after if model.equations.split else model.states
        myopic = Lookahead.of(model, np.zeros((1, grid.size + 1)), False)
        if not np.isfinite(jax.jit(Lookahead.__call__)(myopic, state, time)[1]):
            return InputError(f"Under {label}: {fault_in_state(model.at(time), state)}")
    return InputError(
        f"Some action must be feasible in every candidate, but state ({describe(state)}) has "
        "none. Allow one there in all of them, such as taking nothing."
    )
