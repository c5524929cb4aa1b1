"""`harvest-mdp report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp import options
from harvest_mdp.terminal import progress, say


def report(
    problem: options.ProblemName,
    out: Annotated[Path, Option(metavar="FILE.html", help="Where to write the page.")],
    settings: options.Settings = None,
    criterion: options.Criterion = None,
    horizon: options.Horizon = None,
    discount: options.Discount = None,
    grid: options.GridPoints = None,
    years: options.Years = None,
    start: options.Start = None,
    paths: options.Paths = 2_000,
    seed: options.Seed = 0,
) -> None:
    """Write a web page for a manager, with a quota calculator."""
    from evaluation import write_report

    stated = options.load_problem(problem, settings, grid)
    stated = stated.with_criterion(criterion, discount=discount, horizon=horizon)
    with progress(f"Reporting on {stated.name}") as show:
        write_report(
            stated,
            out,
            years=years,
            paths=paths,
            seed=seed,
            start=options.pairs(start),
            progress=show,
        )
    say(f"Saved to {out}. Open it in a browser: it needs no network.")
