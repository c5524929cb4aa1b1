"""The zip archive of an xlsx workbook, checked and made fit for openpyxl before it is parsed."""

import io
import re
import zipfile
from dataclasses import dataclass

from mdp.errors import InputError
from mdp.files.cells import require_within_limits
from mdp.files.text import MEGABYTE

UNPACKED_LIMIT = 100 * MEGABYTE

_FORMULA = re.compile(rb"[<:]f[ >/]")
_CALCULATION = re.compile(rb"[<:](?:calcPr|sheetCalcPr)\s([^<>]*)>")
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["'](\w*)""")
# Strict Open XML holds the same cells under other namespaces, which openpyxl does not know.
_STRICT = re.compile(rb"""(?<==["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"


@dataclass(frozen=True)
class Archive:
    content: bytes
    has_formulas: bool
    stale: bool  # the saved results of formulas may not follow from the cells


def open_archive(content: bytes, path: str) -> Archive:
    parts = _unpack(content, path)
    sheets = [part for part in parts.values() if b"sheetData" in part]
    rows = max((sheet.count(b"</row>") for sheet in sheets), default=0)
    require_within_limits(path, rows=rows, cells=sum(sheet.count(b"</c>") for sheet in sheets))
    books = [part for name, part in parts.items() if name.endswith("workbook.xml")]
    has_formulas = any(map(_FORMULA.search, sheets))
    return Archive(
        _as_transitional(parts) if any(map(_STRICT.search, books)) else content,
        has_formulas,
        stale=has_formulas and any(map(_awaits_calculation, books + sheets)),
    )


def _unpack(content: bytes, path: str) -> dict[str, bytes]:
    parts = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > UNPACKED_LIMIT:
            raise InputError(
                f"'{path}' unpacks to more than the limit of {UNPACKED_LIMIT // MEGABYTE} MB. "
                "Save the sheet you need as a file of its own."
            )
        for member in archive.infolist():
            with archive.open(member) as stream:
                # A bounded read, which fails its checksum if the stated size is false.
                parts[member.filename] = part = stream.read(member.file_size + 1)
            if member.filename.endswith(".xml") and b"<!ENTITY" in part:
                raise ValueError("XML entities, which no spreadsheet program writes")
    return parts


def _as_transitional(parts: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _STRICT.sub(_TRANSITIONAL, part))
    return packed.getvalue()


def _awaits_calculation(part: bytes) -> bool:
    """Whether the program that saved this says that it did not calculate (ECMA-376, 18.2.2).

    Libraries that cannot calculate ask for it on load. Excel marks a calculation that was left
    unfinished, or is switched off. Its `forceFullCalc`, and manual mode alone, still calculate
    before saving, and LibreOffice sets none of these.
    """
    found = _CALCULATION.search(part)
    marks = dict(_ATTRIBUTE.findall(found[1])) if found else {}
    no = (b"0", b"false")
    return (
        marks.get(b"fullCalcOnLoad", b"0") not in no
        or marks.get(b"calcCompleted") in no
        or (marks.get(b"calcMode") == b"manual" and marks.get(b"calcOnSave") in no)
    )
