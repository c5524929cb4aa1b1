"""Several tables as one, joined by year. Messages still give each cell's place in its own file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from mdp.display import as_text, listed
from mdp.errors import InputError, unknown_name
from mdp.files.columns import Sheet
from mdp.files.layout import column_name
from mdp.files.years import holds_years


@dataclass(frozen=True)
class _Part:
    sheet: Sheet
    rows: np.ndarray  # its own row for each joined one, or -1
    columns: Mapping[str, str]  # its own name for each joined one

    def texts(self, column: str) -> np.ndarray:
        return np.array([*self.sheet.texts(self.columns[column]), ""], object)[self.rows]

    def numbers(self, column: str, whole: bool) -> np.ndarray:
        found = self.sheet.numbers(self.columns[column], blank=np.nan, whole=whole)
        return np.append(found, np.nan)[self.rows]

    def place(self, row: int, column: str) -> str:
        return self.sheet.place(int(self.rows[row]), self.columns.get(column, column))


@dataclass(frozen=True)
class _Joined:
    """It offers what a history needs of a `Sheet`."""

    parts: tuple[_Part, ...]
    all_years: np.ndarray

    def __len__(self) -> int:
        return len(self.all_years)

    @property
    def source(self) -> str:
        return listed(part.sheet.source for part in self.parts)

    @property
    def columns(self) -> list[str]:
        return [*dict.fromkeys(name for part in self.parts for name in part.columns)]

    def years(self, measured: Collection[str] = ()) -> np.ndarray:
        return self.all_years

    def only(self, rows: Sequence[int]) -> "_Joined":
        parts = tuple(replace(part, rows=part.rows[[*rows]]) for part in self.parts)
        return _Joined(parts, self.all_years[[*rows]])

    def with_gaps(self) -> "_Joined":
        return self

    def require(self, *columns: str) -> None:
        for column in (x for x in columns if column_name(x) not in self.columns):
            raise InputError(
                f"A column is missing from {self.source}. "
                f"{unknown_name('column', column, self.columns)} "
                f"Rename or add a column so that one is headed '{column}'."
            )

    def numeric_headers(self, but: Collection[str], years: Sequence[int] = ()) -> list[str]:
        skipped, found = set(map(column_name, but)), []
        for part in self.parts:
            names = {its_own: name for name, its_own in part.columns.items()}
            for header in part.sheet.numeric_headers(but=()):
                name = names.get(column_name(header))
                if name and name not in skipped:
                    found.append(header if name == column_name(header) else name)
        return [*dict.fromkeys(found)]

    def place(self, row: int, column: str) -> str:
        name = column_name(column)
        holders = [part for part in self.parts if name in part.columns] or self.parts
        there = [part for part in holders if part.rows[row] >= 0]
        if not there:
            return f"the row that {holders[0].sheet.source} lacks for {self.all_years[row]}"
        filled = [part for part in there if name in part.columns and part.texts(name)[row]]
        return (filled or there)[0].place(row, name)

    def texts(self, column: str) -> list[str]:
        cells = zip(
            *(part.texts(column_name(column)) for part in self._holders(column)), strict=True
        )
        return [next(filter(None, row), "") for row in cells]

    def numbers(
        self, column: str, *, blank: float | None = None, whole: bool = False
    ) -> np.ndarray:
        found, name = np.full(len(self), np.nan), column_name(column)
        for part in self._holders(column):
            values = part.numbers(name, whole)
            for row in np.flatnonzero(np.abs(values - found) > 1e-9 * np.abs(found)).tolist():
                raise InputError(
                    f"The files disagree on {self.all_years[row]}: {self.place(row, name)} holds "
                    f"{as_text(found[row])}, but {part.place(row, name)} holds "
                    f"{as_text(values[row])}. Correct one. If one file holds errors of the other's "
                    "figures, give it as --cv-file."
                )
            found = np.where(np.isnan(found), values, found)
        for row in np.flatnonzero(np.isnan(found) & (blank is None)).tolist():
            raise InputError(
                f"A number is needed, but {self.place(row, name)} is blank. Fill it in."
            )
        return found if blank is None else np.where(np.isnan(found), blank, found)

    def _holders(self, column: str) -> list[_Part]:
        self.require(column)
        return [part for part in self.parts if column_name(column) in part.columns]


def joined_by_year(sheets: Sequence[Sheet], cvs: Sheet | None = None) -> Sheet:
    """A column NAME of `cvs` becomes NAME_cv. A figure that two files give must agree."""
    every = [sheet.with_gaps() for sheet in (*sheets, *([cvs] if cvs else ()))]
    years = [_years_of(sheet) for sheet in every]
    for number, (sheet, its_own) in enumerate(zip(every, years, strict=True)):
        others = np.concatenate([x for n, x in enumerate(years) if n != number] or [its_own])
        if its_own.max() < others.min() or others.max() < its_own.min():
            raise InputError(
                f"Files are joined by year, but {sheet.source} runs from {its_own.min()} (in "
                f"{sheet.place(int(its_own.argmin()), 'year')}) to {its_own.max()}, and "
                f"{listed(x.source for x in every if x is not sheet)} from {others.min()} to "
                f"{others.max()}. Check that they are of the same population, and that "
                "their years are written alike."
            )
    all_years, parts = np.unique(np.concatenate(years)), []
    for number, (sheet, its_own) in enumerate(zip(every, years, strict=True)):
        rows = np.full(len(all_years), -1)
        rows[np.searchsorted(all_years, its_own)] = np.arange(len(its_own))
        times = {column_name(x.header) for x in sheet.written() if holds_years(x, its_own.tolist())}
        names = [name for name in sheet.columns if name not in times]
        errors = number == len(sheets)
        parts.append(_Part(sheet, rows, {_as_cv(x) if errors else x: x for x in names}))
    return cast(Sheet, _Joined(tuple(parts), all_years))


def without_columns(sheet: Sheet, names: Collection[str]) -> Sheet:
    whole = sheet if isinstance(sheet, _Joined) else cast(_Joined, joined_by_year([sheet]))
    parts = (
        replace(part, columns={n: x for n, x in part.columns.items() if n not in names})
        for part in whole.parts
    )
    return cast(Sheet, replace(whole, parts=tuple(parts)))


def _as_cv(name: str) -> str:
    return name.removesuffix("_cv").removesuffix("_se") + "_cv"


def _years_of(sheet: Sheet) -> np.ndarray:
    years = sheet.years()
    if years[0] == 1 and not any(
        holds_years(x, years.tolist()) for x in sheet.written() if x.header
    ):
        raise InputError(
            f"Files are joined by year, but {sheet.source} gives none. Add a column headed 'year'."
        )
    return years
