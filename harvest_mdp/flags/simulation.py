"""The size of a simulation, and the errors that its manager makes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from harvest_mdp.flags.problem import ProblemFlags, tell_of_doubts
from harvest_mdp.flags.single import (
    CensusInterval,
    KillCv,
    Paths,
    ReportedKillCv,
    Seed,
    Start,
    Years,
    pairs,
)

if TYPE_CHECKING:
    from mdp import Problem


@dataclass(frozen=True)
class SimulationFlags:
    heading = "The simulation"

    years: Years = None
    start: Start = None
    paths: Paths = None
    seed: Seed = 0
    census_cv: Annotated[
        float | None, Option(metavar="CV", help="Random error of each count, such as 0.2.")
    ] = None
    census_bias: Annotated[float, Option(metavar="B", help="0.2 counts 20% too many.")] = 0.0
    census_interval: CensusInterval = None
    kill_cv: KillCv = None
    reported_kill_cv: ReportedKillCv = None

    def world(self, problem: ProblemFlags) -> "Problem":
        """The problem, with these errors in place of any that it declares."""
        stated = problem.load()
        tell_of_doubts(stated)
        return stated.with_census(
            self.census_cv, self.census_interval, self.kill_cv, self.reported_kill_cv
        )

    def keywords(self) -> dict[str, Any]:
        """As `evaluate`, `compare`, `sweep` and `tune` take them."""
        from evaluation import Imperfections

        sizes = {
            "years": self.years,
            "start": pairs(self.start),
            "paths": self.paths,
            "seed": self.seed,
        }
        given = {name: size for name, size in sizes.items() if size is not None}
        return {**given, "imperfections": Imperfections(census_bias=self.census_bias)}
