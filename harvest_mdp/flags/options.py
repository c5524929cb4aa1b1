"""What a table of options is to hold."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from harvest_mdp.flags.single import pairs


@dataclass(frozen=True)
class TableFlags:
    heading = "The options"

    option: Annotated[
        list[str] | None,
        Option(
            metavar="ACTION=ANIMALS",
            help="A quota to try, such as hunt=15 or hinds=40,stags=20. Repeat for each.",
        ),
    ] = None
    below: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LEVEL",
            help="Give the chance that a class, a survey or the population is below this.",
        ),
    ] = None
    above: Annotated[list[str] | None, Option(metavar="NAME=LEVEL", help="Or above this.")] = None
    years: Annotated[int | None, Option(metavar="N", help="How far to look: 5 years.")] = None
    interval: Annotated[float, Option(metavar="SHARE", help="Of runs, that a range holds.")] = 0.95

    @property
    def arguments(self) -> dict[str, Any]:
        """Of `evaluation.options`."""
        levels = {"below": pairs(self.below), "above": pairs(self.above)}
        return {
            "options": self.option or (),
            **levels,
            "years": self.years,
            "interval": self.interval,
        }
