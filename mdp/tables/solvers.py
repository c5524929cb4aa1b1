"""Choosing and running a solver for a table."""

import numpy as np

from mdp.chains import Floats
from mdp.errors import InputError, unknown_name
from mdp.tables.answer import Answer
from mdp.tables.finite import backward_induction
from mdp.tables.linear_program import finite_program, infinite_program
from mdp.tables.policy_iteration import policy_iteration
from mdp.tables.table import Table
from mdp.tables.value_iteration import iterate

METHODS = ("auto", "value-iteration", "modified-policy-iteration", "policy-iteration", "lp")
TOLERANCE = 1e-12  # relative to the largest value, or to the gain
MAX_ITERATIONS = 100_000
# Up to this many states, 'auto' uses sweeps only as a start for exact policy iteration.
EXACT_STATES = 1000
SWEEPS_TO_START, SWEEPS_BEFORE_GIVING_UP = 100, 5000


def solve_infinite(
    table: Table,
    discount: float,
    method: str = "auto",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Answer:
    """The discounted answer, or at discount 1 the answer under the average criterion."""
    _require_known(method)
    with np.errstate(over="ignore", invalid="ignore"):
        if method == "lp":
            return infinite_program(table, discount, tolerance, max_iterations)
        if method == "policy-iteration":
            return policy_iteration(table, discount, tolerance, max_iterations)
        exact, sweeps = False, np.inf
        if method == "auto":
            exact, method = table.n_states <= EXACT_STATES, "modified-policy-iteration"
            sweeps = SWEEPS_TO_START if exact else SWEEPS_BEFORE_GIVING_UP
        found = iterate(table, discount, method, tolerance, max_iterations, sweeps)
        if isinstance(found, Answer) and not exact:
            return found
        start = found.pairs if isinstance(found, Answer) else found
        return policy_iteration(table, discount, tolerance, max_iterations, start)


def solve_finite(
    table: Table,
    discount: float,
    horizon: int,
    terminal: Floats | None = None,
    method: str = "auto",
    tolerance: float = TOLERANCE,
) -> Answer:
    """Each period's values and policy."""
    _require_known(method)
    terminal = np.zeros(table.n_states) if terminal is None else terminal
    if method == "lp":
        return finite_program(table, discount, horizon, terminal, tolerance)
    if "policy" in method:
        raise InputError(
            f"The method '{method}' is for an infinite horizon, but the horizon is {horizon}. "
            "Use 'auto', which is exact backward induction, or 'lp'."
        )
    return backward_induction(table, discount, horizon, terminal)


def _require_known(method: str) -> None:
    if method not in METHODS:
        raise unknown_name("table method", method, METHODS)
