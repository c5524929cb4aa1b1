"""`harvest-mdp evaluate`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp import options
from harvest_mdp.terminal import print_json, progress, say, tell

if TYPE_CHECKING:
    from mdp import Problem
    from policies import Policy

Weather = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=V,V,V",
        help="Script a shock from the first year on. Later years, and any ?, are left to chance.",
    ),
]


def evaluate(
    problem: options.ProblemName,
    policy: options.PolicyName,
    settings: options.Settings = None,
    years: options.Years = None,
    start: options.Start = None,
    method: Annotated[
        str,
        Option(
            metavar="simulation|distribution",
            help="Distribution pushes probability forward on the grid, and finds the long run.",
        ),
    ] = "simulation",
    paths: options.Paths = 10_000,
    seed: options.Seed = 0,
    weather: Weather = None,
    census_cv: options.CensusCv = 0.0,
    census_bias: options.CensusBias = 0.0,
    census_interval: options.CensusInterval = 1,
    kill_cv: options.KillCv = 0.0,
    horizon: options.Horizon = None,
    discount: options.Discount = None,
    grid: options.GridPoints = None,
    csv: options.Csv = None,
    json: options.Json = False,
) -> None:
    """Roll a policy forward, and show the yield and the risks."""
    import evaluation
    from harvest_mdp.evaluation_summary import summarise
    from mdp import InputError, SolveError
    from mdp.files.export import require_sheet_path, write_sheet

    if csv:
        require_sheet_path(csv)
    errors = options.imperfections(census_cv, census_bias, census_interval, kill_cv)
    world = options.load_problem(problem, settings, grid)
    world = world.with_criterion(discount=discount, horizon=horizon)
    with progress(f"Evaluating {world.name}") as show:
        result = evaluation.evaluate(
            world,
            _policy(world, policy, show),
            method=method,
            years=years,
            paths=paths,
            seed=seed,
            start=options.pairs(start),
            weather={name: _script(text) for name, text in options.pairs(weather).items()},
            imperfections=errors,
            progress=lambda done, wanted: show(f"{done:,} of {wanted:,}"),
        )
        long_run = None
        if result.has_long_run:
            show("the long run")
            try:
                long_run = result.long_run
            except (InputError, SolveError) as error:
                tell("Note", f"The long run is left out. {error}")
        if csv:
            write_sheet(result.to_frame(), csv)
    if json:
        print_json({**result.to_dict(), "long_run": long_run and long_run.to_dict()})
        return
    summarise(result, long_run)
    if csv:
        say(f"Saved to {csv}.")


def _policy(world: "Problem", text: str, show: Callable[[str], None]) -> "Policy":
    """Beside rules and files, `optimal` is solved on the spot, under any settings that it lists."""
    import mdp
    from evaluation.comparing.contenders import OPTIMAL
    from evaluation.comparing.worlds import split_list
    from policies import Optimal
    from problems.loading import policy_for

    kind, _, listed = (part.strip() for part in text.partition(":"))
    if kind != OPTIMAL:
        return policy_for(world, text)
    believed = world.with_settings(**options.pairs(split_list(listed))) if listed else world
    solution = mdp.solve(believed, progress=lambda sweep, _: show(f"solving, sweep {sweep}"))
    return Optimal(solution, text.strip())


def _script(text: str) -> list[str | None]:
    return [None if value.strip() == "?" else value.strip() for value in text.split(",")]
