"""Splitting CSV and its relatives into rows, with the delimiter found from the content."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from mdp.errors import InputError
from mdp.files.cells import Cell, Page, Row, require_within_limits, tidy
from mdp.files.numerals import count_numerals, is_numeral

# The comma is last, and so loses ties, because it also turns up inside numbers.
_DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^"\w\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 100_000
# One more row after the last: only a quote that is never closed can swallow it.
_END = "\ufdd0"
# The apostrophe that keeps text from being taken for a formula is no part of the text.
_FORMULA_GUARD = re.compile(r"^'(?=[=+\-@])")


def read_delimited(text: str, path: str, *, spaces: bool = False) -> Page:
    """The rows of `text`. With `spaces`, blanks may separate cells when nothing else does."""
    if declared := _DECLARATION.match(text):
        text = text[declared.end() :]
    # Spreadsheets can pad a file with a million rows of bare delimiters.
    filled = len(text.rstrip(f"\n {_DELIMITERS}"))
    end = text.find("\n", filled) if filled else 0
    text = text if end < 0 else text[:end]
    lines = text.count("\n") + 1
    require_within_limits(path, rows=lines)
    delimiter = declared[1] if declared else _find_delimiter(text[:_SAMPLE_CHARACTERS], spaces)
    require_within_limits(path, cells=lines + text.count(delimiter))

    rows = []
    number = 0
    try:
        for number, fields in enumerate(_records(f"{text}\n{_END}", delimiter), start=1):
            if fields == [_END]:
                break
            if any(_swallows_rows(field, delimiter) for field in fields if "\n" in field):
                raise _open_quote(number, path)
            cells = _cells(fields)
            if any(cells) and not fields[0].startswith("```"):
                rows.append(Row(number, cells))
    except csv.Error:
        raise _open_quote(number + 1, path) from None
    return Page(path, rows, delimiter)


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _cells(fields: list[str]) -> list[Cell]:
    texts = map(tidy, fields)
    return [_FORMULA_GUARD.sub("", text) if text[:1] == "'" else text for text in texts]


def _swallows_rows(field: str, delimiter: str) -> bool:
    """Whether a cell of several lines comes of a stray quote, or of two ditto marks."""
    return field.endswith((_END, delimiter)) or field.startswith(delimiter)


def _open_quote(number: int, path: str) -> InputError:
    return InputError(
        f"A cell in row {number} of '{path}' runs on past the end of its row, or is too long. "
        'Look for a quotation mark (") that is not closed, and close or remove it.'
    )


def _find_delimiter(sample: str, spaces: bool) -> str:
    """The delimiter that leaves the most digits standing in well-formed numbers."""
    candidates = _DELIMITERS + " " if spaces else _DELIMITERS
    splits = {
        delimiter: [
            Row(0, _cells(fields))
            for fields in islice(_records(sample, delimiter), _SAMPLE_ROWS)
            if any(fields)
        ]
        for delimiter in candidates
    }

    def score(delimiter: str) -> tuple[int, int]:
        rows = [row for row in splits[delimiter] if len(row.cells) > 1]
        numerals = (cell for row in rows for cell in row.cells if is_numeral(cell))
        return sum(len(str(cell)) for cell in numerals), len(rows)

    best = max(_DELIMITERS, key=score)
    if spaces:
        # Blanks also pad other delimiters and part the words of labels, so they must win clearly.
        return " " if score(" ")[0] > score(best)[0] and _no_other(splits[" "]) else best
    return "\t" if best == "," and _is_one_column(splits[","]) else best


def _no_other(rows: list[Row]) -> bool:
    """Whether no delimiter is left hanging on the cells of rows that hold numbers."""
    cells = (str(cell) for row in rows if count_numerals(row) > 1 for cell in row.cells)
    return not any(re.search(r"[\t;|]|,$", cell) for cell in cells)


def _is_one_column(rows: list[Row]) -> bool:
    """Whether the commas all lie inside the numbers of a single column under its header."""
    start = next((index for index, row in enumerate(rows) if count_numerals(row)), 0)
    if start == 0 or len(rows[start - 1].cells) > 1:
        return False
    return all(is_numeral(",".join(map(str, row.cells))) for row in rows[start:])
