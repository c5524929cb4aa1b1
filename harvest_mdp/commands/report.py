"""`harvest-mdp report`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.options import TableFlags
from harvest_mdp.flags.problem import ProblemFlags, tell_of_doubts
from harvest_mdp.flags.record import RecordFlags
from harvest_mdp.printing.terminal import progress, say


@dataclass(frozen=True)
class ReportTableFlags(TableFlags):
    heading = "The options, for a fitted herd"

    years: Annotated[
        int | None,
        Option(metavar="N", min=1, help="By default 5 for the options, and 30 for the plan."),
    ] = None


def report(
    *,
    problem: ProblemFlags,
    out: Annotated[Path, Option(metavar="FILE.html", help="Where to write the page.")],
    table: ReportTableFlags,
    record: RecordFlags,
    start: single.Start = None,
    paths: single.Paths = None,
    seed: single.Seed = 0,
) -> None:
    """Write a web page for a manager: of a problem, a fit, or a folder of units."""
    import problems
    from evaluation.report.decision import TableRequest
    from evaluation.report.writing import require_page_path, write_fit_report, write_report
    from harvest_mdp.by_unit import tell_of_failures
    from harvest_mdp.reporting import as_fitted, fits_behind, report_on_units, solving_by
    from mdp import InputError
    from problems.catalogue import BUILT_IN

    require_page_path(out)
    named, trust = Path(problem.problem), record.trust or ()
    request = TableRequest(
        **table.arguments, census=record.files, trust=trust, paths=paths, seed=seed
    )
    alone = problem.problem not in BUILT_IN and (named.is_dir() or named.suffix.lower() == ".nc")
    folders = [named] if alone else problem.fit or []
    many = any(path.is_dir() for path in folders)
    if alone and problem != ProblemFlags(problem.problem):
        raise InputError(
            f"'{named}' is reported as it was fitted, with no solve. To change the plan or weigh "
            f"rivals, name the model first: report PROBLEM --fit {named}."
        )
    if start and (alone or many):
        raise InputError(
            "A fit has its own estimate of the herd. Drop --start, or give the years since with "
            "--census FILE."
        )
    if many:
        opened = as_fitted(None) if alone else solving_by(problem, seed)
        tell_of_failures(report_on_units(folders, out, request, opened))
    elif alone:
        with progress(f"Reporting on {named.name}") as show:
            write_fit_report(problems.load_fit(named), out, **vars(request), progress=show)
    else:
        stated = problem.load()
        tell_of_doubts(stated)
        with progress(f"Reporting on {stated.name}") as show:
            write_report(
                stated,
                out,
                start=single.pairs(start),
                fits=fits_behind(stated, folders),
                **vars(request),
                progress=show,
            )
    say(f"Saved to {out}. Open it in a browser: it needs no network.")
