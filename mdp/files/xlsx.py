"""Writing one table of plain values as an xlsx workbook, in which text is always text."""

import io
import math
import numbers
import re
from contextlib import suppress
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from mdp.errors import InputError, excerpt

Columns = list[tuple[str, list[object]]]  # each a header, and cells that are None where blank

# Excel's own limits.
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_CHARACTERS = 32_767

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_xlsx(columns: Columns, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter
    from openpyxl.writer.excel import ExcelWriter

    _require_room(columns)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")

    def cell(value: object) -> "WriteOnlyCell | float | None":
        if value is None:
            return None
        if isinstance(value, bool | np.bool_):
            return bool(value)
        # A workbook has no infinity, so that is written as text.
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return float(value)
        text = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", str(value)))
        text.data_type = "s"  # openpyxl takes =1+1 for a formula, and #N/A for an error
        return text

    headers = [header for header, _ in columns]
    sheet.freeze_panes = "A2"
    for number, header in enumerate(headers, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = min(max(len(header) + 2, 13), 50)
    packed = io.BytesIO()
    try:
        sheet.append([cell(header) for header in headers])
        for row in zip(*(cells for _, cells in columns), strict=True):
            sheet.append([cell(value) for value in row])
        with ZipFile(packed, "w", ZIP_DEFLATED) as archive:
            ExcelWriter(book, archive).save()
    except OSError:  # in openpyxl's temporary file, which if left open would fail again at exit
        with suppress(Exception):
            sheet.close()
        raise
    path.write_bytes(packed.getvalue())


def _require_room(columns: Columns) -> None:
    """openpyxl would write too many rows, and cut long text short, without a word."""
    rows = max((len(cells) for _, cells in columns), default=0)
    if rows >= MAX_ROWS or len(columns) > MAX_COLUMNS:
        raise InputError(
            f"A workbook holds {MAX_ROWS - 1:,} rows by {MAX_COLUMNS:,} columns, but the table is "
            f"{rows:,} by {len(columns):,}. Write it as .csv."
        )
    for header, cells in columns:
        longest = max((x for x in (header, *cells) if isinstance(x, str)), key=len)
        if len(longest) > MAX_CHARACTERS:
            raise InputError(
                f"A workbook's cell holds {MAX_CHARACTERS:,} characters, but the text "
                f"'{excerpt(longest)}' has {len(longest):,}. Write the table as .csv."
            )
