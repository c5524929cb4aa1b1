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
from harvest_mdp.solving.within_limits import LimitFlags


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
    from mdp.advice import require_table
    from policies.policy_file import require_policy_path

    if out:
        require_policy_path(out)
    request = plain.Request(problem, doubts.declared_in(problem.load()), method, out, output, seed)
    if output.csv and not limits.limits:
        require_table(request.problem)
    with progress(f"Solving {request.problem.name}") as show:
        if limits.asked:
            solved = limits.solve(request, doubts, show)
        else:
            solved = (doubts.solve if doubts.asked(request) else plain.solve)(request, show)
    if isinstance(solved, dict):
        print_json(solved | {"seconds": elapsed()})
        return
    solved()
    say_saved(out, output.csv, output.figure)
    if not out:
        say("Add --out FILE.nc to save the policy for `advise`.")
