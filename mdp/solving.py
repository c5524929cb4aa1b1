"""Solving a problem: choose the backup, iterate it, and assemble the solution."""

import time
import warnings
from dataclasses import replace

from mdp.backup import Backup
from mdp.criteria import optimum
from mdp.errors import InputError, ModelWarning, unknown_name
from mdp.escapement_backup import EscapementBackup
from mdp.escapement_check import escapement_objection
from mdp.grid_backup import GridBackup
from mdp.iteration import Algorithm, Controls, Progress
from mdp.memory import require_memory
from mdp.model import Model
from mdp.precision import in_float64
from mdp.problem import Problem
from mdp.solution import Solution
from mdp.tables.gridded import program_optimum
from mdp.tables.solution import table_optimum
from mdp.tables.solvers import DEFAULTS as TABLE_DEFAULTS

METHODS = ("auto", "grid", "escapement", "lp")


@in_float64
def solve(
    problem: Problem,
    *,
    criterion: str | None = None,
    discount: float | None = None,
    horizon: int | None = None,
    method: str = "auto",
    algorithm: Algorithm | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    memory: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The optimal policy, or an error: a result is never returned unconverged.

    `criterion`, `discount` and `horizon` replace the problem's own. `tolerance` is relative to
    the largest value or gain: by default 1e-6, and 1e-12 for a table. `algorithm` is by default
    policy iteration, and for a large table its modified form.
    `memory` is a budget in gigabytes, by default what is free.
    `progress` is called after each sweep with the number done and the residual.
    """
    began = time.perf_counter()
    problem = problem.with_criterion(criterion, discount=discount, horizon=horizon)
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if algorithm and method == "lp":
        raise InputError(f"The method 'lp' does not run {algorithm}. Drop one of the two.")
    usual = TABLE_DEFAULTS if problem.table else Controls()
    tolerance = usual.tolerance if tolerance is None else tolerance
    controls = Controls(algorithm or usual.algorithm, tolerance, max_iterations, progress)
    if problem.table:
        solution = table_optimum(problem, method, algorithm or "auto", controls)
        return replace(solution, seconds=time.perf_counter() - began)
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
    if method == "lp":
        solution = program_optimum(problem, model, controls)
    else:
        backup: Backup = (
            GridBackup(model, own_axes) if method == "grid" else EscapementBackup(model)
        )
        solution = optimum(problem, backup, controls)
    notes += solution.notes
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)
    return replace(solution, notes=notes, seconds=time.perf_counter() - began)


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
    return "lp" if method == "lp" else "grid", notes
