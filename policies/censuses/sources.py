"""A record as it is kept: in several files, perhaps with its errors apart, and for many units."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from mdp import InputError, Problem
from mdp.advice import warn_of
from mdp.errors import excerpt
from mdp.files import Sheet, column_name, joined_by_year, read_sheet, without_columns

MOST_FILES, MOST_UNITS = 32, 2000

Census = str | Path | Sequence[str | Path]


@dataclass(frozen=True)
class RecordFiles:
    """Each is a path until it has been read."""

    files: tuple[str | Path | Sheet, ...]
    cvs: str | Path | Sheet | None = None
    decimal: str | None = None
    hidden: str = ""  # the column that names the unit

    @classmethod
    def of(
        cls, census: "Census | RecordFiles", cvs: str | Path | None, decimal: str | None
    ) -> "RecordFiles":
        if isinstance(census, RecordFiles):
            return census
        files = (census,) if isinstance(census, str | PathLike) else tuple(census)
        if not 1 <= len(files) <= MOST_FILES:
            raise InputError(
                f"A history is in 1 to {MOST_FILES} files, but {len(files)} are given. Merge some."
            )
        for path in (x for x in files if [*map(Path, files)].count(Path(x)) > 1):
            raise InputError(f"'{path}' is given twice. Keep one.")
        return cls(files, cvs, decimal)

    def as_one(self, problem: Problem) -> str | Path | Sheet:
        """One file is left to its reader, which knows best what header to look for."""
        if len(self.files) == 1 and not (self.cvs or self.hidden):
            return self.files[0]
        sheets = [self._read(file, problem) for file in self.files]
        whole = joined_by_year(sheets, self._read(self.cvs, problem) if self.cvs else None)
        return without_columns(whole, {self.hidden, f"{self.hidden}_cv"})

    def by_unit(self, column: str, problem: Problem | None = None) -> dict[str, "RecordFiles"]:
        """In the order of the file. A file without that column, as of weather, serves them all."""
        name = column_name(column)
        sheets = [self._read(file, problem, name) for file in (*self.files, self.cvs) if file]
        if not any(name in sheet.columns for sheet in sheets):
            sheets[0].require(column)
        rows = [rows_by_unit(sheet, name) if name in sheet.columns else None for sheet in sheets]
        units = [*dict.fromkeys(unit for each in rows[: len(self.files)] for unit in each or ())]
        warn_of(_spelt_alike(units))

        def of_unit(unit: str) -> RecordFiles:
            parts = [
                sheet if each is None else sheet.only(each[unit]) if unit in each else None
                for sheet, each in zip(sheets, rows, strict=True)
            ]
            files = tuple(filter(None, parts[: len(self.files)]))
            return replace(self, files=files, cvs=parts[-1] if self.cvs else None, hidden=name)

        return {unit: of_unit(unit) for unit in units}

    def years_in(self, named: Collection[int], years: Collection[int]) -> list[int]:
        """One list of years serves all the units of a record, and not every unit has every year."""
        return [year for year in named if year in years or not self.hidden]

    @property
    def longest(self) -> int:
        """The most rows in any file that has been read."""
        return max((len(file) for file in self.files if isinstance(file, Sheet)), default=0)

    def _read(self, file: str | Path | Sheet, problem: Problem | None, *more: str) -> Sheet:
        if isinstance(file, Sheet):
            return file
        named = (
            (problem.surveys, problem.states, problem.actions, problem.outputs) if problem else ()
        )
        headings = problem.columns.values() if problem else ()
        expect = ["year", *more, *(name for names in (*named, *headings) for name in names)]
        return read_sheet(file, expect=expect, decimal=self.decimal)


def rows_by_unit(sheet: Sheet, column: str) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, text in enumerate(sheet.texts(column)):
        if not (unit := " ".join(text.split())):
            raise InputError(
                f"Every row needs its unit, but {sheet.place(row, column)} is blank. Fill it in, "
                "also under a merged cell, or delete the row."
            )
        rows.setdefault(unit, []).append(row)
        if len(rows) > MOST_UNITS:
            raise InputError(
                f"A record takes at most {MOST_UNITS:,} units, but '{excerpt(unit)}' in "
                f"{sheet.place(row, column)} is one more. Check the column, or split the file."
            )
    return rows


def _spelt_alike(units: Iterable[str]) -> Iterator[str]:
    """A note on each name that differs from an earlier one only in case, width or marks."""
    first_by_letters: dict[tuple[str, ...], str] = {}
    for unit in units:
        letters = re.findall(r"\d+|[^\W_]", unicodedata.normalize("NFKC", unit).casefold())
        if (first := first_by_letters.setdefault(tuple(letters), unit)) != unit:
            yield f"'{first}' and '{unit}' are taken as two units. If they are one, rename one."
