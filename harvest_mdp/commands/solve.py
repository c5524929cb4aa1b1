"""`solve-policy`, which is also `harvest-mdp solve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.problem import ProblemFlags
from harvest_mdp.printing.terminal import elapsed, print_json, progress, say, say_saved
from harvest_mdp.solving import plain
from harvest_mdp.solving.in_doubt import DoubtFlags
from harvest_mdp.solving.within_limits import LimitFlags, solved_as_asked


def solve(
    *,
    problem: ProblemFlags,
    doubts: DoubtFlags,
    limits: LimitFlags,
    output: OutputFlags,
    out: Annotated[Path | None, Option(metavar="FILE.nc", help="Save the policy.")] = None,
    method: Annotated[
        str,
        Option(
            metavar="auto|grid|escapement|search|lp",
            help="Auto takes the fastest that applies, and searches if no grid will do.",
        ),
    ] = "auto",
    seed: single.Seed = 0,
    version: single.Version = False,
) -> None:
    """Find the best harvest policy."""
    if any(path.is_dir() for path in problem.fit or ()):
        from harvest_mdp.solving.units import solve_units

        solve_units(problem, doubts, limits, output, out, method, seed)
        return
    from policies.policy_file import require_policy_path

    if out:
        require_policy_path(out)
    request = plain.Request(problem, doubts.declared_in(problem.load()), method, out, output, seed)
    with progress(f"Solving {request.problem.name}") as show:
        solved = solved_as_asked(request, doubts, limits, show)
    if isinstance(solved, dict):
        print_json(solved | {"seconds": elapsed()})
        return
    solved()
    say_saved(out, output.csv, output.figure)
    if not out:
        say("Add --out FILE.nc to save the policy for `advise`.")
