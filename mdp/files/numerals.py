"""Numbers as people write them.

Most spellings have one meaning. `1,234` and `1.234` have two, and are settled by the `decimal`
option, else by the other numbers in their column, else by those in the rest of the table.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property

import numpy as np

from mdp.errors import InputError
from mdp.files.cells import Cell, Page, Row, Uncalculated, brief, uncalculated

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
    """Turns the cells of one table into finite numbers, or says which cell is at fault."""

    def __init__(self, page: Page, rows: Sequence[Row], decimal: str | None) -> None:
        if decimal is not None and decimal not in _GRAMMARS:
            raise InputError(f"The decimal mark must be '.' or ',', but it is '{decimal}'.")
        self._page, self._rows, self._decimal = page, rows, decimal

    def column(self, position: int, header: str | int, blank: float | None = None) -> np.ndarray:
        cells = [row.at(position) for row in self._rows]
        marks = cache(lambda: _marks_shown(cells) or self._marks_in_table)
        values = np.empty(len(cells))
        for index, (row, cell) in enumerate(zip(self._rows, cells, strict=True)):
            if cell == "" and blank is not None:
                values[index] = blank
            else:
                values[index] = self._value(cell, marks, self._page.place(row, header))
        return values

    @cached_property
    def _marks_in_table(self) -> set[str]:
        return _marks_shown(cell for row in self._rows for cell in row.cells)

    def _value(self, cell: Cell, marks: Callable[[], set[str]], place: str) -> float:
        if isinstance(cell, Uncalculated):
            raise uncalculated(cell, place)
        if cell == "":
            raise InputError(
                f"A number is needed in {place}, but the cell is empty. "
                "Fill it in, with 0 if there are none."
            )
        value = cell if isinstance(cell, float) else self._interpret(cell, marks, place)
        if not math.isfinite(value):
            raise InputError(
                f"A finite number is needed in {place}, but it holds '{brief(cell)}'. "
                "Replace it with a number alone, such as 1250 or 0.35."
            )
        return value

    def _interpret(self, text: str, marks: Callable[[], set[str]], place: str) -> float:
        values = readings(text)
        if not values:
            return math.nan
        if self._decimal:
            if self._decimal not in values:
                raise InputError(
                    f"The decimal mark was given as '{self._decimal}', but {place} holds "
                    f"'{brief(text)}'. Correct the cell, or leave out the decimal option."
                )
            return values[self._decimal]
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if len(marks()) == 1:
            return values[next(iter(marks()))]
        # A comma-separated file writes decimals with a point unless it shows otherwise.
        if self._page.delimiter == "," and "." in text and not marks():
            return values["."]
        raise InputError(
            f"'{text}' in {place} could mean {values['.']:g} or {values[',']:g}. Set the decimal "
            f"option: --decimal . for {values['.']:g}, or --decimal , for {values[',']:g}."
        )
