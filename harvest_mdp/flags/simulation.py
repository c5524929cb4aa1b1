"""The size of a simulation, and the errors that its manager makes."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from harvest_mdp.flags.single import Paths, Seed, Start, Years, pairs


@dataclass(frozen=True)
class SimulationFlags:
    heading = "The simulation"

    years: Years = None
    start: Start = None
    paths: Paths = None
    seed: Seed = 0
    census_cv: Annotated[
        float, Option(metavar="CV", help="Random error of each count, such as 0.2.")
    ] = 0.0
    census_bias: Annotated[float, Option(metavar="B", help="0.2 counts 20% too many.")] = 0.0
    census_interval: Annotated[int, Option(metavar="N", help="Count only every N years.")] = 1
    kill_cv: Annotated[
        float, Option(metavar="CV", help="Random error of the kill about its quota.")
    ] = 0.0

    def keywords(self) -> dict[str, Any]:
        """As `evaluate`, `compare`, `sweep` and `tune` take them."""
        from evaluation import Imperfections

        errors: dict[str, Any] = dict(vars(self), start=pairs(self.start))
        sizes = {name: errors.pop(name) for name in ("years", "start", "paths", "seed")}
        sizes = {name: size for name, size in sizes.items() if size is not None}
        return {**sizes, "imperfections": Imperfections(**errors)}
