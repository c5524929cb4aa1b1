"""Tables and matrices from CSV, TSV and xlsx files as people save them.

The accepted forms, the rules for what is ambiguous and the limits are in docs/spreadsheets.md.
"""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from mdp.errors import InputError, ModelWarning
from mdp.files import layout
from mdp.files.cells import FILE_LIMIT, Page
from mdp.files.columns import Sheet
from mdp.files.delimited import read_delimited
from mdp.files.margins import data_rows, note_numbers_above
from mdp.files.matrix import Matrix, find_matrix
from mdp.files.numerals import count_numerals
from mdp.files.text import decode, read_bytes
from mdp.files.workbook import read_workbook

__all__ = ["Sheet", "read_matrix", "read_sheet"]

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_sheet(
    path: str | Path,
    *,
    expect: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
) -> Sheet:
    """Read a table that has a header and at least one row under it.

    Args:
        path: a delimited text file or an xlsx workbook.
        expect: names that the header may hold. They pick out the header and the sheet, and are
            not required: see `Sheet.require`.
        decimal: the decimal mark, `.` or `,`, for a file that does not show which it uses.
        encoding: the encoding of a text file, if it cannot be detected.
    """
    expected = {layout.column_name(name) for name in expect}
    pages = _read_pages(path, encoding)
    page = _choose(pages, [_table_score(page, expected) for page in pages])

    start = layout.find_header(page.rows, expected)
    header, rows = page.rows[start], page.rows[start + 1 :]
    if count_numerals(header) == len(header.filled()):
        raise InputError(
            f"A table needs a header, but {page.source} starts with numbers in row "
            f"{header.number}. Add a row of column names above them."
        )
    units = rows.pop(0) if rows and layout.is_units_row(rows[0]) else None
    note_numbers_above(page, header)
    rows = data_rows(page, rows)
    if not rows:
        raise InputError(
            f"{page.source} has no rows under its header in row {header.number}. Add the data."
        )
    layout.require_aligned(page, header, rows)
    return Sheet(page, header, units, rows, decimal)


def read_matrix(
    path: str | Path, *, decimal: str | None = None, encoding: str | None = None
) -> Matrix:
    """Read a square matrix as its class names (None if it has none) and its values.

    The classes come in the order of the columns, and rows are matched to them by name.
    `decimal` and `encoding` are as in `read_sheet`.
    """
    pages = _read_pages(path, encoding, spaces=True)
    return find_matrix(_choose(pages, [_matrix_score(page) for page in pages]), decimal)


def _read_pages(path: str | Path, encoding: str | None, *, spaces: bool = False) -> list[Page]:
    """The content tells a workbook from text, since exports often bear the wrong suffix."""
    name = str(path)
    content = read_bytes(path, limit=FILE_LIMIT)
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            f"'{name}' is an old .xls workbook or has a password. "
            "Save it as .xlsx or CSV, with no password."
        )
    if content.startswith(_ZIP):
        pages = read_workbook(content, name)
    else:
        pages = [read_delimited(decode(content, name, encoding), name, spaces=spaces)]
    if not any(page.rows for page in pages):
        raise InputError(f"Every cell of '{name}' is empty. Check that it was saved in full.")
    return pages


def _table_score(page: Page, expected: set[str]) -> int:
    """0 for a page without numbers, otherwise 1 more than the expected names in its header."""
    top = page.rows[: 2 * layout.HEADER_SEARCH_ROWS]
    start = layout.find_header(top, expected)
    if not any(map(count_numerals, top[start + 1 :])):
        return 0
    return 1 + layout.names_found(top[start], expected)


def _matrix_score(page: Page) -> int:
    """1 for a page with two rows of two numbers or more, otherwise 0."""
    return int(sum(count_numerals(row) > 1 for row in page.rows[: layout.HEADER_SEARCH_ROWS]) > 1)


def _choose(pages: Sequence[Page], scores: Sequence[int]) -> Page:
    """The one sheet that holds the table. Picking between equals would be a guess."""
    best = [page for page, score in zip(pages, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        titles = ", ".join(f"'{page.worksheet}'" for page in best)
        raise InputError(
            f"One table is needed, but it could be on any of the sheets {titles} of "
            f"'{best[0].path}'. Hide or delete the others, or save one as a file of its own."
        )
    if sum(score > 1 for score in scores) > 1:
        warnings.warn(
            f"Read only {best[0].source}, though another sheet has some of the same columns.",
            ModelWarning,
            stacklevel=3,
        )
    return best[0]
