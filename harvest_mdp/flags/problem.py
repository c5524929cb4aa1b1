"""Which problem a command works on, and to what end."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp.flags.single import FitFile, GridPoints, ProblemName, Settings, pairs
from harvest_mdp.printing.terminal import progress

if TYPE_CHECKING:
    from mdp import Problem


@dataclass(frozen=True)
class ProblemFlags:
    heading = "The problem"

    problem: ProblemName
    settings: Settings = None
    criterion: Annotated[
        str | None, Option(metavar="finite|discounted|average", help="By default its own.")
    ] = None
    horizon: Annotated[int | None, Option(metavar="N", help="Plan for N years.")] = None
    discount: Annotated[
        float | None, Option(metavar="D", help="What next year's reward is worth now: 0.95, say.")
    ] = None
    grid: GridPoints = None
    fit: FitFile = None

    def load(self) -> "Problem":
        import problems

        with progress(f"Reading {self.problem}", quick=True):
            stated, settings = problems.load(self.problem), pairs(self.settings)
            if self.fit:
                stated = problems.load_fit(self.fit, stated).problem
        if settings:
            changed = stated.with_settings(**settings)
            stated = replace(changed, start=stated.start) if self.fit else changed
        stated = _regridded(stated, self.grid)
        return stated.with_criterion(self.criterion, discount=self.discount, horizon=self.horizon)


def _regridded(problem: "Problem", points: int | None) -> "Problem":
    """A coarse grid is noted in the problem, so that its policy's file and advice say so too."""
    changed = problem.with_grid(points)
    own = max((len(axis) for axis in problem.states.values() if axis.continuous), default=0)
    if not points or points >= own or problem.unsolvable:
        return changed
    note = (
        f"This grid of {points} points an axis is coarser than the model's own, of up to {own}, "
        "so its quotas and figures are rough. Solve without --grid before you rely on them."
    )
    return replace(changed, notes=(*changed.notes, note))


def tell_of_doubts(problem: "Problem") -> None:
    from mdp.advice import warn_of

    warn_of(problem.draws.doubts if problem.draws else ())
