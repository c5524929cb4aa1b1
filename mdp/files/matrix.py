"""Finding a square matrix on a page, with or without the names of its classes."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from mdp.errors import InputError, unknown_name
from mdp.files.cells import Cell, Page, Row, as_text, brief, is_gap, missing
from mdp.files.layout import HEADER_SEARCH_ROWS, is_units_row, require_aligned
from mdp.files.margins import data_rows, note_numbers_above
from mdp.files.numerals import NumberReader, count_numerals, is_numeral

CLASS_LIMIT = 1_000

Matrix = tuple[list[str] | None, np.ndarray]


def find_matrix(page: Page, decimal: str | None) -> Matrix:
    if len(page.rows) > CLASS_LIMIT + HEADER_SEARCH_ROWS:
        raise _too_many_classes(page)
    rows = data_rows(page, page.rows)
    try:
        labels, values = _laid_out(page, rows, decimal)
    except InputError as error:
        # Cells of NA pass for labels, and the complaint about the layout would hide the cause.
        for row in rows:
            gaps = [at for at in row.filled() if is_gap(row.cells[at]) and row.cells[at] != "-"]
            if gaps and (count_numerals(row) or len(gaps) > 1):
                raise missing(row.cells[gaps[0]], page.place(row, gaps[0])) from error
        raise
    if len(values) > CLASS_LIMIT:
        raise _too_many_classes(page)
    return labels, values


def _laid_out(page: Page, rows: list[Row], decimal: str | None) -> Matrix:
    if not any(map(count_numerals, rows)):
        raise InputError(f"{page.source} holds no numbers. Give a square matrix, one row a class.")
    if labelled := _find_labels(rows):
        return _matched_by_label(page, *labelled, decimal)
    return _in_order(page, rows, decimal)


def _too_many_classes(page: Page) -> InputError:
    return InputError(
        f"A matrix has a limit of {CLASS_LIMIT:,} classes, but {page.source} has "
        f"{len(page.rows):,} rows. Check that it is the right file, or merge classes."
    )


def _key(label: Cell) -> str:
    """What two spellings of a class have in common. R writes `Age 1` as `Age.1`."""
    text = unicodedata.normalize("NFKC", as_text(label)).casefold()
    return re.sub(r"[\s_.\-\u2010-\u2015]+", " ", text).strip()


def _find_labels(rows: Sequence[Row]) -> tuple[Row, list[Row], int] | None:
    """The header that best repeats the labels below it, those rows, and the labels' column."""
    best, most = None, 0
    filled = rows[-1].filled()
    for position in (filled[0], filled[-1]):
        keys = [_key(row.at(position)) for row in rows]
        for index, header in enumerate(rows[:HEADER_SEARCH_ROWS]):
            below = set(keys[index + 1 :]) - {""}
            if position == 0 and sorted(map(_key, header.cells)) == sorted(keys[index + 1 :]):
                # R's write.table leaves out the corner cell.
                header = Row(header.number, ["", *header.cells])
            if is_numeral(header.at(position)):
                continue
            names = {_key(header.cells[other]) for other in header.filled() if other != position}
            if len(names & below) > most:
                most = len(names & below)
                body = [row for row in rows[index + 1 :] if not _is_plain_units(row)]
                best = header, body, position
    return best


def _is_plain_units(row: Row) -> bool:
    """A row of units that can be passed over: percentages cannot."""
    return is_units_row(row) and not any("%" in as_text(cell) for cell in row.cells)


def _matched_by_label(
    page: Page, header: Row, body: list[Row], label_position: int, decimal: str | None
) -> Matrix:
    note_numbers_above(page, header)
    require_aligned(page, header, body)
    by_key: dict[str, Row] = {}
    for row in body:
        label = row.at(label_position)
        if label == "":
            place = page.place(row, label_position)
            raise InputError(f"Each row needs a class name, but {place} is empty. Fill it in.")
        if by_key.setdefault(_key(label), row) is not row:
            raise _repeated(label, page.place(row, label_position))

    positions: dict[str, int] = {}
    for position in header.filled():
        key = _key(header.cells[position])
        is_remarks = key not in by_key and not any(is_numeral(row.at(position)) for row in body)
        if position == label_position or is_remarks:
            continue
        if positions.setdefault(key, position) != position:
            raise _repeated(header.cells[position], page.place(header, position))

    rule = "A matrix needs one row and one column for each class"
    for key, row in by_key.items():
        if key not in positions:
            spare = [
                brief(header.cells[at]) for name, at in positions.items() if name not in by_key
            ]
            label = brief(row.at(label_position))
            remedy = unknown_name("column", label, spare) if spare else f"Add a column '{label}'."
            raise InputError(
                f"{rule}, but no column matches row {row.number} of {page.source}. {remedy}"
            )
    for key, position in positions.items():
        if key not in by_key:
            raise InputError(
                f"{rule}, but no row matches {page.place(header, as_text(header.cells[position]))}."
                " Add the row, or delete the column."
            )

    ordered = [by_key[key] for key in positions]
    reader = NumberReader(page, ordered, decimal)
    columns = [reader.column(at, as_text(header.cells[at])) for at in positions.values()]
    return [as_text(row.at(label_position)) for row in ordered], np.column_stack(columns)


def _in_order(page: Page, rows: list[Row], decimal: str | None) -> Matrix:
    """A square with names on one side at most, whose rows and columns are in the same order."""
    counts = [count_numerals(row) for row in rows]
    start = next(index for index, count in enumerate(counts) if count >= min(2, max(counts)))
    body = rows[start:]
    positions = sorted({position for row in body for position in row.filled()})
    header = rows[start - 1] if start else Row(0, [])
    first = [row.at(positions[0]) for row in body]
    has_header = all(header.at(at) != "" for at in positions[1:] or positions)

    labels: list[Cell] | None = None
    if not any(map(is_numeral, first)):
        labels, positions = first, positions[1:]
        if has_header and len(positions) > 1:
            raise InputError(
                f"Rows and columns need the same class names, but row {body[0].number} of "
                f"{page.source} is '{brief(first[0])}' and the first column is "
                f"'{brief(header.at(positions[0]))}'. Give both the same names."
            )
    elif has_header:
        # R and pandas number the rows, under an empty corner, when only the columns have names.
        counting = [[str(n + origin) for n in range(len(body))] for origin in (0, 1)]
        if header.at(positions[0]) == "" and [as_text(cell) for cell in first] in counting:
            positions = positions[1:]
        labels = [header.at(at) for at in positions]

    if len(positions) != len(body):
        raise InputError(
            f"A matrix must be square, but rows {body[0].number} to {body[-1].number} of "
            f"{page.source} are {len(body)} by {len(positions)}. Give each class one row and one "
            "column, with the same names above and to the left, or with none."
        )
    keys = [_key(label) for label in labels or ()]
    for index, key in enumerate(keys):
        if labels and (not key or key in keys[:index]):
            raise InputError(
                f"Each class needs its own name, but class {index + 1} of {page.source} is "
                f"'{brief(labels[index])}', which is blank or comes twice. Rename it."
            )
    note_numbers_above(page, header if has_header else body[0])
    reader = NumberReader(page, body, decimal)
    values = np.column_stack([reader.column(position, position) for position in positions])
    return [as_text(label) for label in labels] if labels else None, values


def _repeated(label: Cell, place: str) -> InputError:
    return InputError(
        f"Each class needs its own name, but '{brief(label)}' comes again in {place}. "
        "Rename or delete one, and keep one matrix to a file."
    )
