"""Writing one table of plain values as an xlsx workbook, in which text is always text.

The parts are those of ECMA-376. openpyxl would pass them through an unpacked temporary file, which
needs many times the room of the workbook, on a disk that the user did not choose.
"""

import html
import io
import math
import numbers
import re
import zipfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from mdp.errors import InputError, excerpt

Columns = list[tuple[str, list[Any]]]  # each a header, and cells that are None where blank

# Excel's own limits.
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_CHARACTERS = 32_767

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_CELLS_WITHOUT_ZIP64 = 20_000_000  # older readers lack it, and it is needed only past 2 GB

_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats"
_LINK = (
    f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
    f'<Relationship Id="rId1" Type="{_RELATIONS}/{{}}" Target="{{}}"/></Relationships>'
)
_SHEET = "xl/worksheets/sheet1.xml"
_OTHER_PARTS = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPES}-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        '<Override PartName="/xl/workbook.xml" '
        f'ContentType="{_TYPES}-officedocument.spreadsheetml.sheet.main+xml"/>'
        f'<Override PartName="/{_SHEET}" '
        f'ContentType="{_TYPES}-officedocument.spreadsheetml.worksheet+xml"/></Types>'
    ),
    "_rels/.rels": _LINK.format("officeDocument", "xl/workbook.xml"),
    "xl/workbook.xml": (
        f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><bookViews><workbookView/></bookViews>'
        '<sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>'
    ),
    "xl/_rels/workbook.xml.rels": _LINK.format("worksheet", "worksheets/sheet1.xml"),
}
_FROZEN_HEADER = (
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    '<selection pane="bottomLeft"/></sheetView></sheetViews>'
)


def write_xlsx(columns: Columns, path: Path) -> None:
    _require_room(columns)
    huge = sum(len(cells) for _, cells in columns) > _MOST_CELLS_WITHOUT_ZIP64
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in _OTHER_PARTS.items():
            archive.writestr(name, _DECLARATION + part)
        with archive.open(_SHEET, "w", force_zip64=huge) as sheet:
            sheet.writelines(piece.encode() for piece in _sheet(columns))
    path.write_bytes(packed.getvalue())


def _sheet(columns: Columns) -> Iterator[str]:
    headers = [header for header, _ in columns]
    letters = [_letters(number) for number in range(1, len(columns) + 1)]
    widths = "".join(
        f'<col min="{n}" max="{n}" width="{min(max(len(header) + 2, 13), 50)}" customWidth="1"/>'
        for n, header in enumerate(headers, start=1)
    )
    yield f"{_DECLARATION}<worksheet {_MAIN}>{_FROZEN_HEADER}"
    yield f"<cols>{widths}</cols><sheetData>" if widths else "<sheetData>"
    rows = chain([headers], zip(*(cells for _, cells in columns), strict=True))
    for number, row in enumerate(rows, start=1):
        cells = (_cell(f"{letter}{number}", x) for letter, x in zip(letters, row, strict=True))
        yield f'<row r="{number}">{"".join(cells)}</row>'
    yield "</sheetData></worksheet>"


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def _cell(place: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return f'<c r="{place}" t="b"><v>{int(value)}</v></c>'
    # A workbook has no infinity, so that is written as text.
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return f'<c r="{place}"><v>{repr(float(value)).removesuffix(".0")}</v></c>'
    if value is None or not str(value):
        return ""
    text = html.escape(_NOT_XML.sub("\ufffd", str(value)), quote=False).replace("\r", "&#13;")
    return f'<c r="{place}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def _require_room(columns: Columns) -> None:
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
