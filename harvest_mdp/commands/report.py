"""`harvest-mdp report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.problem import ProblemFlags, tell_of_doubts
from harvest_mdp.printing.terminal import progress, say


def report(
    problem: ProblemFlags,
    out: Annotated[Path, Option(metavar="FILE.html", help="Where to write the page.")],
    years: single.Years = None,
    start: single.Start = None,
    paths: single.Paths = None,
    seed: single.Seed = 0,
) -> None:
    """Write a web page for a manager, with a quota calculator."""
    from evaluation.report.writing import write_report

    stated = problem.load()
    tell_of_doubts(stated)
    with progress(f"Reporting on {stated.name}") as show:
        write_report(
            stated,
            out,
            years=years,
            paths=paths,
            seed=seed,
            start=single.pairs(start),
            progress=show,
        )
    say(f"Saved to {out}. Open it in a browser: it needs no network.")
