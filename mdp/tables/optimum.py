"""Solving a problem that is a table. Nothing is traced or compiled."""

import numpy as np

from mdp.advice import Tabulated
from mdp.bellman import Controls
from mdp.errors import InputError
from mdp.model import ModelSet
from mdp.solution import Solution
from mdp.stating import Problem
from mdp.tables.algorithms import solve_finite, solve_infinite
from mdp.tables.building import stated_table
from mdp.tables.policy_iteration import SAME_GAIN


def table_optimum(problem: Problem, method: str, algorithm: str, controls: Controls) -> Solution:
    """`algorithm` is one of `Controls`, or 'auto'."""
    table = stated_table(problem)
    if method == "escapement":
        raise InputError("The escapement method does not apply to a table. Use 'auto' or 'lp'.")
    algorithm = "lp" if method == "lp" else algorithm
    discount = 1.0 if problem.discount is None else problem.discount
    start = int(problem.states["state"].read("state", (problem.start or {}).get("state", 0)))
    if problem.horizon:
        answer = solve_finite(table, discount, problem.horizon, algorithm, controls)
    else:
        answer = solve_infinite(table, discount, algorithm, controls)

    value, gains, action = answer.value, answer.gain, table.action[answer.pairs]
    if gains is not None:
        value = value - value[start]
        if np.ptp(gains) <= SAME_GAIN * np.abs(gains).max():
            gains = np.full(len(gains), gains[start])
        gains.flags.writeable = False
    value.flags.writeable = action.flags.writeable = False
    following = value[1:] if problem.horizon else value[None]
    return Solution(
        models=ModelSet.alone(problem),
        method="lp" if method == "lp" else "table",
        algorithm=answer.method,
        iterations=answer.iterations,
        residual=float(answer.bound * (1 - discount if problem.criterion == "discounted" else 1)),
        error_bound=float(answer.bound),
        start={"state": float(start)},
        gain=None if gains is None else float(gains[start]),
        gain_by_state=gains,
        continuation=np.pad(discount * following, ((0, 0), (0, 1)))[:, None],
        tabulated=Tabulated(value, {"action": action}),
    )
