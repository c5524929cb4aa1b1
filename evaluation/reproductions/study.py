"""What a reproduction takes and gives."""

import importlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from evaluation.cells.runner import Runner
from mdp.errors import unknown_name
from mdp.files import make_folder, replacing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Each module defines `reproduce(effort) -> Reproduction`.
STUDIES = {
    "saiga": "evaluation.reproductions.saiga",
    "breeding": "evaluation.reproductions.breeding",
    "ibex": "evaluation.reproductions.ibex",
    "saiga-age": "evaluation.reproductions.saiga_age",
    "saiga-zhirnov": "evaluation.reproductions.saiga_zhirnov",
}


@dataclass(frozen=True, kw_only=True)
class Effort:
    """`None` leaves a choice to the study, which then works at full size."""

    paths: int | None = None
    grid: int | None = None
    seed: int = 0
    runner: Runner = field(default_factory=Runner)


@dataclass(frozen=True)
class Reproduction:
    """Keys are file names without a suffix. A table's heading is its `attrs["title"]`.

    Columns named in its `attrs["file_only"]` are left out of the terminal, to fit it.
    """

    tables: Mapping[str, "pd.DataFrame"]
    figures: Mapping[str, "Figure"]
    notes: tuple[str, ...] = ()  # what does not reproduce

    def write(self, folder: Path) -> None:
        from mdp.files import write_sheet

        for name, table in self.tables.items():
            write_sheet(table, folder / f"{name}.csv")
        for name, figure in self.figures.items():
            with replacing(folder / f"{name}.png") as draft:
                figure.savefig(draft, dpi=130)


def titled(
    rows: "pd.DataFrame | Iterable[Mapping[str, object]] | Mapping[str, Iterable[object]]",
    title: str,
    file_only: Iterable[str] = (),
) -> "pd.DataFrame":
    """A table with its heading, and any columns that the terminal has no room for."""
    import pandas as pd

    table = pd.DataFrame(rows)
    table.attrs = {"title": title, "file_only": list(file_only)}
    return table


def reproduce(name: str, folder: Path, effort: Effort) -> Reproduction:
    if name not in STUDIES:
        raise unknown_name("study", name, STUDIES)
    make_folder(folder)
    reproduction: Reproduction = importlib.import_module(STUDIES[name]).reproduce(effort)
    reproduction.write(folder)
    return reproduction
