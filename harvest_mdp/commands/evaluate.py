"""`harvest-mdp evaluate`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.problem import ProblemFlags
from harvest_mdp.flags.simulation import SimulationFlags
from harvest_mdp.printing.terminal import print_json, progress, say_saved, tell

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
PolicyName = Annotated[
    str,
    Option(
        "--policy",
        metavar="POLICY",
        help="A policy file, optimal, hedged, or a rule such as none or constant-rate:rate=0.1.",
    ),
]
Method = Annotated[
    str,
    Option(
        metavar="simulation|distribution",
        help="Distribution pushes probability forward on the grid, and finds the long run.",
    ),
]


def evaluate(
    *,
    problem: ProblemFlags,
    policy: PolicyName,
    method: Method = "simulation",
    weather: Weather = None,
    simulation: SimulationFlags,
    csv: single.Csv = None,
    json: single.Json = False,
) -> None:
    """Roll a policy forward, and show the yield and the risks."""
    import evaluation
    from harvest_mdp.printing.evaluation import summarise
    from mdp import InputError, SolveError
    from mdp.files import require_sheet_path, write_sheet

    if csv:
        require_sheet_path(csv)
    how, world = simulation.keywords(), simulation.world(problem)
    with progress(f"Evaluating {world.name}") as show:
        result = evaluation.evaluate(
            world,
            _policy(world, policy, show),
            method=method,
            weather={name: _script(text) for name, text in single.pairs(weather).items()},
            progress=lambda done, wanted: show(f"{done:,} of {wanted:,}"),
            **how,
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
    say_saved(csv)


def _policy(world: "Problem", text: str, show: Callable[[str], None]) -> "Policy":
    """Beside rules and files, `optimal` and `hedged` are solved here, under any settings listed."""
    import mdp
    from evaluation.comparing.contenders import contender, solved_policy
    from evaluation.comparing.worlds import Worlds
    from mdp.display import how_far

    who = contender(Worlds(world), text)
    if who.policy:
        return who.policy
    solution = mdp.solve(who.believed, progress=lambda *x: show(f"solving, {how_far(*x)}"))
    return solved_policy(solution, who.allowing, who.name if solution.search else text.strip())


def _script(text: str) -> list[str | None]:
    return [None if value.strip() == "?" else value.strip() for value in text.split(",")]
