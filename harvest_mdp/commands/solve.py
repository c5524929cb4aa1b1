"""`solve-policy`, which is also `harvest-mdp solve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp import options
from harvest_mdp.terminal import print_json, progress, say


def solve(
    problem: options.ProblemName,
    settings: options.Settings = None,
    criterion: options.Criterion = None,
    horizon: options.Horizon = None,
    discount: options.Discount = None,
    method: Annotated[
        str, Option(metavar="auto|grid|escapement|lp", help="Auto takes the fastest that applies.")
    ] = "auto",
    grid: options.GridPoints = None,
    out: Annotated[Path | None, Option(metavar="FILE.nc", help="Save the policy.")] = None,
    csv: options.Csv = None,
    json: options.Json = False,
) -> None:
    """Find the optimal harvest policy."""
    import mdp
    from harvest_mdp.solution_summary import solution_facts, summarise
    from policies.file import export_table, require_destinations, save

    require_destinations(out, csv)
    stated = options.load_problem(problem, settings, grid)
    stated = stated.with_criterion(criterion, discount=discount, horizon=horizon)
    with progress(f"Solving {stated.name}") as show:
        solution = mdp.solve(
            stated,
            method=method,
            progress=lambda sweep, residual: show(f"sweep {sweep}, residual {residual:.2g}"),
        )
        if out:
            save(solution, out)
        if csv:
            export_table(solution.to_xarray(), csv)
    if json:
        print_json(solution_facts(solution))
        return
    summarise(solution)
    say(f"Saved to {out}." if out else "Add --out FILE.nc to save the policy for `advise`.")
