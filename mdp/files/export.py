"""Writing a table to CSV or xlsx, so that it opens in a spreadsheet with its text still text."""

from __future__ import annotations

import codecs
import csv
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

from mdp.errors import InputError
from mdp.files.atomic import replacing, require_writable
from mdp.files.xlsx import Columns, write_xlsx

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".csv", ".xlsx")

# A cell can also begin after a semicolon, tab or line break, where the reader's regional
# settings split the file differently from how it was written.
_FORMULA_START = re.compile(
    r"""(?:^(?=[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])|(?<=[;\t\r\n])(?="*[=+\-@]))"""
)
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?([eE][+-]?\d+)?")


def require_sheet_path(path: str | Path) -> Path:
    """Refuse a destination that `write_sheet` would, before the work that is to fill it."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"A table is written as .csv or .xlsx, but '{path}' ends in neither.")
    return require_writable(path)


def write_sheet(table: pd.DataFrame | Columns, path: str | Path) -> None:
    """Write as .csv or .xlsx, without any index. A failure leaves any old file whole."""
    target = require_sheet_path(path)
    columns = table if isinstance(table, list) else _columns_of(table)
    with replacing(target) as draft:
        (write_xlsx if target.suffix.lower() == ".xlsx" else _write_csv)(columns, draft)


def _columns_of(frame: pd.DataFrame) -> Columns:
    return [(str(n), x.astype(object).where(x.notna(), None).tolist()) for n, x in frame.items()]


def _write_csv(columns: Columns, path: Path) -> None:
    guarded = (
        [x if x is None or isinstance(x, int | float) else _guard(x) for x in (header, *cells)]
        for header, cells in columns
    )
    lines = io.StringIO()
    # With this line end, a cell that holds either of its characters is quoted.
    csv.writer(lines, lineterminator="\r\n").writerows(zip(*guarded, strict=True))
    text = lines.getvalue()
    # Excel needs the mark to recognise UTF-8. ASCII goes without, since it trips other readers.
    mark = b"" if text.isascii() else codecs.BOM_UTF8
    path.write_bytes(mark + text.encode("utf-8", "replace"))


def _guard(value: object) -> str:
    """A value as text, with an apostrophe wherever a spreadsheet would see a formula begin."""
    text = str(value)
    return text if _SIGNED_NUMBER.fullmatch(text) else _FORMULA_START.sub("'", text)
