"""Reading the sheets of an xlsx workbook into rows."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from mdp.errors import InputError
from mdp.files.archive import open_archive
from mdp.files.cells import Cell, Page, Percentage, Row, Uncalculated, require_within_limits, tidy

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

# A percent sign that is quoted or escaped in a number format is only a label.
_FORMAT_LITERAL = re.compile(r'"[^"]*"|\\.')


def read_workbook(content: bytes, path: str) -> list[Page]:
    """One page for each visible sheet, with formulas replaced by their saved results."""
    try:
        archive = open_archive(content, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            formulas = _formulas(archive.content, path) if archive.has_formulas else {}
            return _pages(archive.content, path, formulas, archive.stale)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile or openpyxl
        raise InputError(
            f"'{path}' is damaged or is not an xlsx workbook. "
            "Open it in a spreadsheet program and save it again as .xlsx or CSV."
        ) from error


def _stored_rows(
    content: bytes, path: str, *, results: bool
) -> Iterator[tuple[str, int, Sequence["ReadOnlyCell"]]]:
    """The sheet's title, the row's number and its cells, for each row of each visible sheet."""
    import openpyxl

    cells = 0
    with closing(
        openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=results, keep_links=False
        )
    ) as book:
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # some programs state too small a range
            for number, stored in enumerate(sheet.iter_rows(), start=1):
                cells += len(stored) or 1
                require_within_limits(path, cells=cells)
                if stored:
                    yield sheet.title, number, stored


def _formulas(content: bytes, path: str) -> dict[tuple[str, int, int], str]:
    return {
        (title, number, position): str(getattr(cell.value, "text", cell.value))
        for title, number, stored in _stored_rows(content, path, results=False)
        for position, cell in enumerate(stored)
        if cell.data_type == "f"
    }


def _pages(
    content: bytes, path: str, formulas: dict[tuple[str, int, int], str], stale: bool
) -> list[Page]:
    sheets: dict[str, list[Row]] = {}
    for title, number, stored in _stored_rows(content, path, results=True):
        row = Row(number, [])
        for position, cell in enumerate(stored):
            formula = formulas.get((title, number, position))
            untrusted = formula and (stale or _lacks_result(cell))
            row.cells.append(Uncalculated(formula) if untrusted else _cell(cell))
        if filled := row.filled():
            del row.cells[filled[-1] + 1 :]
            sheets.setdefault(title, []).append(row)
    return [
        Page(path, rows, worksheet=title if len(sheets) > 1 else None)
        for title, rows in sheets.items()
    ]


def _lacks_result(cell: "ReadOnlyCell") -> bool:
    """A result of empty text is stored as nothing too, but with its type."""
    return cell.value is None and cell.data_type != "str"


def _cell(stored: "ReadOnlyCell") -> Cell:
    value = stored.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        style = stored.number_format or ""
        is_percentage = "%" in style and "%" in _FORMAT_LITERAL.sub("", style)
        return Percentage(value) if is_percentage else float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return tidy(str(value))
