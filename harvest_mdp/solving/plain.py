"""The plain optimum, and what every kind of solve is given and gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.problem import ProblemFlags

if TYPE_CHECKING:
    from mdp import Problem, Solution
    from policies import Policy

Show = Callable[[str], None]


@dataclass(frozen=True)
class Request:
    flags: ProblemFlags
    problem: "Problem"
    method: str
    out: Path | None
    output: OutputFlags

    def keep(self, policy: "Policy | Solution", show: Show, *, table: bool = True) -> None:
        from policies.storage.container import write_container
        from policies.storage.policy_file import export_table, policy_dataset, table_of

        sheet = self.output.csv if table else None
        if self.out or sheet:
            show("saving")
            dataset = policy_dataset(policy)
        if self.out:
            write_container(dataset, self.out)
        if sheet:
            export_table(table_of(policy, dataset), sheet)


class Solved(NamedTuple):
    facts: Callable[[], dict[str, Any]]
    summarise: Callable[[], None]


def solve(request: Request, show: Show) -> Solved:
    import mdp
    from harvest_mdp.printing.solution import facts, summarise

    solution = mdp.solve(
        request.problem,
        method=request.method,
        progress=lambda sweep, residual: show(f"sweep {sweep}, residual {residual:.2g}"),
    )
    request.keep(solution, show)
    return Solved(partial(facts, solution), partial(summarise, solution))
