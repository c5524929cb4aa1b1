"""Rolling one policy forward in one world."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from evaluation.findings import Findings
from evaluation.imperfections import Imperfections
from evaluation.path_findings import path_findings
from evaluation.result import Evaluation
from evaluation.simulation import Simulator
from evaluation.trial import Trial
from mdp import InputError, ModelWarning, Problem, Solution
from mdp.off_grid import WORTH_TELLING
from mdp.tracing import in_float64
from policies import Policy


@in_float64
def evaluate(
    problem: Problem,
    policy: Policy | Solution,
    *,
    years: int | None = None,
    paths: int = 10_000,
    seed: int = 0,
    start: Mapping[str, Any] | None = None,
    weather: Mapping[str, Sequence[Any]] | None = None,
    imperfections: Imperfections | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Evaluation:
    """What comes of `policy` in the world `problem`, over its horizon or else 30 years.

    `weather` scripts shocks by name, one value a year; `None` leaves a year to chance, and so
    does a script that ends early. `progress` is called with the work done and the work wanted.
    """
    trial = Trial.of(problem, policy, years, start)
    scripts = {name: _padded(name, listed, trial.years) for name, listed in (weather or {}).items()}
    simulator = Simulator(
        problem,
        years=trial.years,
        paths=paths,
        seed=seed,
        start=start,
        weather=scripts,
        imperfections=imperfections,
    )
    found = path_findings(trial, simulator.run(trial.policy, trial.controller, progress))
    notes = _off_grid_notes(found)
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)
    return Evaluation(
        problem=problem,
        policy=trial.policy.name,
        method="simulation",
        years=trial.years,
        start=trial.start,
        paths=simulator.paths,
        seed=int(seed),
        weather={name: [*map(_as_number, listed)] for name, listed in scripts.items()},
        imperfections=imperfections or Imperfections(),
        notes=notes,
        _quantities=trial.quantities,
        _found=found,
    )


def _padded(name: str, script: Sequence[Any], years: int) -> list[Any]:
    if isinstance(script, str) or not np.iterable(script):
        raise InputError(
            f"The script for '{name}' must be a list with a value a year, but it is {script!r}. "
            "Put the values in brackets."
        )
    return [*script, *[None] * years][:years]


def _as_number(scripted: Any) -> Any:
    return None if scripted is None else np.asarray(scripted, float).tolist()


def _off_grid_notes(found: Findings) -> tuple[str, ...]:
    worst = found.chances_by_year["off_grid"].max()
    note = (
        f"The next state falls outside the problem's axes with probability up to {worst:.1%} a "
        "year. It is moved to the edge, which distorts these figures. Widen the axes, unless the "
        "edge is a real limit."
    )
    return (note,) if worst > WORTH_TELLING else ()
