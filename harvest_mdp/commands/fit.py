"""`harvest-mdp fit`."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.record import RecordFlags
from harvest_mdp.flags.workers import Scheduler, Workers
from harvest_mdp.printing.terminal import elapsed, print_json, progress, say_saved, tell

if TYPE_CHECKING:
    from harvest_mdp.by_unit import UnitOutcome
    from mdp import Problem
    from policies.censuses.sources import RecordFiles
    from problems.fitting.request import FitRequest

Estimate = Annotated[
    list[str] | None,
    Option(
        metavar="NAME[=PRIOR]",
        help="Also estimate this, or change its prior: 0.1..0.9 or lognormal:median=0.25,sd=0.5.",
    ),
]
Method = Annotated[
    str,
    Option(
        metavar="posterior|likelihood",
        help="Likelihood finds the maximum, with priors only as limits.",
    ),
]
Sampler = Annotated[
    str,
    Option(
        metavar="auto|importance|nuts",
        help="Auto is importance sampling, and then NUTS if that cannot be trusted.",
    ),
]
Retrospective = Annotated[
    int, Option(metavar="N", help="Drop up to N of the last years, to see how the estimates shift.")
]
Indices = Annotated[
    list[str] | None,
    Option("--index", metavar="NAME|all", help="For biomass, the heading of an index. Repeatable."),
]


@dataclass(frozen=True)
class UnitFlags:
    heading = "Many units"

    by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Fit each unit that this column names. --out is a folder."),
    ] = None
    unit_settings: Annotated[
        Path | None,
        Option(metavar="FILE", help="A row for each unit, with its own settings or priors."),
    ] = None
    workers: Workers = None
    scheduler: Scheduler = None


def fit(
    *,
    problem: single.ProblemName,
    record: RecordFlags,
    estimate: Estimate = None,
    settings: single.Settings = None,
    indices: Indices = None,
    census_cv: Annotated[
        float | None, Option(metavar="CV", help="The error in each count.")
    ] = None,
    kill_cv: single.KillCv = None,
    reported_kill_cv: single.ReportedKillCv = None,
    method: Method = "posterior",
    sampler: Sampler = "auto",
    draws: Annotated[int, Option(metavar="N", help="For each of four chains.")] = 500,
    retrospective: Retrospective = 0,
    seed: single.Seed = 0,
    units: UnitFlags,
    out: Annotated[Path | None, Option(metavar="FIT.nc", help="Save the fit.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a web page.")] = None,
    output: OutputFlags,
) -> None:
    """Estimate a model's settings from counts and kills."""
    import problems
    from evaluation.report.writing import require_page_path
    from harvest_mdp.by_unit import show_units, tell_of_failures
    from mdp import InputError
    from problems.fitting.request import FitRequest

    if not (files := record.files):
        raise InputError("A fit needs a history of counts and kills. Add --census FILE.")
    if report:
        require_page_path(report)
    held = single.pairs(settings)
    request = FitRequest(
        estimate=_asked(estimate or [], {*held, *["census_cv"] * (census_cv is not None)}),
        method=method,
        sampler=sampler,
        draws=draws,
        seed=seed,
        retrospective=retrospective,
        trust=record.trust or (),
        indices=indices or (),
    )
    stated = problems.load(problem, **held).with_census(census_cv, None, kill_cv, reported_kill_cv)
    if units.by:
        with ExitStack() as stack:
            place = out or (report and Path(stack.enter_context(TemporaryDirectory())))
            outcomes = _fit_units(stated, files, request, units, place, bool(out), output)
            if place and report:
                failed = _report_on_units(problem, place, report, seed)
                tell_of_failures({n: x for n, x in failed.items() if not outcomes[n].error})
        show_units(outcomes, output, out, report)
    elif units != UnitFlags():
        raise InputError("--unit-settings, --workers and --scheduler are for many units. Add --by.")
    else:
        _fit_one(stated, files, request, out, report, output)


def _asked(texts: list[str], held: set[str]) -> dict[str, str | None]:
    from mdp import InputError

    asked: dict[str, str | None] = {}
    for name, equals, prior in (text.partition("=") for text in texts):
        if (name := name.strip()) in asked:
            raise InputError(f"'{name}' is given to --estimate twice. Keep one.")
        if name in held:
            raise InputError(
                f"'{name}' is both given a value and to be estimated. Drop one of the two."
            )
        asked[name] = prior if equals else None
    return asked


def _fit_one(
    problem: "Problem",
    files: "RecordFiles",
    request: "FitRequest",
    out: Path | None,
    report: Path | None,
    output: OutputFlags,
) -> None:
    from evaluation.report.writing import write_fit_report
    from harvest_mdp.printing.fitting import by_year, summarise
    from mdp.files import write_sheet
    from policies.policy_file import require_policy_path
    from problems.fitting.estimating import estimate
    from problems.fitting.threads import one_blas_thread

    if out:
        require_policy_path(out, "fit")
    saved = "Nothing was saved."
    try:
        with progress(f"Fitting {problem.name}") as show, one_blas_thread():
            found = estimate(problem, files, request, show)
            if out:
                found.save(out)
                saved = f"The fit was saved to {out}."
            if output.csv:
                write_sheet(by_year(found), output.csv)
            if report or output.figure:
                show("drawing")
            output.draw("kobe_plot" if found.group("last_status") else "fitted_population", found)
            if report:
                write_fit_report(found, report)
    except KeyboardInterrupt:
        tell("Stopped", saved)
        raise
    if output.json:
        print_json(found.to_dict() | {"seconds": elapsed()})
        return
    summarise(found)
    say_saved(out, report, output.csv, output.figure)


def _fit_units(
    problem: "Problem",
    files: "RecordFiles",
    request: "FitRequest",
    units: UnitFlags,
    out: Path | None,
    kept: bool,
    output: OutputFlags,
) -> dict[str, "UnitOutcome"]:
    from evaluation import Runner
    from harvest_mdp.by_unit import refuse_for_units
    from harvest_mdp.fitting_units import fit_units
    from policies.storage.unit_folders import UnitFolder
    from problems.fitting.units import unit_tasks

    assert units.by
    refuse_for_units({"--figure": output.figure})
    runner = Runner(workers=units.workers, scheduler=units.scheduler)
    tasks = unit_tasks(problem, files, units.by, units.unit_settings, request)
    folder = UnitFolder.begun(out, units.by, tasks) if out else None
    try:
        with progress(f"Fitting {len(tasks)} units of {problem.name}") as show:
            outcomes = fit_units(tasks, folder, runner, show)
    except KeyboardInterrupt:
        saved = sum(not error for error in folder.errors.values()) if folder and kept else 0
        tell(
            "Stopped",
            f"{saved} of the units were saved in {out}." if saved else "Nothing was saved.",
        )
        raise
    return outcomes


def _report_on_units(problem: str, folder: Path, report: Path, seed: int) -> dict[str, str]:
    import problems
    from evaluation.report.decision import TableRequest
    from harvest_mdp.reporting import as_fitted, report_on_units

    opened = as_fitted(problems.load(problem))
    return report_on_units([folder], report, TableRequest(seed=seed), opened)
