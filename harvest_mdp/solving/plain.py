"""The plain optimum, and what every kind of solve is given and gives back."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.problem import ProblemFlags

if TYPE_CHECKING:
    from mdp import Problem, Solution
    from policies import Policy
    from policies.solved import SolvedPolicy

Show = Callable[[str], None]
# The result as JSON, or what will print it. Nothing is then left to work out.
Solved = dict[str, object] | Callable[[], None]
TARGET_PATHS = 256


@dataclass(frozen=True)
class Request:
    flags: ProblemFlags
    problem: "Problem"
    method: str
    out: Path | None
    output: OutputFlags
    seed: int

    def on_target(self, policy: "Policy | Solution", show: Show) -> float | None:
        """The share of years, if there is a target."""
        if not self.problem.aim.target:
            return None
        from evaluation import evaluate

        show("simulating the years on target")
        with warnings.catch_warnings(action="ignore"):  # the solve has told of the same
            return evaluate(self.problem, policy, paths=TARGET_PATHS, seed=self.seed).on_target

    def keep(self, policy: "Policy | Solution", show: Show, *, table: bool = True) -> None:
        from policies.policy_file import export_table, policy_dataset, table_of
        from policies.storage.container import write_container

        sheet = self.output.csv if table else None
        if self.out or sheet:
            show("saving")
            dataset = policy_dataset(policy)
        if self.out:
            write_container(dataset, self.out)
        if sheet:
            export_table(table_of(policy, dataset), sheet)

    def draw(self, policy: "SolvedPolicy", show: Show) -> None:
        if self.output.figure:
            from evaluation.plots.policies import solved_policy_chart
            from harvest_mdp.printing.solution import herd_axes

            show("drawing")
            self.output.write_figure(solved_policy_chart(policy, [*herd_axes(self.problem)]))


def solve(request: Request, show: Show) -> Solved:
    import mdp
    from harvest_mdp.printing.solution import examples_of, facts, summarise
    from mdp.display import how_far
    from policies import Optimal

    solution = mdp.solve(
        request.problem,
        method=request.method,
        seed=request.seed,
        progress=lambda *x: show(how_far(*x)),
    )
    request.keep(solution, show)
    request.draw(Optimal(solution), show)
    share = request.on_target(solution, show)
    if request.output.json:
        return facts(solution, share)
    show("working out examples")
    examples = examples_of(solution.problem, solution.start, solution.advise)
    return partial(summarise, solution, examples, share)
