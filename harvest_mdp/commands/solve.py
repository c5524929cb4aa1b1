"""`solve-policy`, which is also `harvest-mdp solve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp import options, risk_limits, rival_models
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
    robust: rival_models.Robust = None,
    adaptive: rival_models.Adaptive = None,
    weights: rival_models.Weights = None,
    census_cv: rival_models.CensusCv = None,
    weather_observed: rival_models.WeatherObserved = False,
    active: rival_models.Active = False,
    belief_points: rival_models.BeliefPoints = None,
    limits: risk_limits.Limits = None,
    frontier: risk_limits.Frontier = False,
    figure: risk_limits.FrontierFigure = None,
    out: Annotated[Path | None, Option(metavar="FILE.nc", help="Save the policy.")] = None,
    csv: options.Csv = None,
    json: options.Json = False,
    version: options.Version = False,
) -> None:
    """Find the optimal harvest policy."""
    import mdp
    from harvest_mdp.solution_summary import solution_facts, summarise
    from policies.file import export_table, require_destinations, save

    require_destinations(out, csv)
    stated = options.load_problem(problem, settings, grid)
    stated = stated.with_criterion(criterion, discount=discount, horizon=horizon)
    rivals = rival_models.Request(
        robust, adaptive, weights, census_cv, weather_observed, active, belief_points
    )
    if limits or frontier or figure:
        if rivals:
            raise mdp.InputError("Limits hold in one model, not among rivals. Drop one of the two.")
        risk_limits.solve_within(stated, limits or [], frontier, figure, method, out, csv, json)
        return
    if rivals:
        rivals.solve(stated, settings, method=method, out=out, csv=csv, json=json)
        return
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
