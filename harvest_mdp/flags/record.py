"""The files that hold a history, and how to read them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp.flags.single import Decimal, Trust

if TYPE_CHECKING:
    from policies.censuses.sources import RecordFiles


@dataclass(frozen=True)
class RecordFlags:
    heading = "The record"

    census: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="A .csv or .xlsx history of counts and kills. Repeat to join files by year.",
        ),
    ] = None
    cv_file: Annotated[
        Path | None,
        Option(metavar="FILE", help="The CV of each figure, by year and under the same headings."),
    ] = None
    trust: Trust = None
    decimal: Decimal = None

    @property
    def files(self) -> "RecordFiles | None":
        from mdp import InputError
        from policies.censuses.sources import RecordFiles

        if self.cv_file and not self.census:
            raise InputError("--cv-file holds the errors of a history. Add --census FILE.")
        return RecordFiles.of(self.census, self.cv_file, self.decimal) if self.census else None
