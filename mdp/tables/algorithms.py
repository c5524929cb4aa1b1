"""Choosing and running a solver for a table.

A method is 'auto', 'lp', 'value-iteration', 'modified-policy-iteration' or 'policy-iteration'.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mdp.bellman import Controls
from mdp.chains import Floats, IllConditionedError, Indices
from mdp.errors import SolveError
from mdp.stating import Table
from mdp.tables.answer import Answer
from mdp.tables.finite import backward_induction
from mdp.tables.linear_program import finite_program, infinite_program
from mdp.tables.policy_iteration import policy_iteration
from mdp.tables.value_iteration import iterate

DEFAULTS = Controls(tolerance=1e-12)  # relative to the largest value, or to the gain
# Up to this many states, 'auto' uses sweeps only as a start for exact policy iteration.
EXACT_STATES = 1000
SWEEPS_TO_START, SWEEPS_BEFORE_GIVING_UP = 100, 5000
FAR_SIGHTED = 1 - 1e-8


def solve_infinite(
    table: Table, discount: float, method: str = "auto", controls: Controls = DEFAULTS
) -> Answer:
    """The discounted answer, or at discount 1 the answer under the average criterion."""
    with np.errstate(over="ignore", invalid="ignore"):
        if method == "lp":
            return infinite_program(table, discount, controls)
        if method == "policy-iteration":
            return _exactly(table, discount, controls, None)
        exact, sweeps = False, np.inf
        if method == "auto":
            exact, method = table.n_states <= EXACT_STATES, "modified-policy-iteration"
            sweeps = SWEEPS_TO_START if exact else SWEEPS_BEFORE_GIVING_UP
        found = iterate(table, discount, method, controls, sweeps)
        if not isinstance(found, Answer):
            return _exactly(table, discount, controls, found)
        if exact:
            # The sweeps' answer stands should rounding defeat the exact one.
            with suppress(SolveError):
                return policy_iteration(table, discount, controls, found.pairs)
        return found


def solve_finite(
    table: Table,
    discount: float,
    horizon: int,
    method: str = "auto",
    controls: Controls = DEFAULTS,
    terminal: Floats | None = None,
) -> Answer:
    """Each period's values and policy. Every method but 'lp' is backward induction."""
    terminal = table.terminal if terminal is None else terminal
    if method == "lp":
        return finite_program(table, discount, horizon, terminal, controls.tolerance)
    return backward_induction(table, discount, horizon, terminal)


def _exactly(table: Table, discount: float, controls: Controls, start: Indices | None) -> Answer:
    try:
        return policy_iteration(table, discount, controls, start)
    except IllConditionedError:
        if discount < 1:
            raise
    # A short-sighted policy can hold the chain in several places that it all but never leaves.
    # A far-sighted one heads for the best of them.
    start = policy_iteration(table, FAR_SIGHTED, replace(controls, tolerance=0.5), start).pairs
    return policy_iteration(table, discount, controls, start)
