"""Rows around a table that are no part of its data. Each that is left out gets a note."""

import math
import re
import warnings
from collections.abc import Sequence

from mdp.errors import ModelWarning
from mdp.files.cells import Cell, Page, Row, as_text, brief
from mdp.files.layout import HEADER_SEARCH_ROWS
from mdp.files.numerals import count_numerals, is_numeral, readings

_NOTE = re.compile(r"(sources?|notes?|источники?|примечани[ея])\s*:|[#*†]+\s", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]{3}")
_TOTALS = "(grand |sub-?)?totals?|sum|summe|gesamt|totalt|итого|всего"
_TOTAL = re.compile(rf"({_TOTALS}|mean|average)[\s*]*([:,(\[].*)?", re.IGNORECASE)
_MENTIONS_TOTAL = re.compile(rf"\b({_TOTALS}|all|both|combined|overall)\b", re.IGNORECASE)
_ROUNDING = 0.01
# After this many rows that speak of totals and are none, the word means something else.
_MOST_DOUBTS = 5


def data_rows(page: Page, rows: Sequence[Row]) -> list[Row]:
    """The rows without closing notes, and without totals, which would count animals twice."""
    end = _start_of_notes(rows)
    _note(page, rows[end:], "a closing remark", "fill in its numbers under a plain label")
    totals = _totals(rows[:end])
    if len(totals) == end:
        return list(rows[:end])
    _note(page, totals, "a total or summary", "give it another label")
    left_out = {row.number for row in totals}
    return [row for row in rows[:end] if row.number not in left_out]


def note_numbers_above(page: Page, first: Row) -> None:
    """Titles hold no data, but a row of numbers above the table may."""
    above = [row for row in page.rows if row.number < first.number and count_numerals(row)]
    _note(page, above, "a title", "move it into the table")


def _note(page: Page, rows: Sequence[Row], taken_for: str, remedy: str) -> None:
    if rows:
        more = f" and {len(rows) - 1:,} more like it" if len(rows) > 1 else ""
        warnings.warn(
            f"Left out row {rows[0].number} of {page.source} ('{brief(_first_cell(rows[0]))}')"
            f"{more}, as {taken_for}. To have such a row read, {remedy}.",
            ModelWarning,
            stacklevel=3,
        )


def _first_cell(row: Row) -> str:
    return as_text(next(cell for cell in row.cells if cell != ""))


def _start_of_notes(rows: Sequence[Row]) -> int:
    """A row in doubt is kept, to be refused when it is read."""
    width = max((len(row.filled()) for row in rows[:HEADER_SEARCH_ROWS]), default=0)
    end = len(rows)
    while end > 1 and _is_wordy(rows[end - 1], rows[0], width):
        end -= 1
    for index in range(end, len(rows)):
        row, previous = rows[index], rows[index - 1]
        position, text = row.filled()[0], _first_cell(row)
        stands_apart = row.number > previous.number + 1
        out_of_place = position == previous.filled()[0] and is_numeral(previous.at(position))
        if stands_apart or out_of_place or _NOTE.match(text) or len(text.split()) > 3:
            return index
    return len(rows)


def _is_wordy(row: Row, first: Row, width: int) -> bool:
    text, is_short = _first_cell(row), len(row.filled()) < width
    if not count_numerals(row):
        return bool(_NOTE.match(text) or (is_short and _WORD.search(text)))
    # "# 2" labels a row, while "* rounded, 2020" is a remark that its comma has split.
    is_label = not _WORD.search(text) or _first_cell(first).split()[0] == text.split()[0]
    return bool(_NOTE.match(text)) and not is_label and (is_short or text[0].isalpha())


def _totals(rows: Sequence[Row]) -> list[Row]:
    totals: list[Row] = []
    parts: list[Row] = []
    start = doubts = 0
    for row in rows:
        is_total = bool(_TOTAL.fullmatch(_first_cell(row)))
        # "Total count" may name a method, so a loose label needs the numbers to bear it out.
        if not is_total and doubts < _MOST_DOUBTS and (label := _total_label(row)) is not None:
            is_total = _is_sum(row, parts[start:], label) or _is_sum(row, parts, label)
            doubts += not is_total
        if is_total:
            totals.append(row)
            start = len(parts)
        else:
            parts.append(row)
    return totals


def _total_label(row: Row) -> int | None:
    """The position of the first text that speaks of a total."""
    texts = ((at, c) for at, c in enumerate(row.cells) if isinstance(c, str) and _WORD.search(c))
    for position, text in texts:
        if _MENTIONS_TOTAL.search(text):
            return position
    return None


def _is_sum(row: Row, parts: Sequence[Row], label: int) -> bool:
    for position in range(label + 1, len(row.cells)):
        for mark in ".,":
            terms = [value for part in parts if (value := _value(part.at(position), mark))]
            total = _value(row.at(position), mark)
            if len(terms) > 1 and total and math.isclose(sum(terms), total, rel_tol=_ROUNDING):
                return True
    return False


def _value(cell: Cell, mark: str) -> float:
    return cell if isinstance(cell, float) else readings(cell).get(mark, 0)
