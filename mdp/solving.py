"""Solving a problem: choose the backup, iterate it, and assemble the solution."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mdp.advice import Tabulated
from mdp.bellman import (
    YEARS_WATCHED,
    Algorithm,
    Backup,
    Controls,
    EscapementBackup,
    GridBackup,
    Progress,
    Sweep,
    bytes_needed,
    chosen,
    distribution_at,
    escapement_objection,
    induct,
    iterate,
    long_run,
    off_grid_notes,
    require_memory,
    tabled,
    value_at,
)
from mdp.chains import PolicyChain
from mdp.errors import InputError, ModelWarning, unknown_name
from mdp.free_memory import bytes_available
from mdp.model import Model, start_state
from mdp.precision import in_float64
from mdp.search import searched_solution
from mdp.solution import Solution
from mdp.stating import Problem
from mdp.tables import DEFAULTS as TABLE_DEFAULTS
from mdp.tables import ProgramBackup, table_optimum

METHODS = ("auto", "grid", "escapement", "search", "lp")
# With more continuous states than this, fewer points are no remedy for a grid that is too large.
MOST_GRID_STATES = 4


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
    seed: int = 0,
) -> Solution:
    """The optimal policy, or an error: a result is never returned unconverged.

    `criterion`, `discount` and `horizon` replace the problem's own. `tolerance` is relative to
    the largest value or gain: by default 1e-6, and 1e-12 for a table. `algorithm` is by default
    policy iteration, and for a large table its modified form.
    `memory` is a budget in gigabytes, by default what is free.
    `progress` is called after each sweep with the number done and the residual.

    The method "search" needs no grid and proves nothing, and "auto" takes it where no grid can hold
    the problem. It draws its weather from `seed`, and tells `progress` a percentage and NaN.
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
    if problem.table and method != "search":
        solution = table_optimum(problem, method, algorithm or "auto", controls)
        return replace(solution, seconds=time.perf_counter() - began)
    model = Model.of(problem)
    if is_searched(problem, model, method):
        if algorithm:
            raise InputError(f"A search does not run {algorithm}. Leave the algorithm out.")
        solution = searched_solution(problem, model, seed, progress)
    else:
        solution = on_the_grid(problem, model, method, controls, memory)
        solution = without_false_risk(
            solution, partial(on_the_grid, method=method, controls=controls, memory=memory)
        )
    notes = problem.notes + solution.notes
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)
    return replace(solution, notes=notes, seconds=time.perf_counter() - began)


def is_searched(problem: Problem, model: Model, method: str) -> bool:
    if method not in ("auto", "search") and problem.unsolvable:
        raise InputError(
            f"'{problem.name}' is too large for a grid: {problem.unsolvable}. Use the method "
            "'auto', which searches."
        )
    if method != "auto" or problem.unsolvable:
        return method in ("auto", "search")
    many = sum(axis.continuous for axis in problem.states.values()) > MOST_GRID_STATES
    return (
        many
        and not problem.grid_points
        and bytes_needed(model, "grid", problem.horizon) > bytes_available()
    )


def on_the_grid(
    problem: Problem, model: Model, method: str, controls: Controls, memory: float | None = None
) -> Solution:
    """On the problem's axes as they are."""
    if model.equations.uses_time and not problem.horizon:
        raise InputError(
            "The equations use `s.time`, so no one policy suits every year. Give a horizon."
        )
    method, notes = _choose_method(problem, model, method, memory)
    if method == "lp":
        program = ProgramBackup(problem, model)
        solution = optimum(problem, program, controls)
        bound = solution.error_bound + program.finite_bound
        solution = replace(solution, method="lp", algorithm="lp", error_bound=bound)
    else:
        solution = optimum(problem, backup_for(problem, model, method), controls)
    return replace(solution, notes=notes + solution.notes)


def without_false_risk(
    solution: Solution, solved: Callable[[Problem, Model], Solution]
) -> Solution:
    """Solve again with nodes added near zero, if that shows a risk of extinction to be false.

    Interpolation hands a small herd in part to the node below it, and in the lowest cell that node
    is empty. The average criterion looks so far ahead that this trickle would decide the policy.
    """
    problem = solution.problem
    if not solution._hazard or solution.method == "lp":
        return solution
    groups = (
        ("after",) if solution.method == "escapement" and problem.after else ("states", "after")
    )
    axes: dict[str, Any] = {
        group: {n: x.closer_to_zero() for n, x in (getattr(problem, group) or {}).items()} or None
        for group in groups
    }
    if all(x is getattr(problem, g)[n] for g in groups for n, x in (axes[g] or {}).items()):
        return solution
    finer = replace(problem, **axes, start=solution.start)
    try:
        again = solved(finer, Model.of(finer))
    except InputError:  # it needs too much memory
        return solution
    return again if again._hazard < solution._hazard / 2 else solution


def backup_for(problem: Problem, model: Model, method: str) -> Backup:
    if method == "escapement":
        return EscapementBackup(model)
    return GridBackup(model, problem.after is not None)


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


def optimum(problem: Problem, backup: Backup, controls: Controls) -> Solution:
    model, gain, offset, hazard = backup.model, None, 0.0, 0.0
    start = start_state(problem, model)
    at_start = distribution_at(model, backup.basis, start, backup.nodes)
    discount = 1.0 if problem.discount is None else problem.discount
    notes: tuple[str, ...] = ()
    chains: Iterable[PolicyChain]
    if problem.horizon:
        sweeps = induct(backup, discount, problem.horizon, controls)
        iterations, residual, bound = problem.horizon, 0.0, 0.0
        watched = enumerate(sweeps[:YEARS_WATCHED])
        chains = (backup.chain(sweep.choice, year) for year, sweep in watched)
    else:
        if problem.criterion == "average":
            found = long_run(backup, controls, at_start, problem.aim.eradication)
            fixed, chain, gain, notes = found.fixed, found.chain, found.gain, found.notes
            offset = value_at(model, tabled(backup, fixed.sweep.values), start)
            bound, hazard = fixed.residual, found.hazard
        else:
            fixed = iterate(backup, discount, controls)
            chain = backup.chain(fixed.sweep.choice)
            bound = fixed.residual / (1 - discount)
        sweeps, iterations, residual = [fixed.sweep], fixed.iterations, fixed.residual
        chains = [chain] * YEARS_WATCHED
    on_state_grid = backup.basis == "state"
    return Solution(
        problem=problem,
        method="grid" if on_state_grid else "escapement",
        algorithm="backward-induction" if problem.horizon else controls.algorithm,
        iterations=iterations,
        residual=residual,
        error_bound=bound,
        seconds=0.0,
        start=start,
        gain=gain,
        notes=notes + off_grid_notes(chains, at_start),
        _hazard=hazard,
        _traced=model,
        _continuation=np.stack([sweep.continuation - offset for sweep in sweeps]),
        _tabulated=_tabulated(problem, backup, sweeps, offset) if on_state_grid else None,
    )


def _tabulated(problem: Problem, backup: Backup, sweeps: list[Sweep], offset: float) -> Tabulated:
    values = [sweep.values - offset for sweep in sweeps]
    actions = [
        chosen(backup.model.at(year), backup.nodes.points(), x.choice)
        for year, x in enumerate(sweeps)
    ]
    return Tabulated.of(problem, backup.model, backup.nodes, values, actions)
