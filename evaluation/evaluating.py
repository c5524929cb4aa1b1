"""Rolling one policy forward in one world."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from evaluation.distribution.course import GridCourse
from evaluation.distribution.forward import distribution_findings
from evaluation.findings import Findings, off_grid_notes
from evaluation.result import Evaluation
from evaluation.simulation.imperfections import Imperfections
from evaluation.simulation.path_findings import path_findings
from evaluation.simulation.simulator import Script, Simulator, usual_paths
from evaluation.statistics import STATISTICS
from evaluation.trial.trial import Trial
from mdp import InputError, ModelWarning, Problem, Solution
from mdp.errors import unknown_name
from mdp.model import tracing_once
from mdp.precision import in_float64
from policies import Policy
from policies.rules.simple import StatedRule

_MEDIAN = STATISTICS.index("median")
METHODS = ("simulation", "distribution")


@tracing_once()
@in_float64
def evaluate(
    problem: Problem,
    policy: Policy | Solution,
    *,
    method: str = "simulation",
    years: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    start: Mapping[str, Any] | None = None,
    weather: Script | None = None,
    imperfections: Imperfections | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Evaluation:
    """What comes of `policy` in the world `problem`, over its horizon or else 30 years.

    The method "simulation" runs `paths` seeded paths on the continuous state. "distribution"
    pushes probability forward on the grid: it has no sampling error and finds the long run, but
    the grid adds variance.

    `weather` scripts shocks by name, one value a year; `None` leaves a year to chance, and so
    does a script that ends early. `progress` is called with the work done and the work wanted.
    """
    if method not in METHODS:
        raise unknown_name("method of evaluation", method, METHODS)
    trial = Trial.of(problem, policy, years, start)
    scripts = {name: _padded(name, listed, trial.years) for name, listed in (weather or {}).items()}
    imperfections = imperfections or Imperfections()
    if method == "distribution":
        if scripts or imperfections != Imperfections() or not problem.is_exact or problem.draws:
            raise InputError(
                "The distribution method takes no fit, scripted weather, or errors in the census "
                "or the kill. Evaluate by Monte Carlo (--method simulation), or with exact counts "
                "(--census-cv 0)."
            )
        course = GridCourse(trial)
        found = distribution_findings(course, progress)
        return evaluation_of(trial, found, course, seed, scripts, imperfections)
    simulator = Simulator(
        problem,
        years=trial.years,
        paths=usual_paths(paths, trial.policy.hedges),
        seed=seed,
        start=start,
        weather=scripts,
        imperfections=imperfections,
    )
    found = path_findings(trial, simulator.run(trial.policy, trial.controller, progress))
    return evaluation_of(trial, found, simulator, seed, scripts, imperfections)


def evaluation_of(
    trial: Trial,
    found: Findings,
    source: GridCourse | Simulator,
    seed: int,
    scripts: Script,
    imperfections: Imperfections,
) -> Evaluation:
    """What was `found`, with its conditions and whatever must be warned of."""
    problem = trial.problem
    course = source if isinstance(source, GridCourse) else None
    simulator = source if isinstance(source, Simulator) else None
    notes = off_grid_notes(found.chances_by_year["off_grid"].max())
    if course and problem.individuals:
        notes += (
            "On a grid the luck of single animals is only approximated. Take a small herd's risk "
            "from --method simulation.",
        )
    if problem.cautions:
        medians = {
            q.source: found.by_year[q.name][:, _MEDIAN]
            for q in trial.quantities
            if q.role == "state"
        }
        each_year = ({name: x[year] for name, x in medians.items()} for year in range(trial.years))
        notes += tuple(
            dict.fromkeys(note for state in each_year for note in problem.cautions(state))
        )
    planned_for_end = trial.controller.horizon == trial.years and not problem.table
    if planned_for_end and problem.terminal and not trial.ends_at_horizon:
        notes += (
            "The policy plans for a terminal reward, which these totals leave out. To count it, "
            f"give the problem the policy's horizon (--horizon {trial.years}).",
        )
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=4)
    rule = trial.policy
    return Evaluation(
        problem=problem,
        policy=trial.policy.name,
        method="distribution" if course else "simulation",
        years=trial.years,
        start=trial.start,
        paths=simulator.paths if simulator else None,
        seed=None if course else int(seed),
        weather={name: [*map(_as_number, listed)] for name, listed in scripts.items()},
        imperfections=imperfections.met_in(problem),
        errors_in=simulator.errors_in if simulator else {},
        sentence=rule.sentence(problem, trial.model) if isinstance(rule, StatedRule) else "",
        notes=notes,
        population=trial.population_states,
        quantities=trial.quantities,
        _found=found,
        _course=course,
    )


def _padded(name: str, script: Sequence[object], years: int) -> list[object]:
    if isinstance(script, str) or not np.iterable(script):
        raise InputError(
            f"The script for '{name}' must be a list with a value a year, but it is {script!r}. "
            "Put the values in brackets."
        )
    return [*script, *[None] * years][:years]


def _as_number(scripted: object) -> float | None:
    return None if scripted is None else np.asarray(scripted, float).tolist()
