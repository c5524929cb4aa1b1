"""Rows of cells as a spreadsheet shows them, before any is taken for a header or a number."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from mdp.errors import InputError, excerpt
from mdp.files.text import MEGABYTE

FILE_LIMIT = 50 * MEGABYTE
ROW_LIMIT = 250_000
CELL_LIMIT = 5_000_000

# Terminal colours, control characters, soft hyphens, zero-width spaces and direction marks.
_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*m|[\x00-\x08\x0b-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
)
# How R, pandas, SAS, databases and people mark a value that is not known.
_GAP = re.compile(r"#?n[./]?[ad]\.?|<na>|nan|null|missing|no data|unknown|н/?д|[-–—−.?…]+", re.I)

Cell = str | float
"""Text, empty for a blank; or a number that a workbook stores as one."""


class Percentage(float):
    """A workbook's number shown with a percent sign. Its value is already the share."""


class Uncalculated(str):
    """A workbook's formula, saved without a result that can be trusted."""


class Row(NamedTuple):
    """The cells of one row, and its number as the user sees it."""

    number: int
    cells: list[Cell]

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    def filled(self) -> list[int]:
        """The positions of the cells that are not blank."""
        return [position for position, cell in enumerate(self.cells) if cell != ""]


@dataclass(frozen=True)
class Page:
    """The rows that are not blank in a text file, or in one sheet of a workbook."""

    path: str
    rows: list[Row]
    delimiter: str | None = None
    worksheet: str | None = None

    @property
    def source(self) -> str:
        sheet = f" (sheet '{self.worksheet}')" if self.worksheet else ""
        return f"'{self.path}'{sheet}"

    def place(self, row: Row, column: str | int) -> str:
        """A cell as messages name it. `column` is a header, or a position counted from 0."""
        label = f"'{brief(column)}'" if isinstance(column, str) else column + 1
        return f"row {row.number}, column {label} of {self.source}"


def tidy(text: str) -> str:
    """Text without what cannot be seen, so that cells which look alike are alike."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_GAP.fullmatch(cell))


def brief(cell: Cell) -> str:
    """A cell on one short line, for a message."""
    return excerpt(as_text(cell))


def require_within_limits(path: str, *, rows: int = 0, cells: int = 0) -> None:
    for count, limit, what in ((rows, ROW_LIMIT, "rows"), (cells, CELL_LIMIT, "cells")):
        if count > limit:
            raise InputError(
                f"'{path}' has more than the limit of {limit:,} {what}. "
                "Delete unused rows and columns, or split the file."
            )


def missing(mark: Cell, place: str) -> InputError:
    return InputError(
        f"A number is needed in {place}, but it holds '{brief(mark)}', so it is missing. "
        "Find the true value: 0 would mean that there are none."
    )


def uncalculated(formula: str, place: str) -> InputError:
    return InputError(
        f"The formula '{brief(formula)}' in {place} was saved without an up-to-date result. "
        "Recalculate the workbook (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it "
        "with automatic calculation on, or type the value."
    )
