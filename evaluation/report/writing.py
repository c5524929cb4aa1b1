"""Writing the report."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluation.comparing.experiment import Conditions
from evaluation.decision_table.choices import Asked
from evaluation.decision_table.tabulating import INTERVAL, YEARS, require_askable
from evaluation.report.decision import TableRequest
from evaluation.simulation.simulator import Simulator
from evaluation.trial.trial import USUAL_YEARS
from mdp import InputError, Problem, Solution
from mdp.files import replacing, require_writable
from mdp.model import tracing_once
from policies.censuses.sources import Census, RecordFiles

if TYPE_CHECKING:
    from problems.fitting.result import Fit

USUAL_PATHS, HEDGED_PATHS = 2_000, 500
MOST_AHEAD = int(YEARS.high or 0)  # of a table of options


@tracing_once()
def write_report(
    problem: Problem | Solution,
    path: str | Path,
    *,
    years: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    start: Mapping[str, Any] | None = None,
    fits: Sequence["Fit"] = (),
    census: Census | RecordFiles | None = None,
    options: Sequence[Asked] = (),
    below: Mapping[str, object] | None = None,
    above: Mapping[str, object] | None = None,
    interval: float = INTERVAL.value,
    trust: Collection[int] = (),
    progress: Callable[[str], None] | None = None,
) -> Path:
    """Write one web page for a manager, which needs no network and no other file.

    It has the recommendation at `start`, a quota calculator, the policy map, simple rules
    tuned to the problem, the risk of extinction, the cost of each of `problem.alternatives`
    being true, and the assumptions. The plan allows for any census error, rival values or fit that
    the problem declares. Every figure of risk and yield comes from `paths` runs (2,000, or with
    miscounts 500) of `years` years, by default the horizon or else 30.

    The problem of a fit opens with this year's quota and a table of options, in place of the
    calculator and the map. The arguments from `census` to `trust` are as for `options`. Give the
    `fits` themselves, in the order in which they were weighed, to add their charts and checks.
    """
    from evaluation.report.fit_page import FittedHerd  # loads Matplotlib
    from evaluation.report.page import page
    from evaluation.report.plan import RecommendedPlan

    target, tell = require_page_path(path), progress or (lambda stage: None)
    stated = problem.problem if isinstance(problem, Solution) else problem
    files = RecordFiles.of(census, None, None) if census else None
    ahead = years and min(years, MOST_AHEAD)
    request = TableRequest(options, files, below, above, ahead, interval, trust, paths, seed)
    _require_its_fits(stated, fits, request)
    paths = (USUAL_PATHS if stated.is_exact else HEDGED_PATHS) if paths is None else paths
    years = (stated.horizon or USUAL_YEARS) if years is None else years
    conditions = Conditions(years=years, paths=paths, seed=seed, start=start)
    if stated.horizon and conditions.years > stated.horizon:
        raise InputError(
            f"The plan is for {stated.horizon} years, so it cannot be run for {years}. "
            "Ask for fewer years, or give a longer horizon."
        )
    Simulator(stated, **vars(conditions))  # refuses a start or a size before the solve
    if stated.draws:
        require_askable(stated, options, below, above)
    plan = RecommendedPlan.of(problem, conditions, tell)
    herd = FittedHerd.of(stated, fits, request, plan.policy, tell) if stated.draws else None
    return write_page(page(stated, plan, conditions, tell, herd), target)


@tracing_once()
def write_fit_report(
    fit: "Fit",
    path: str | Path,
    *,
    census: Census | RecordFiles | None = None,
    options: Sequence[Asked] = (),
    below: Mapping[str, object] | None = None,
    above: Mapping[str, object] | None = None,
    years: int | None = None,
    interval: float = INTERVAL.value,
    trust: Collection[int] = (),
    paths: int | None = None,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Path:
    """Write one web page on a fit, with no solve: its options, its record and how far to trust it.

    The arguments are as for `options`.
    """
    from evaluation.report.fit_page import fit_page

    target, files = require_page_path(path), RecordFiles.of(census, None, None) if census else None
    request = TableRequest(options, files, below, above, years, interval, trust, paths, seed)
    return write_page(fit_page(fit, request, progress), target)


def write_page(text: str, target: Path) -> Path:
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return target


def _require_its_fits(problem: Problem, fits: Sequence["Fit"], request: TableRequest) -> None:
    asked = request.options or request.below or request.above or request.census or request.trust
    if not problem.draws and (asked or request.interval != INTERVAL.value):
        raise InputError(
            "Only the report of a fitted herd has a record and a table of options. Add --fit "
            "FIT.nc, or drop --census, --trust, --option, --below, --above and --interval."
        )
    estimates = [x.problem.draws and x.problem.draws.ranges for x in problem.fits]
    if fits and estimates != [fit.estimates for fit in fits]:
        raise InputError(
            "These fits are not those that the problem stands for. Give each of its own, in the "
            "order in which they were weighed."
        )


def require_page_path(path: str | Path) -> Path:
    target = require_writable(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"A report is a web page, but '{target}' does not end in .html. Rename it, and print "
            "the page from a browser if you want a PDF."
        )
    return target
