"""Reading the sheets of an xlsx workbook into rows."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from mdp.errors import InputError
from mdp.files.cells import Cell, Page, Percentage, Row, Uncalculated, require_within_limits, tidy
from mdp.files.text import MEGABYTE

UNPACKED_LIMIT = 100 * MEGABYTE

_FORMULA = re.compile(rb"[<:]f[ >/]")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
# A percent sign that is quoted or escaped in a number format is only a label.
_FORMAT_LITERAL = re.compile(r'"[^"]*"|\\.')


def read_workbook(content: bytes, path: str) -> list[Page]:
    """One page for each visible sheet, with formulas replaced by their saved results."""
    try:
        has_formulas, awaits_calculation = _inspect(content, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            formulas = _formulas(content, path) if has_formulas else {}
            return _pages(content, path, formulas, awaits_calculation)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile or openpyxl
        raise InputError(
            f"'{path}' is damaged or is not an xlsx workbook. "
            "Open it in a spreadsheet program and save it again as .xlsx or CSV."
        ) from error


def _inspect(content: bytes, path: str) -> tuple[bool, bool]:
    """Enforce the limits before any parsing. Say if there are formulas, and if they are stale."""
    has_formulas = awaits_calculation = False
    cells = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > UNPACKED_LIMIT:
            raise InputError(
                f"'{path}' unpacks to more than the limit of {UNPACKED_LIMIT // MEGABYTE} MB. "
                "Save the sheet you need as a file of its own."
            )
        for member in archive.infolist():
            with archive.open(member) as stream:
                # A bounded read, which fails its checksum if the stated size is false.
                part = stream.read(member.file_size + 1)
            if member.filename.endswith(".xml") and b"<!ENTITY" in part:
                raise ValueError("XML entities, which no spreadsheet program writes")
            if b"sheetData" in part:
                cells += part.count(b"</c>")
                require_within_limits(path, rows=part.count(b"</row>"), cells=cells)
                has_formulas |= bool(_FORMULA.search(part))
            elif member.filename.endswith("workbook.xml"):
                awaits_calculation = bool(_AWAITS_CALCULATION.search(part))
    return has_formulas, awaits_calculation


def _stored_rows(content: bytes, path: str, *, results: bool) -> Iterator[tuple[str, int, Any]]:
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
    content: bytes, path: str, formulas: dict[tuple[str, int, int], str], awaits_calculation: bool
) -> list[Page]:
    sheets: dict[str, list[Row]] = {}
    for title, number, stored in _stored_rows(content, path, results=True):
        row = Row(number, [])
        for position, cell in enumerate(stored):
            formula = formulas.get((title, number, position))
            lacks_result = formula and _lacks_result(cell, awaits_calculation)
            row.cells.append(Uncalculated(formula) if lacks_result else _cell(cell))
        if filled := row.filled():
            del row.cells[filled[-1] + 1 :]
            sheets.setdefault(title, []).append(row)
    return [
        Page(path, rows, worksheet=title if len(sheets) > 1 else None)
        for title, rows in sheets.items()
    ]


def _lacks_result(cell: Any, awaits_calculation: bool) -> bool:
    # Libraries that cannot calculate store nothing, or a zero and a request to calculate on load.
    if cell.value is None:
        return bool(cell.data_type != "str")
    return awaits_calculation and cell.value == 0


def _cell(stored: Any) -> Cell:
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
