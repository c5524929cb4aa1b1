"""Columns that are others under a new name, or added up."""

from collections.abc import Collection, Mapping, Sequence
from typing import cast

import numpy as np

from mdp.errors import InputError
from mdp.files.columns import Sheet
from mdp.files.layout import column_name


class _Summing:
    def __init__(self, sheet: Sheet, sums: Mapping[str, Sequence[str]]) -> None:
        self._sheet, self._sums = sheet, sums
        self.columns = [*sheet.columns, *sums]

    def __getattr__(self, name: str) -> object:
        return getattr(self._sheet, name)

    def __len__(self) -> int:
        return len(self._sheet)

    def only(self, rows: Sequence[int]) -> "_Summing":
        return _Summing(self._sheet.only(rows), self._sums)

    def require(self, *columns: str) -> None:
        self._sheet.require(*(part for column in columns for part in self._parts(column)))

    def numeric_headers(self, but: Collection[str], years: Sequence[int] = ()) -> list[str]:
        return self._sheet.numeric_headers([x for name in but for x in self._parts(name)], years)

    def place(self, row: int, column: str) -> str:
        return self._sheet.place(row, self._parts(column)[0])

    def texts(self, column: str) -> list[str]:
        cells = zip(*map(self._sheet.texts, self._parts(column)), strict=True)
        return [" + ".join(filter(None, row)) for row in cells]

    def numbers(
        self, column: str, *, blank: float | None = None, whole: bool = False
    ) -> np.ndarray:
        parts = self._parts(column)
        values = np.array([self._sheet.numbers(part, blank=blank, whole=whole) for part in parts])
        faults = (np.isnan(values) & ~np.isnan(values).all(axis=0)) | (
            (values < 0) & (len(parts) > 1)
        )
        for part, row in np.argwhere(faults):
            raise InputError(
                f"'{column}' adds up {', '.join(parts)}, but {self._sheet.place(row, parts[part])} "
                "is blank or negative. Fill in all of them, or none."
            )
        return np.asarray(values.sum(axis=0))

    def _parts(self, column: str) -> Sequence[str]:
        return self._sums.get(column_name(column), [column])


def with_sums(sheet: Sheet, sums: Mapping[str, Sequence[str]]) -> Sheet:
    """A sum is made if the sheet has any of its parts, and no column of its own name."""
    wanted = {
        column_name(name): parts
        for name, parts in sums.items()
        if column_name(name) not in sheet.columns and {*map(column_name, parts)} & {*sheet.columns}
    }
    return cast(Sheet, _Summing(sheet, wanted)) if wanted else sheet
