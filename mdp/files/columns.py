"""A table whose columns are read by name."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from mdp.errors import InputError, unknown_name
from mdp.files.cells import (
    Cell,
    Page,
    Percentage,
    Row,
    Uncalculated,
    as_text,
    brief,
    is_gap,
    uncalculated,
)
from mdp.files.layout import column_name, split_unit
from mdp.files.numerals import NumberReader, readings
from mdp.files.years import find_years, holds_years

# Columns in which 12.05 is a day or a label, and says nothing about the decimal mark.
_CODE = re.compile(r"(^|_)(date|datum|day|month|time|id|code|plots?|notes?|дата|время|код)(_|$)")
_PERCENT = re.compile(r"%|\bper ?cent|\bpct\b", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"^(in |[x×*] ?)?('?000s?|1[ ,.]?000s?|10\^\d)(?![\d,.])"
    r"|^(?!.*(\bper\b|/)).*\b(hundreds|thousands?|[mb]illions?|тыс|тысяч\w*|млн)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class WrittenColumn:
    """A column as the file has it. Its header may be empty, or the same as another's."""

    header: str
    position: int
    page: Page
    rows: Sequence[Row]

    @property
    def texts(self) -> list[str]:
        return [as_text(row.at(self.position)) for row in self.rows]

    @property
    def is_numeric(self) -> bool:
        cells = [row.at(self.position) for row in self.rows]
        filled = [as_text(cell) for cell in cells if cell != "" and not is_gap(cell)]
        return 2 * sum(map(bool, map(readings, filled))) >= max(len(filled), 1)

    def place(self, row: int) -> str:
        return self.page.place(self.rows[row], self.header or self.position)


class Sheet:
    """The rows under a header. Any spelling of a column's name will do in place of the name.

    Attributes:
        columns: the names in lower case, with `_` for spaces and hyphens, and without units.
        headers: the same names as the file has them.
        source: the file, and the sheet if there are several, as messages name them.
    """

    def __init__(
        self, page: Page, header: Row, units: Row | None, rows: Sequence[Row], decimal: str | None
    ) -> None:
        self._page, self._header, self._units, self._rows = page, header, units, rows
        self._decimal = decimal
        self._positions: dict[str, int] = {}
        self._repeats: dict[str, int] = {}
        names = {position: column_name(self._title(position)) for position in header.filled()}
        for position, name in names.items():
            if self._positions.setdefault(name, position) != position:
                self._repeats.setdefault(name, position)
        codes = {position for position, name in names.items() if _CODE.search(name)}
        self._reader = NumberReader(page, rows, decimal, codes)
        self.source = page.source
        self.columns = list(self._positions)
        self.headers = [self._title(position) for position in self._positions.values()]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Sheet {self.source}: {len(self)} rows of {', '.join(self.columns)}>"

    def only(self, rows: Sequence[int]) -> "Sheet":
        """The table of these rows, counted from 0. Messages still give their place in the file."""
        kept = [self._rows[row] for row in rows]
        return Sheet(self._page, self._header, self._units, kept, self._decimal)

    def with_gaps(self) -> "Sheet":
        """The table with a blank for each `NA` or the like, where values may be unknown."""
        rows = [Row(n, ["" if is_gap(cell) else cell for cell in cells]) for n, cells in self._rows]
        return Sheet(self._page, self._header, self._units, rows, self._decimal)

    def written(self) -> list[WrittenColumn]:
        """Every column that holds anything, such as R's row names under no header."""
        positions = {position for row in (self._header, *self._rows) for position in row.filled()}
        return [WrittenColumn(self._title(p), p, self._page, self._rows) for p in sorted(positions)]

    def years(self, measured: Collection[str] = ()) -> np.ndarray:
        """The year of each row, by `find_years`. `measured` names columns that hold no years."""
        names = set(map(column_name, measured)) - {"year"}
        others = [column for column in self.written() if column_name(column.header) not in names]
        return find_years(others, len(self), self.source)

    def numeric_headers(self, but: Collection[str], years: Sequence[int] = ()) -> list[str]:
        """Of the columns that hold mostly numbers, other than those named and any of years."""
        skipped = set(map(column_name, but))
        return [
            column.header or f"column {column.position + 1}"
            for column in self.written()
            if column_name(column.header) not in skipped
            and column.is_numeric
            and not holds_years(column, years)
        ]

    def require(self, *columns: str) -> None:
        """Refuse a table that lacks any of these columns, naming the nearest that it has."""
        wanted = [column_name(column) for column in columns]
        for column, name in zip(columns, wanted, strict=True):
            if name not in self._positions:
                spare = [other for other in self.columns if other not in wanted]
                raise InputError(
                    f"The header in row {self._header.number} of {self.source} lacks a column. "
                    f"{unknown_name('column', column, spare or self.columns)} "
                    f"Rename or add a column so that one is headed '{column}'."
                )

    def place(self, row: int, column: str) -> str:
        """`row 7, column 'Males' of 'counts.csv'`, for `row` counted from 0 as in `numbers`."""
        position = self._positions.get(column_name(column))
        title = column if position is None else self._title(position)
        return self._page.place(self._rows[row], title)

    def texts(self, column: str) -> list[str]:
        """A column as text, with an empty string for a blank."""
        position = self._position(column)
        cells = [row.at(position) for row in self._rows]
        for index, cell in enumerate(cells):
            if isinstance(cell, Uncalculated):
                raise uncalculated(cell, self.place(index, column))
        return [as_text(cell) for cell in cells]

    def unit(self, column: str) -> str:
        """What the header and any row of units say that a column is measured in."""
        position = self._position(column)
        below = as_text(self._units.at(position)).strip("()[]") if self._units else ""
        return f"{split_unit(self._title(position))[1]} {below}".strip()

    def numbers(
        self, column: str, *, blank: float | None = None, whole: bool = False
    ) -> np.ndarray:
        """A column as finite numbers, with `blank` for an empty cell if those are allowed.

        A percentage comes back as a share, whether the sign is in the cell or in the header.
        `whole` marks a count, which nobody writes to three decimals: 75,000 needs no more evidence.
        """
        position = self._position(column)
        title = self._title(position)
        unit = self.unit(column)
        if _MULTIPLE.search(unit):
            raise InputError(
                f"Numbers are read as they stand, but {self._page.place(self._header, title)} "
                f"gives them in '{brief(unit)}'. Write them in full, or if the model uses the "
                "same unit, take it out of the header."
            )
        values = self._reader.column(position, title, blank, whole)
        if _PERCENT.search(unit):
            bare = np.array([_lacks_percent_sign(row.at(position)) for row in self._rows])
            if 0 < np.abs(values[bare]).max(initial=0) < 1:
                index = int(np.flatnonzero(bare & (values != 0))[0])
                raise InputError(
                    f"{values[index]:g} in {self.place(index, column)} could be a share or a "
                    "percentage, as the whole column is below 1. Put % after each number, or "
                    "take it out of the header."
                )
            values[bare] /= 100
        return values

    def _position(self, column: str) -> int:
        if column not in self._positions:
            self.require(column)
            column = column_name(column)
        first = self._positions[column]
        if second := self._repeats.get(column):
            raise InputError(
                f"A column that is read needs its own name, but row {self._header.number} of "
                f"{self.source} has '{brief(self._title(first))}' in column {first + 1} and "
                f"'{brief(self._title(second))}' in column {second + 1}. Rename or delete one."
            )
        return first

    def _title(self, position: int) -> str:
        return as_text(self._header.at(position))


def _lacks_percent_sign(cell: Cell) -> bool:
    if isinstance(cell, str):
        return cell != "" and not cell.endswith(("%", "\uff05"))
    return not isinstance(cell, Percentage)
