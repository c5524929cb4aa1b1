"""Solving on the grid: choose the backup, iterate it, and assemble the solution."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mdp.advice import Tabulated
from mdp.bellman import (
    YEARS_WATCHED,
    Backup,
    Controls,
    EscapementBackup,
    GridBackup,
    Progress,
    Sweep,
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
from mdp.errors import InputError
from mdp.model import Model, ModelSet
from mdp.rivals import Learning, RobustBackup, decision_groups, led, require_small
from mdp.solution import Solution
from mdp.stating import Axis, Objective, Problem
from mdp.tables import ProgramBackup


@dataclass(frozen=True)
class GridSolver:
    method: str
    controls: Controls
    progress_of: Callable[[str], Progress | None]  # given the task in words
    memory: float | None = None  # a budget in gigabytes

    def solved(self, models: ModelSet, objective: Objective, learning: Learning | None) -> Solution:
        """Again with nodes added near zero, if that shows a risk of extinction to be false.

        Interpolation hands a small herd in part to the node below it, and in the lowest cell that
        node is empty. The average criterion looks so far ahead that this trickle would decide the
        policy.
        """
        solution = self.as_laid_out(models, objective, learning)
        if not solution.hazard or solution.method == "lp":
            return solution
        problem = solution.problem
        only_after = solution.method == "escapement" and problem.after
        states = problem.states if only_after else _closer_to_zero(problem.states)
        after = problem.after and _closer_to_zero(problem.after)
        if (states, after) == (problem.states, problem.after):
            return solution
        finer = models.changed(
            lambda x: replace(x, states=states, after=after, start=solution.start)
        )
        try:
            again = self.as_laid_out(finer, objective, learning)
        except InputError:  # it needs too much memory
            return solution
        return again if again.hazard < solution.hazard / 2 else solution

    def as_laid_out(
        self, models: ModelSet, objective: Objective, learning: Learning | None
    ) -> Solution:
        if any(x.equations.uses_time for x in models.models) and not models.problem.horizon:
            raise InputError(
                "The equations use `s.time`, so no one policy suits every year. Give a horizon."
            )
        if len(models) == 1:
            solution = self._alone(models, "solving")
        elif not objective.learns:
            solution = self._robust(models, objective)
        elif learning and learning.active:
            solution = self._active(models, objective, learning)
        else:
            solution = self._each_alone(models)
        return replace(solution, objective=objective, learning=learning)

    def _alone(self, models: ModelSet, task: str) -> Solution:
        problem, model, controls = models.problem, models.model, self._controls(task)
        method, notes = self._chosen_method(problem, model)
        if method == "lp":
            program = ProgramBackup(problem, model)
            solution = optimum(models, program, controls)
            bound = solution.error_bound + program.finite_bound
            solution = replace(solution, method="lp", algorithm="lp", error_bound=bound)
        else:
            solution = optimum(models, backup_for(problem, model, method), controls)
        return replace(solution, notes=notes + solution.notes)

    def _chosen_method(self, problem: Problem, model: Model) -> tuple[str, tuple[str, ...]]:
        method, objection = self.method, None
        if method == "escapement" or (method == "auto" and problem.escapement):
            require_memory(model, "escapement", problem.horizon, self.memory)
            if not (objection := self._objection(escapement_objection(problem, model))):
                return "escapement", ()
        require_memory(model, "grid", problem.horizon, self.memory)
        note = f"The grid method ran, because the escapement claim does not hold: {objection}."
        return "lp" if method == "lp" else "grid", (note,) * bool(objection)

    def _objection(self, objection: str | None) -> str | None:
        if objection and self.method == "escapement":
            raise InputError(
                f"The escapement method does not apply: {objection}. Use the grid method."
            )
        return objection

    def _robust(self, models: ModelSet, objective: Objective) -> Solution:
        models = self._with_room(models, self.method)
        groups, by_grid = decision_groups(models.models), self.method == "grid"
        if not by_grid:
            differ = "the candidates differ in the reward or in what an action does"
            objection = differ if groups[1:] else escapement_objection(models.problem, models.model)
            if by_grid := bool(self._objection(objection)):
                self._with_room(models, "grid")
        backup = RobustBackup(models, groups, objective, escapement=not by_grid)
        solution = optimum(models, backup, self._controls(objective.name))
        notes = tuple(f"In the {objective.name}, year by year: {note}" for note in solution.notes)
        return replace(solution, notes=notes)

    def _each_alone(self, models: ModelSet) -> Solution:
        models, solutions, notes = self._with_room(models, self.method), [], list[str]()
        for number, label in enumerate(models.labels):
            solutions.append(self._under(models.only(number), label))
            notes += [f"Under {label}: {note}" for note in solutions[-1].notes]
        gains = [solution.gain for solution in solutions]
        escapement = tuple(solution.method == "escapement" for solution in solutions)
        return replace(
            _added_up(solutions),
            models=models,
            method="escapement" if all(escapement) else "grid",
            escapement=escapement,
            mean_gain=None if None in gains else float(models.weights @ np.array(gains)),
            continuation=np.hstack([solution.continuation for solution in solutions]),
            notes=tuple(notes),
        )

    def _active(self, models: ModelSet, objective: Objective, learning: Learning) -> Solution:
        if self.method == "escapement":
            raise InputError("An active policy tries every action. Use the grid method.")
        require_small(models, learning)
        by_grid = replace(self, method="grid")
        passive = replace(by_grid._each_alone(models), objective=objective, learning=learning)
        problem = passive.with_belief_as_state()[0]
        regret = by_grid._under(ModelSet.alone(problem), "the belief as a state")
        return replace(_added_up([passive, regret]), regret=regret.continuation[:, 0])

    def _under(self, alone: ModelSet, label: str) -> Solution:
        try:
            return self._alone(alone, label)
        except InputError as error:
            raise InputError(f"Under {label}: {error}") from error

    def _with_room(self, models: ModelSet, method: str) -> ModelSet:
        """A grid that is too large is refused before any candidate is laid out on it."""
        horizon, form = models.problem.horizon, "grid" if method == "grid" else "escapement"
        require_memory(models.models[0], form, horizon and horizon * len(models), self.memory)
        return led(models)

    def _controls(self, task: str) -> Controls:
        return replace(self.controls, progress=self.progress_of(task))


def _closer_to_zero(axes: Mapping[str, Axis]) -> dict[str, Axis]:
    return {name: axis.closer_to_zero() for name, axis in axes.items()}


def _added_up(solutions: list[Solution]) -> Solution:
    """The first, with the work and the bounds of them all. No one gain holds for them."""
    return replace(
        solutions[0],
        iterations=sum(solution.iterations for solution in solutions),
        residual=max(solution.residual for solution in solutions),
        error_bound=max(solution.error_bound for solution in solutions),
        hazard=max(solution.hazard for solution in solutions),
        gain=None,
    )


def backup_for(problem: Problem, model: Model, method: str) -> Backup:
    if method == "escapement":
        return EscapementBackup(model)
    return GridBackup(model, problem.after is not None)


def optimum(models: ModelSet, backup: Backup, controls: Controls) -> Solution:
    problem, model, start = models.problem, backup.model, models.start
    gain, offset, hazard = None, 0.0, 0.0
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
    left_a_table = on_state_grid and not problem.table
    return Solution(
        models=models,
        method="grid" if on_state_grid else "escapement",
        algorithm="backward-induction" if problem.horizon else controls.algorithm,
        iterations=iterations,
        residual=residual,
        error_bound=bound,
        start=start,
        gain=gain,
        notes=notes + off_grid_notes(chains, at_start),
        hazard=hazard,
        continuation=np.stack([np.atleast_2d(sweep.continuation) - offset for sweep in sweeps]),
        tabulated=_tabulated(problem, backup, sweeps, offset) if left_a_table else None,
    )


def _tabulated(problem: Problem, backup: Backup, sweeps: list[Sweep], offset: float) -> Tabulated:
    values = [sweep.values - offset for sweep in sweeps]
    actions = [
        chosen(backup.model.at(year), backup.nodes.points(), x.choice)
        for year, x in enumerate(sweeps)
    ]
    return Tabulated.of(problem, backup.model, backup.nodes, values, actions)
