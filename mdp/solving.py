"""Solving a problem, or a set of rival models, by whichever method suits."""

import time
from dataclasses import replace

from mdp.advice import warn_of
from mdp.bellman import Algorithm, Controls, Progress, is_searched
from mdp.errors import InputError, unknown_name
from mdp.gridded import GridSolver
from mdp.model import ModelSet
from mdp.precision import in_float64
from mdp.rivals import Learning
from mdp.search import search
from mdp.solution import Solution
from mdp.stating import WEIGHTED_MEAN, Objective, Problem
from mdp.tables import DEFAULTS as TABLE_DEFAULTS
from mdp.tables import table_optimum

METHODS = ("auto", "grid", "escapement", "search", "lp")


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
    models = ModelSet.alone(problem)
    if algorithm and is_searched(problem, models.model, method):
        raise InputError(f"A search does not run {algorithm}. Leave the algorithm out.")
    solver = GridSolver(method, controls, lambda task: progress, memory)
    return solve_among(models, WEIGHTED_MEAN, solver, seed, miscounted=False)


@in_float64
def solve_among(
    models: ModelSet,
    objective: Objective,
    solver: GridSolver,
    seed: int,
    miscounted: bool = True,
    learning: Learning | None = None,
) -> Solution:
    """Every kind of policy is solved here. A grid takes counts as exact, whatever `miscounted`."""
    began = time.perf_counter()
    if solver.method not in (allowed := METHODS[:-1] if len(models) > 1 else METHODS):
        raise unknown_name("method", solver.method, allowed)
    if not are_searched(models, solver.method):
        solution = solver.solved(models, objective, learning)
    elif learning and learning.active:
        raise InputError("An active policy needs a grid, and this one is searched. Drop --active.")
    else:
        found = search(models, objective, miscounted, seed, solver.progress_of(objective.name))
        solution = replace(found.solution, learning=learning)
    notes = models.remarks + solution.notes
    warn_of(notes)
    return replace(solution, notes=notes, seconds=time.perf_counter() - began)


def are_searched(models: ModelSet, method: str) -> bool:
    pairs = zip(models.problems, models.models, strict=True)
    return any(is_searched(problem, model, method) for problem, model in pairs)
