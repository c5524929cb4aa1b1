"""Where a table goes beside the terminal."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp.flags.single import Csv, Json

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class OutputFlags:
    """A place that cannot be written to is refused before any work is done."""

    heading = "The result"

    csv: Csv = None
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw it, to .png, .pdf or .svg.")
    ] = None
    json: Json = False

    def __post_init__(self) -> None:
        from mdp import InputError
        from mdp.files import require_sheet_path, require_writable

        if self.csv:
            require_sheet_path(self.csv)
        if self.figure and require_writable(self.figure).suffix.lower() not in FIGURE_SUFFIXES:
            raise InputError(
                f"A figure is written as {', '.join(FIGURE_SUFFIXES)}, but '{self.figure}' is "
                "none of these. Change its ending."
            )

    def save(self, table: "pd.DataFrame", plot: str) -> None:
        self.write(table)
        self.draw(plot, table)

    def write(self, table: "pd.DataFrame") -> None:
        from mdp.files import write_sheet

        if self.csv:
            write_sheet(table, self.csv)

    def draw(self, plot: str, subject: object) -> None:
        """`plot` names a function of `evaluation.plots`, which is slow to import."""
        if self.figure:
            from evaluation import plots

            self.write_figure(getattr(plots, plot)(subject))

    def write_figure(self, drawn: "Figure") -> None:
        from mdp.files import replacing

        if self.figure:
            with replacing(self.figure) as draft:
                drawn.savefig(draft, dpi=130)
