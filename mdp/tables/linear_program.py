"""The three criteria as linear programs, through CVXPY and HiGHS (Puterman 1994, 6.9 and 9.3).

HiGHS works to about 1e-9 and ignores smaller probabilities, so its word is not taken. Over an
infinite horizon its policy is evaluated exactly, and improved should that be needed. Over a
finite one the bound is the sum of the Bellman residuals of its values.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from mdp.bellman import Controls
from mdp.chains import Floats, Indices
from mdp.errors import InputError, SolveError
from mdp.stating import Table
from mdp.tables.answer import Answer, require_accuracy
from mdp.tables.policy_iteration import policy_iteration
from mdp.tables.sweeps import ROUNDING, Sweeps

if TYPE_CHECKING:
    import cvxpy as cp

MAX_COEFFICIENTS = 5_000_000
FEASIBILITY = 1e-9


def infinite_program(table: Table, discount: float, controls: Controls) -> Answer:
    """The discounted answer, or at discount 1 the average one."""
    start = program_policy(table, discount)
    return replace(policy_iteration(table, discount, controls, start), method="lp")


def program_policy(table: Table, discount: float) -> Indices:
    """The pair in each state that the dual solution, the frequency of each pair, makes use of."""
    require_small(table.transitions.nnz)
    import cvxpy as cp

    flow = _membership(table) - discount * table.transitions
    reward = table.reward / _unit(table.reward)
    value = cp.Variable(table.n_states)
    if discount < 1:
        (frequency,) = _minimise(cp.sum(value), [flow @ value >= reward])
    else:
        gain = cp.Variable(table.n_states)
        recurrent, transient = _minimise(
            cp.sum(gain), [gain[table.state] + flow @ value >= reward, flow @ gain >= 0]
        )
        visited = table.best(recurrent) > FEASIBILITY
        frequency = np.where(visited[table.state], recurrent, transient)
    return table.first(frequency >= table.best(frequency)[table.state])


def finite_program(
    table: Table, discount: float, horizon: int, terminal: Floats, tolerance: float
) -> Answer:
    """The least values, period by period, that no action can better."""
    require_small(table.transitions.nnz * horizon)
    import cvxpy as cp

    flow = scipy.sparse.kron(scipy.sparse.eye_array(horizon), _membership(table), format="csr")
    if horizon > 1:
        flow -= discount * scipy.sparse.kron(
            scipy.sparse.eye_array(horizon, k=1), table.transitions, "csr"
        )
    reward = np.tile(table.reward, horizon)
    reward[-len(table.reward) :] += discount * (table.transitions @ terminal)
    unit = _unit(reward)
    stacked = cp.Variable(horizon * table.n_states)
    _minimise(cp.sum(stacked), [flow @ stacked >= reward / unit])
    value = np.vstack([unit * np.reshape(np.asarray(stacked.value), (horizon, -1)), terminal])

    scale = np.abs(value).max()
    pairs, bound = np.empty((horizon, table.n_states), dtype=int), horizon * ROUNDING * scale
    with Sweeps(table) as sweeps:
        for period in range(horizon):
            backed_up, _ = sweeps.greedy(discount * value[period + 1])
            pairs[period] = sweeps.pairs
            bound += np.abs(backed_up - value[period]).max()
    require_accuracy(bound, scale, tolerance)
    return Answer(value, pairs, "lp", 1, bound)


def require_small(coefficients: int) -> None:
    """Refuse a program that would take hours."""
    if coefficients > MAX_COEFFICIENTS:
        raise InputError(
            f"The method 'lp' takes up to {MAX_COEFFICIENTS:,} probabilities, but this problem "
            f"needs about {coefficients:,}. Use the method 'auto', or a coarser grid."
        )


def _membership(table: Table) -> scipy.sparse.csr_array:
    """A row for each pair, with 1 in the column of its state."""
    count = len(table.reward)
    entries = (np.ones(count), (np.arange(count), table.state))
    return scipy.sparse.csr_array(entries, shape=table.transitions.shape)


def _unit(reward: Floats) -> float:
    """A typical reward. The tolerances of HiGHS are absolute, so rewards are put near 1."""
    sizes = np.abs(reward[reward != 0])
    return float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else 1.0


def _minimise(objective: cp.Expression, constraints: list[cp.Constraint]) -> list[Floats]:
    """Solve, and return the dual values of the constraints."""
    import cvxpy as cp

    program = cp.Problem(cp.Minimize(objective), constraints)
    try:
        program.solve(solver=cp.HIGHS, primal_feasibility_tolerance=FEASIBILITY)
    except (cp.SolverError, ValueError):  # CVXPY raises ValueError on an unknown status
        outcome = "a numerical failure"
    else:
        outcome = f"the status '{program.status}'"
    if program.status != cp.OPTIMAL:
        raise SolveError(f"The linear program ended with {outcome}. Use the method 'auto'.")
    return [np.asarray(constraint.dual_value) for constraint in constraints]
