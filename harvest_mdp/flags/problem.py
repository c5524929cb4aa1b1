"""Which problem a command works on, and to what end."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp.flags.single import GridPoints, ProblemName, Settings, pairs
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
    fit: Annotated[
        list[Path] | None,
        Option(
            "--fit",
            metavar="FIT.nc",
            help="Take the settings and the start from a fit. Repeat to weigh rival fits.",
        ),
    ] = None

    def load(self, stated: "Problem | None" = None) -> "Problem":
        """`stated` is the model, if it has been read already."""
        import problems
        from mdp.advice import warn_of

        with progress(f"Reading {self.problem}", quick=True):
            stated, settings = stated or problems.load(self.problem), pairs(self.settings)
            if self.fit:
                from problems.fitting.weighing import read_rivals, weights_in_words

                stated = read_rivals(self.fit, stated)
                warn_of([weights_in_words(stated)] if self.fit[1:] else [])
        if settings:
            changed = stated.with_settings(**settings)
            moved = self.fit and changed.start != stated.with_settings().start
            if moved and not _changes_since_fit(changed):  # those move a start that is automatic
                from problems.fitting.reading import REPLACED_START

                warn_of([REPLACED_START])
            stated = replace(changed, start=stated.start) if self.fit else changed
        stated = _regridded(stated, self.grid)
        return stated.with_criterion(self.criterion, discount=self.discount, horizon=self.horizon)


def _regridded(problem: "Problem", points: int | None) -> "Problem":
    """A coarse grid is noted in the problem, so that its policy's file and advice say so too."""
    changed = problem.with_grid(points)
    usual = max((len(axis) for axis in problem.states.values() if axis.continuous), default=0)
    if not points or points >= usual or problem.unsolvable:
        return changed
    note = (
        f"This grid of {points} points an axis is coarser than the model's own, of up to {usual}, "
        "so its quotas and figures are rough. Solve without --grid before you rely on them."
    )
    return replace(changed, notes=(*changed.notes, note))


def _changes_since_fit(problem: "Problem") -> list[str]:
    from mdp.belief import changes_in_world

    world = problem.draws and problem.draws.world
    return changes_in_world(world, problem) if world else []


def tell_of_doubts(problem: "Problem") -> None:
    """A simulation may ask what would happen if a fit's world were otherwise, but says so."""
    from mdp.advice import warn_of
    from mdp.display import listed

    if not (draws := problem.draws):
        return
    changes = _changes_since_fit(problem)
    note = (
        f"This world is not the one that was fitted: there is a change to {listed(changes)}. The "
        "present herd and the other settings were estimated without it. To allow for it, fit again."
    )
    warn_of([*draws.doubts, *[note] * bool(changes)])
