"""Solving a problem: choose the backup, iterate it, and assemble the solution."""

import time
import warnings
from collections.abc import Iterable
from typing import Any, get_args

import numpy as np

from mdp.backup import Backup, Sweep, tabled
from mdp.errors import InputError, ModelWarning, unknown_name
from mdp.escapement_backup import EscapementBackup
from mdp.escapement_check import escapement_objection
from mdp.expectation import distribution_at, value_at
from mdp.grid import Point
from mdp.grid_backup import GridBackup
from mdp.iteration import AVERAGING_YEARS, ITERATION_LIMITS, Algorithm, Progress, induct, iterate
from mdp.memory import require_memory
from mdp.model import Model
from mdp.outlook import YEARS_WATCHED, long_run, off_grid_notes
from mdp.policy_chain import PolicyChain
from mdp.problem import Problem
from mdp.solution import Solution
from mdp.states import start_state
from mdp.tabulation import Tabulated
from mdp.tracing import in_float64

METHODS = ("auto", "grid", "escapement")


@in_float64
def solve(
    problem: Problem,
    *,
    criterion: str | None = None,
    discount: float | None = None,
    horizon: int | None = None,
    method: str = "auto",
    algorithm: Algorithm = "policy-iteration",
    tolerance: float = 1e-6,
    max_iterations: int | None = None,
    memory: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The optimal policy, or an error: a result is never returned unconverged.

    `criterion`, `discount` and `horizon` replace the problem's own. `tolerance` is relative to
    the largest value or gain. `memory` is a budget in gigabytes, by default what is free.
    `progress` is called after each sweep with the number done and the residual.
    """
    began = time.perf_counter()
    problem = problem.with_criterion(criterion, discount=discount, horizon=horizon)
    _require_options(method, algorithm, tolerance)
    if problem.unsolvable:
        raise InputError(
            f"'{problem.name}' is too large for a grid: {problem.unsolvable}. "
            "It can still be simulated: try rules on it with `harvest-mdp compare`."
        )
    model = Model.of(problem)
    if model.equations.uses_time and not problem.horizon:
        raise InputError(
            "The equations use `s.time`, so no one policy suits every year. Give a horizon."
        )
    method, notes = _choose_method(problem, model, method, memory)
    own_axes = problem.after is not None
    backup: Backup = GridBackup(model, own_axes) if method == "grid" else EscapementBackup(model)
    report = progress or (lambda iteration, residual: None)
    limit = ITERATION_LIMITS[algorithm] if max_iterations is None else max_iterations
    found = optimum(problem, backup, algorithm, tolerance, limit, report)
    found["notes"] = notes + found["notes"]
    for note in found["notes"]:
        warnings.warn(note, ModelWarning, stacklevel=3)
    return Solution(problem=problem, method=method, seconds=time.perf_counter() - began, **found)


def optimum(
    problem: Problem,
    backup: Backup,
    algorithm: Algorithm,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> dict[str, Any]:
    """The fields of a `Solution` that come from iterating `backup`."""
    model, gain, offset = backup.model, None, 0.0
    start = start_state(problem, model)
    at_start = distribution_at(model, backup.basis, start, backup.nodes)
    notes: tuple[str, ...] = ()
    if problem.horizon:
        discount = 1.0 if problem.discount is None else problem.discount
        sweeps = induct(backup, discount, problem.horizon, progress)
        iterations, residual, bound = problem.horizon, 0.0, 0.0
        chains: Iterable[PolicyChain] = (
            backup.chain(sweep.choice, year) for year, sweep in enumerate(sweeps[:YEARS_WATCHED])
        )
    else:
        discount = 1 - 1 / AVERAGING_YEARS if problem.discount is None else problem.discount
        fixed = iterate(backup, discount, algorithm, tolerance, max_iterations, progress)
        sweeps, iterations, residual = [fixed.sweep], fixed.iterations, fixed.residual
        bound = residual / (1 - discount)
        chain = backup.chain(fixed.sweep.choice)
        chains = [chain] * YEARS_WATCHED
        if problem.criterion == "average":
            gain, notes = long_run(chain, fixed.sweep.values, discount, at_start)
            offset, bound = value_at(model, tabled(backup, fixed.sweep.values), start), residual
    return {
        "algorithm": "backward-induction" if problem.horizon else algorithm,
        "iterations": iterations,
        "residual": residual,
        "error_bound": bound,
        "start": start,
        "gain": gain,
        "notes": notes + off_grid_notes(chains, at_start),
        "_model": model,
        "_continuation": np.stack([sweep.continuation - offset for sweep in sweeps]),
        "_tabulated": _tabulated(problem, backup, sweeps, offset),
    }


def _tabulated(
    problem: Problem, backup: Backup, sweeps: list[Sweep], offset: float
) -> Tabulated | None:
    """The sweeps' own tables, if they were made on the state grid."""
    if backup.basis != "state":
        return None
    values = [sweep.values - offset for sweep in sweeps]
    actions: list[Point] = [backup.model.actions.node(sweep.choice) for sweep in sweeps]
    return Tabulated.of(problem, backup.model, backup.nodes, values, actions)


def _require_options(method: str, algorithm: str, tolerance: float) -> None:
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if algorithm not in get_args(Algorithm):
        raise unknown_name("algorithm", algorithm, get_args(Algorithm))
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance must lie between 0 and 1, but it is {tolerance}.")


def _choose_method(
    problem: Problem, model: Model, method: str, memory: float | None
) -> tuple[str, tuple[str, ...]]:
    notes: tuple[str, ...] = ()
    if method == "escapement" or (method == "auto" and problem.escapement):
        require_memory(model, "escapement", problem.horizon, memory)
        objection = escapement_objection(problem, model)
        if objection is None:
            return "escapement", ()
        if method == "escapement":
            raise InputError(
                f"The escapement method does not apply: {objection}. Use the grid method."
            )
        notes = (f"The grid method ran, because the escapement claim does not hold: {objection}.",)
    require_memory(model, "grid", problem.horizon, memory)
    return "grid", notes
