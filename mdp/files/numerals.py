"""Numbers as people write them.

Most spellings have one meaning. `1,234` and `1.234` have two, and are settled by the `decimal`
option, else by the other numbers in their column, else by those in the rest of the table.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, cached_property

import numpy as np

from mdp.errors import InputError, excerpt
from mdp.files.cells import (
    Cell,
    Page,
    Row,
    Uncalculated,
    as_text,
    brief,
    is_gap,
    missing,
    uncalculated,
)

# Not NFKC, which would turn a raised footnote mark into one more digit.
_TO_ASCII = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\xa0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u2019\u02bc", "'")
)


def _grammar(mark: str, separators: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{separators}])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}](?P<fraction>\d*))?"
        r"(?(group)|(?:[eE](?P<exponent>[+-]?\d{1,4}))?)"
        r"(?P<percent> ?%)?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ", '"), ",": _grammar(",", ". '")}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes it a number."""
    if not text.isascii():
        text = text.translate(_TO_ASCII)
    elif text.isdigit():
        return dict.fromkeys(_GRAMMARS, float(text))
    values = {}
    for mark, grammar in _GRAMMARS.items():
        if parts := grammar.fullmatch(text):
            whole = parts["whole"].replace(parts["group"] or " ", "")
            exponent = int(parts["exponent"] or 0) - (2 if parts["percent"] else 0)
            values[mark] = float(f"{parts['sign']}{whole}.{parts['fraction'] or 0}e{exponent}")
    return values


def is_numeral(cell: Cell) -> bool:
    """Whether a cell holds a number, or a formula that stands for one."""
    return isinstance(cell, float | Uncalculated) or bool(readings(cell))


def count_numerals(row: Row) -> int:
    return sum(map(is_numeral, row.cells))


def _marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks without which some of these cells would not be numbers."""
    options = map(readings, {cell for cell in cells if isinstance(cell, str)})
    return {mark for values in options if len(values) == 1 for mark in values}


class NumberReader:
    """Turns the cells of one table into finite numbers, or says which cell is at fault.

    `codes` are the positions of columns whose cells may look like decimals without being any.
    """

    def __init__(
        self, page: Page, rows: Sequence[Row], decimal: str | None, codes: Collection[int] = ()
    ) -> None:
        if decimal is not None and decimal not in _GRAMMARS:
            raise InputError(
                f"The decimal mark must be '.' or ',', but it is '{excerpt(decimal)}'."
            )
        self._page, self._rows, self._decimal, self._codes = page, rows, decimal, codes

    def column(
        self, position: int, header: str | int, blank: float | None = None, whole: bool = False
    ) -> np.ndarray:
        cells = [row.at(position) for row in self._rows]
        shown = cache(lambda: _marks_shown(cells))
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            if cell == "" and blank is not None:
                values[index] = blank
                continue
            values[index] = value = (
                cell if isinstance(cell, float) else self._parse(cell, shown, whole)
            )
            if not math.isfinite(value):
                raise self._fault(cell, self._page.place(self._rows[index], header))
        return values

    def _parse(self, text: str, shown_in_column: Callable[[], set[str]], whole: bool) -> float:
        """The one value that `text` can have in this table, or NaN."""
        values = readings(text)
        if not values or self._decimal:
            return values.get(self._decimal or "", math.nan)
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        marks = shown_in_column()
        if not marks:
            marks = self._shown_in_table
            if self._page.delimiter == "," and "." in text:
                # In a comma-separated file, another column can cast doubt on 1.125 but no more.
                return math.nan if marks == {","} else values["."]
        if whole and not marks:
            return max(values.values(), key=abs)
        return values[next(iter(marks))] if len(marks) == 1 else math.nan

    @cached_property
    def _shown_in_table(self) -> set[str]:
        """The marks shown by columns that hold only numbers: a remark of "1,2" proves nothing."""
        columns = defaultdict(set)
        for row in self._rows:
            for position in row.filled():
                columns[position].add(row.cells[position])
        return _marks_shown(
            cell
            for position, cells in columns.items()
            if position not in self._codes and all(map(is_numeral, cells))
            for cell in cells
        )

    def _fault(self, cell: Cell, place: str) -> InputError:
        if isinstance(cell, Uncalculated):
            return uncalculated(cell, place)
        if is_gap(cell):
            return missing(cell, place)
        if cell == "":
            return InputError(
                f"A number is needed in {place}, but the cell is empty. "
                "Fill it in, with 0 only if there are none."
            )
        values = readings(as_text(cell))
        if not values or not all(map(math.isfinite, values.values())):
            return InputError(
                f"A finite number is needed in {place}, but it holds '{brief(cell)}'. "
                "Replace it with a number alone, such as 1250 or 0.35."
            )
        if self._decimal:
            return InputError(
                f"The decimal mark was given as '{self._decimal}', but {place} holds "
                f"'{brief(cell)}'. Correct the cell, or leave out the decimal option."
            )
        return InputError(
            f"'{brief(cell)}' in {place} could mean {values['.']:g} or {values[',']:g}. "
            f"Set the decimal option: --decimal '.' for {values['.']:g}, or --decimal ',' for "
            f"{values[',']:g}."
        )
