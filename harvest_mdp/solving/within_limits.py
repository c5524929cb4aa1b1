"""The best policy within limits on risk."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from typer import Option

from harvest_mdp.solving.plain import Request, Show, Solved


@dataclass(frozen=True)
class LimitFlags:
    heading = "Limits on risk"

    limits: Annotated[
        list[str] | None,
        Option(
            "--limit",
            metavar="LIMIT",
            help="Cap a risk: below:population=3e5,years=30,chance=0.05, the same with above:, "
            "no-hunt:share=0.1 or extinct:chance=0.01. Repeat for each.",
        ),
    ] = None
    frontier: Annotated[
        bool,
        Option("--frontier", help="Vary the first limit. --csv and --figure save the results."),
    ] = False

    def asked(self, request: Request) -> bool:
        return bool(self.limits or self.frontier)

    def solve(self, request: Request, show: Show) -> Solved:
        from evaluation import limit_risk
        from harvest_mdp.printing.limits import summarise
        from mdp import InputError

        frontier = self.frontier or request.output.figure is not None
        if request.output.csv and not frontier:
            raise InputError(
                "A policy within limits has no one table, so --csv writes its frontier. Add "
                "--frontier, or save the policy with --out and use `advise --census`."
            )
        limits, method = self.limits or [], request.method
        found = limit_risk(request.problem, limits, frontier=frontier, method=method, progress=show)
        request.keep(found.policy, show, table=False)
        if found.frontier is not None:
            request.output.save(found.frontier, "risk_frontier")
        return found.to_dict() if request.output.json else partial(summarise, found)
