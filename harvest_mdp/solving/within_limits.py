"""The best policy within limits on risk."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.solving import plain
from harvest_mdp.solving.in_doubt import DoubtFlags
from harvest_mdp.solving.plain import Request, Show, Solved


@dataclass(frozen=True)
class LimitFlags:
    heading = "Limits on risk"

    limits: single.Limits = None
    frontier: Annotated[
        bool,
        Option("--frontier", help="Vary the first limit. --csv and --figure save the results."),
    ] = False
    paths: Annotated[
        int | None,
        Option("--paths", metavar="N", min=2, help="With --limit, how many runs test the risks."),
    ] = None

    def __post_init__(self) -> None:
        from mdp import InputError

        if self.paths is not None and not self.limits:
            raise InputError("--paths has no meaning without --limit. Add that, or drop it.")

    @property
    def asked(self) -> bool:
        return bool(self.limits or self.frontier)

    def solve(self, request: Request, doubts: DoubtFlags, show: Show) -> Solved:
        from evaluation import limit_risk
        from harvest_mdp.printing.limits import summarise
        from harvest_mdp.printing.rivals import fit_weights
        from mdp import InputError
        from policies.limited.limits import read_limits
        from policies.solved import SolvedPolicy

        problem, limits = request.problem, self.limits or []
        frontier = self.frontier or request.output.figure is not None
        if request.output.csv and not frontier:
            raise InputError(
                "With --limit, --csv writes the frontier. Add --frontier, or save the policy with "
                "--out and use `advise --census`."
            )
        if doubts.active or doubts.information:
            flag = "--active" if doubts.active else "--information"
            raise InputError(f"{flag} does not work with --limit. Drop one of the two.")
        in_doubt = read_limits(problem, limits) and doubts.asked(request)
        found = limit_risk(
            problem,
            limits,
            policy=doubts.policy(request, show) if in_doubt else None,
            frontier=frontier,
            method=request.method,
            paths=self.paths,
            seed=request.seed,
            progress=show,
        )
        request.keep(found.policy, show, table=False)
        if found.frontier is not None:
            request.output.save(found.frontier, "risk_frontier")
        if not request.output.json:
            return partial(summarise, found)
        solved = found.policy
        return found.to_dict() | (fit_weights(solved) if isinstance(solved, SolvedPolicy) else {})


def solved_as_asked(request: Request, doubts: DoubtFlags, limits: LimitFlags, show: Show) -> Solved:
    from mdp.advice import require_table

    if limits.asked:
        return limits.solve(request, doubts, show)
    if request.output.csv:
        require_table(request.problem)
    return (doubts.solve if doubts.asked(request) else plain.solve)(request, show)
