"""Which problem a command works on, and to what end."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from harvest_mdp.flags.single import GridPoints, pairs

if TYPE_CHECKING:
    from mdp import Problem


@dataclass(frozen=True)
class ProblemFlags:
    heading = "The problem"

    problem: Annotated[
        str,
        Argument(metavar="PROBLEM", help="A built-in name, or a .py, .toml, .json or .npz file."),
    ]
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a parameter. Repeat for each."),
    ] = None
    criterion: Annotated[
        str | None, Option(metavar="finite|discounted|average", help="By default its own.")
    ] = None
    horizon: Annotated[int | None, Option(metavar="N", help="Plan for N years.")] = None
    discount: Annotated[
        float | None, Option(metavar="D", help="What next year's reward is worth now: 0.95, say.")
    ] = None
    grid: GridPoints = None

    def load(self) -> "Problem":
        import problems

        stated = problems.load(self.problem, **pairs(self.settings)).with_grid(self.grid)
        return stated.with_criterion(self.criterion, discount=self.discount, horizon=self.horizon)
