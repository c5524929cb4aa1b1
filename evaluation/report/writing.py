"""Writing the report."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluation.comparing.experiment import Conditions
from evaluation.simulation.simulator import Simulator
from evaluation.trial.trial import USUAL_YEARS
from mdp import InputError, Problem, Solution
from mdp.files import replacing, require_writable
from mdp.model import tracing_once

if TYPE_CHECKING:
    from problems.fitting.result import Fit

USUAL_PATHS, HEDGED_PATHS = 2_000, 500


@tracing_once()
def write_report(
    problem: Problem | Solution,
    path: str | Path,
    *,
    years: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    start: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Path:
    """Write one web page for a manager, which needs no network and no other file.

    It has the recommendation at `start`, a quota calculator, the policy map, simple rules
    tuned to the problem, the risk of extinction, the cost of each of `problem.alternatives`
    being true, and the assumptions. The plan allows for any census error, rival values or fit that
    the problem declares. Every figure of risk and yield comes from `paths` runs (2,000, or with
    miscounts 500) of `years` years, by default the horizon or else 30.
    """
    from evaluation.report.page import page  # loads Matplotlib
    from evaluation.report.plan import RecommendedPlan

    target, tell = require_page_path(path), progress or (lambda stage: None)
    stated = problem.problem if isinstance(problem, Solution) else problem
    paths = (USUAL_PATHS if stated.is_exact else HEDGED_PATHS) if paths is None else paths
    years = (stated.horizon or USUAL_YEARS) if years is None else years
    conditions = Conditions(years=years, paths=paths, seed=seed, start=start)
    if stated.horizon and conditions.years > stated.horizon:
        raise InputError(
            f"The plan is for {stated.horizon} years, so it cannot be run for {years}. "
            "Ask for fewer years, or give a longer horizon."
        )
    Simulator(stated, **vars(conditions))  # refuses a start or a size before the solve
    text = page(stated, RecommendedPlan.of(problem, conditions, tell), conditions, tell)
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return target


def write_fit_report(fit: "Fit", path: str | Path) -> Path:
    """Write one web page on a fit: how far to trust it, its estimates, and a forecast."""
    from evaluation.report.fit_page import fit_page

    target, text = require_page_path(path), fit_page(fit)
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return target


def require_page_path(path: str | Path) -> Path:
    target = require_writable(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"A report is a web page, but '{target}' does not end in .html. Rename it, and print "
            "the page from a browser if you want a PDF."
        )
    return target
