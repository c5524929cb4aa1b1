"""Writing one table of plain values as an xlsx workbook, in which text is always text."""

from __future__ import annotations

import math
import numbers
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mdp.errors import InputError, excerpt

if TYPE_CHECKING:
    import pandas as pd

# Excel's own limits.
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_CHARACTERS = 32_767

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_xlsx(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    _require_room(frame)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")

    def cell(value: Any) -> Any:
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

    headers = [str(header) for header in frame.columns]
    sheet.freeze_panes = "A2"
    for number, header in enumerate(headers, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = min(max(len(header) + 2, 13), 50)
    sheet.append([cell(header) for header in headers])
    for row in frame.astype(object).where(frame.notna(), None).to_numpy():
        sheet.append([cell(value) for value in row])
    book.save(path)


def _require_room(frame: pd.DataFrame) -> None:
    """openpyxl would write too many rows, and cut long text short, without a word."""
    if len(frame) >= MAX_ROWS or frame.shape[1] > MAX_COLUMNS:
        raise InputError(
            f"A workbook holds {MAX_ROWS - 1:,} rows by {MAX_COLUMNS:,} columns, but the table is "
            f"{len(frame):,} by {frame.shape[1]:,}. Write it as .csv."
        )
    texts = [column for _, column in frame.items() if column.dtype.kind not in "biufM"]
    for column in (frame.columns, *texts):
        longest = max(map(str, column), key=len, default="")
        if len(longest) > MAX_CHARACTERS:
            raise InputError(
                f"A workbook's cell holds {MAX_CHARACTERS:,} characters, but the text "
                f"'{excerpt(longest)}' has {len(longest):,}. Write the table as .csv."
            )
