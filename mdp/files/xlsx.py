"""Writing one table of plain values as an xlsx workbook (ECMA-376).

The XML is written directly because openpyxl takes several times as long over a large policy.
No formula element is ever written, so no text can become one.
"""

from __future__ import annotations

import math
import numbers
import re
import zipfile
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mdp.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Excel's own limits.
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_CHARACTERS = 32_767

_ROWS_PER_BLOCK = 10_000
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats"


def _relationship(kind: str, target: str) -> str:
    return (
        f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
        f'<Relationship Id="rId1" Type="{_RELATIONS}/{kind}" Target="{target}"/></Relationships>'
    )


_FIXED_PARTS = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPES}-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        '<Override PartName="/xl/workbook.xml" '
        f'ContentType="{_TYPES}-officedocument.spreadsheetml.sheet.main+xml"/>'
        '<Override PartName="/xl/worksheets/sheet1.xml" '
        f'ContentType="{_TYPES}-officedocument.spreadsheetml.worksheet+xml"/></Types>'
    ),
    "_rels/.rels": _relationship("officeDocument", "xl/workbook.xml"),
    "xl/workbook.xml": (
        f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        "<bookViews><workbookView/></bookViews>"
        '<sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>'
    ),
    "xl/_rels/workbook.xml.rels": _relationship("worksheet", "worksheets/sheet1.xml"),
}


def write_xlsx(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) >= MAX_ROWS or frame.shape[1] > MAX_COLUMNS:
        raise InputError(
            f"A workbook holds {MAX_ROWS - 1:,} rows by {MAX_COLUMNS:,} columns, but the table is "
            f"{len(frame):,} by {frame.shape[1]:,}. Write it as .csv."
        )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, part in _FIXED_PARTS.items():
            archive.writestr(name, _PROLOGUE + part)
        with archive.open("xl/worksheets/sheet1.xml", "w") as stream:
            for piece in _worksheet(frame):
                stream.write(piece.encode())


def _worksheet(frame: pd.DataFrame) -> Iterator[str]:
    letters = [_column_letters(position) for position in range(frame.shape[1])]
    widths = "".join(
        f'<col min="{n}" max="{n}" width="{min(max(len(str(header)) + 2, 13), 50)}" '
        'customWidth="1"/>'
        for n, header in enumerate(frame.columns, start=1)
    )
    yield (
        f'{_PROLOGUE}<worksheet xmlns="{_MAIN}">'
        f'<dimension ref="A1:{letters[-1] if letters else "A"}{len(frame) + 1}"/>'
        '<sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        f"</sheetView></sheetViews>{widths and f'<cols>{widths}</cols>'}<sheetData>"
    )
    yield _row(1, letters, [str(header) for header in frame.columns])
    for start in range(0, len(frame), _ROWS_PER_BLOCK):
        block = frame.iloc[start : start + _ROWS_PER_BLOCK]
        values = block.astype(object).where(block.notna(), None).to_numpy().tolist()
        yield "".join(_row(n, letters, row) for n, row in enumerate(values, start=start + 2))
    yield "</sheetData></worksheet>"


def _column_letters(position: int) -> str:
    before, last = divmod(position, 26)
    return (_column_letters(before - 1) if before else "") + chr(ord("A") + last)


def _row(number: int, letters: list[str], values: list[Any]) -> str:
    cells = [
        f'<c r="{letter}{number}"{_content(value)}</c>'
        for letter, value in zip(letters, values, strict=True)
        if value is not None
    ]
    return f'<row r="{number}">{"".join(cells)}</row>'


def _content(value: Any) -> str:
    """A cell's type and value. A workbook has no infinity, so that is written as text."""
    if type(value) in (float, int) and math.isfinite(value):
        return f"><v>{value}</v>"
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v>'
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return f"><v>{float(value)}</v>"
    text = _NOT_XML.sub("\ufffd", str(value))
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"A workbook's cell holds {MAX_CHARACTERS:,} characters, but the text that starts "
            f"'{text[:30]}' has {len(text):,}. Write the table as .csv."
        )
    return f' t="inlineStr"><is><t xml:space="preserve">{escape(text, quote=False)}</t></is>'
