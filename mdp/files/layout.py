"""Finding the table on a page: its header under any titles, and the names in it."""

import re
import statistics
import unicodedata
from collections.abc import Collection, Sequence

from mdp.errors import InputError
from mdp.files.cells import Page, Row, as_text, brief
from mdp.files.numerals import count_numerals, is_numeral

HEADER_SEARCH_ROWS = 100

_UNIT = re.compile(r"\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|(%))$")
_BARE_UNITS = {"%", "-", "n", "count", "head", "animals", "individuals", "share", "kg", "km2", "ha"}
# What an unquoted 12,500 or 0,25 looks like once its comma has been taken for a delimiter.
_SPLIT_NUMBER = re.compile(r"(^|,)-?([1-9]\d{0,2},\d{3}(\.\d+)?|0,\d*[1-9]\d*)(,|$)")


def split_unit(header: str) -> tuple[str, str]:
    """`Males (%)` as its name and its unit."""
    text = unicodedata.normalize("NFKC", header).strip()
    unit = _UNIT.search(text) if len(text) < 1000 else None
    if unit is None or unit.start() == 0:
        return text, ""
    return text[: unit.start()], next(part for part in unit.groups() if part is not None).strip()


def column_name(header: str) -> str:
    """`Male-Share (%)` as `male_share`."""
    name = split_unit(header)[0].casefold()
    return re.sub(r"[\s_\-\u2010-\u2015]+", "_", name).strip("_,:") or name


def names_found(row: Row, expected: Collection[str]) -> int:
    return len({column_name(as_text(cell)) for cell in row.cells}.intersection(expected))


def is_units_row(row: Row) -> bool:
    texts = [as_text(row.cells[position]).casefold() for position in row.filled()]
    units = [bool(_UNIT.match(text)) or text in _BARE_UNITS for text in texts]
    return all(units) and not count_numerals(row)


def find_header(rows: Sequence[Row], expected: Collection[str]) -> int:
    """The index of the row with most of the expected names, or else of the one above the data."""
    top = rows[:HEADER_SEARCH_ROWS]
    widths = [len(row.filled()) for row in top]
    numeric = [count_numerals(row) > 0 for row in top]
    data_widths = [width for width, is_data in zip(widths, numeric, strict=True) if is_data]
    usual = statistics.median_high(data_widths or widths)

    # A line such as "Site, Ural" above the table holds an expected name too, but is narrow.
    found = [
        names_found(row, expected) if 2 * width >= usual else 0
        for row, width in zip(top, widths, strict=True)
    ]
    indices = range(len(top))
    if any(found):
        return max(indices, key=lambda index: (found[index], not numeric[index], widths[index]))

    start = next((index for index in indices if numeric[index] and widths[index] >= usual), None)
    if start is None:
        return widths.index(max(widths))
    above = [index for index in range(start) if not numeric[index] and 2 * widths[index] > usual]
    # A header of `count` alone looks like units, so those are passed over only if they can be.
    above = [index for index in above if not is_units_row(top[index])] or above
    return max(above, key=lambda index: (widths[index], index), default=start)


def require_aligned(page: Page, header: Row, rows: Sequence[Row]) -> None:
    """Refuse a row of a text file that outruns its header, as its cells may have shifted."""
    if page.delimiter is None:
        return
    width, named = len(header.cells), header.filled()[-1] + 1
    for row in rows:
        if len(row.cells) <= width and not is_numeral(row.at(named)):
            continue
        line = page.delimiter.join(map(as_text, row.cells))
        is_split = page.delimiter == "," and _SPLIT_NUMBER.search(line)
        if is_split or any(row.cells[width:]):
            raise InputError(
                f"Row {row.number} of {page.source} has {len(row.cells)} cells, but the header in "
                f"row {header.number} names {named}: '{brief(line)}'. Name every column, and put "
                f"quotes around any number or text that holds {page.delimiter!r}."
            )
