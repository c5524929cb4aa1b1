"""A history file: for each year the census, the kill that followed, and perhaps the weather."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from mdp import InputError, Problem
from mdp.belief import Filter, Record, Sighting, Year
from mdp.display import listed
from mdp.files import Sheet, column_name, read_sheet, with_sums
from mdp.model import Point
from policies.censuses.harvests import harvest_columns, read_harvests
from policies.censuses.sightings import read_sightings, sighting_columns

MOST_YEARS = 1000
_SWITCHES = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


class Rows(NamedTuple):
    """A row a year, oldest first."""

    years: np.ndarray
    sightings: Sighting
    after: Year  # what followed each census
    given: np.ndarray  # whether that harvest is known

    def to_data(self) -> dict[str, Any]:
        parts = {
            "years": self.years,
            "given": self.given,
            **vars(self.sightings),
            **self.after._asdict(),
        }
        return dict(jax.tree.map(np.ndarray.tolist, parts))

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Rows":
        parts = jax.tree.map(np.array, dict(data), is_leaf=lambda x: isinstance(x, list))
        sightings = Sighting(*(parts[name] for name in ("readings", "errors", "known")))
        return cls(
            parts["years"], sightings, Year(*(parts[x] for x in Year._fields)), parts["given"]
        )

    def then(self, later: "Rows") -> "Rows":
        """`later`, after those of these years that come before it."""
        early, first, second = self.years < later.years[0], self.to_data(), later.to_data()

        def joined(one: Any, other: Any) -> Any:
            if not isinstance(one, dict):
                return [*np.array(one)[early], *other]
            blanks = [np.nan] * len(self.years), [np.nan] * len(later.years)
            return {n: joined(one.get(n, blanks[0]), other.get(n, blanks[1])) for n in one | other}

        return Rows.from_data(joined(first, second))


@dataclass(frozen=True)
class History:
    """If the last row's kill is given, one more year follows, with no census."""

    rows: Rows
    from_origin: bool = False  # whether the problem says what the first year held
    remarks: tuple[str, ...] = ()
    impossible: Callable[[int], InputError | None] = lambda year: None  # for that year's kill
    fitted: Rows | None = None  # years that have already been learnt from
    written: dict[str, dict[int, float]] = field(
        default_factory=dict
    )  # harvests by column and year

    @classmethod
    def of_one(cls, sighting: Sighting, own: Filter) -> "History":
        kills = {quota.action: np.nan for quota in own.quotas.each}
        row = Rows(
            np.ones(1, int), sighting, Year(own.model.actions.first, kills, {}), np.zeros(1, bool)
        )
        return cls(jax.tree.map(np.atleast_1d, row))

    def following(self, fitted: Rows, from_origin: bool) -> "History":
        if self.rows.years[-1] < fitted.years[-1]:
            raise InputError(
                f"The history ends in year {self.rows.years[-1]}, but the policy was fitted up to "
                f"{fitted.years[-1]}. Give the later years too, with their numbers."
            )
        rows = fitted.then(self.rows)
        now, then = (x.sightings.readings for x in (rows, fitted))
        common, here, there = np.intersect1d(rows.years, fitted.years, return_indices=True)
        same = [np.isclose(now[n][here], x[there], equal_nan=True) for n, x in then.items()]
        changed = common[~np.all(same, axis=0) & (common <= _last_counted(fitted))]
        note = (
            f"The counts of {listed(map(str, changed))} are not those that were fitted. They move "
            "the estimate of the herd, but not of the settings. Fit again."
        )
        remarks = self.remarks + (note,) * bool(len(changed))
        from_origin &= bool(rows.years[0] == fitted.years[0])
        return replace(self, rows=rows, from_origin=from_origin, remarks=remarks, fitted=fitted)

    @property
    def looks_ahead(self) -> bool:
        return bool(self.rows.given[-1])

    @cached_property
    def years(self) -> np.ndarray:
        return np.append(self.rows.years, self.rows.years[-1:] + 1)[
            : len(self.rows.years) + self.looks_ahead
        ]

    @property
    def new(self) -> np.ndarray:
        return self.years > (_last_counted(self.fitted) if self.fitted else -np.inf)

    @cached_property
    def counted(self) -> np.ndarray:
        return self._padded(_counted(self.rows), False)

    @cached_property
    def record(self) -> Record:
        """Its times count from the first year."""
        years, follows = self.years, self._links[0]
        earlier = np.maximum(np.arange(len(years)) - 1, 0)
        sightings = jax.tree.map(lambda x: self._padded(x, np.nan), self.rows.sightings)
        before = jax.tree.map(lambda x: x[earlier], self.rows.after)
        return Record(
            years - years[0], sightings, before, follows, bool(follows[1:].all()), self.from_origin
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return *self.remarks, *self._links[1]

    @cached_property
    def _links(self) -> tuple[np.ndarray, list[str]]:
        """Whether each year follows from the last. An unknown harvest is never taken for none."""
        follows, notes = np.zeros(len(self.years), bool), []
        for row, (last, year) in enumerate(pairwise(self.years)):
            if self.counted[row] or follows[row] or (row == 0 and self.from_origin):
                follows[row + 1] = self.rows.given[row] and year == last + 1
                if not follows[row + 1]:
                    notes.append(
                        f"The harvest of year {last + self.rows.given[row]} is not given, so the "
                        "next census teaches nothing. Add it, as 0 if there was no hunt; its "
                        "counts may stay blank."
                    )
        return follows, notes

    def _padded(self, column: np.ndarray, blank: Any) -> np.ndarray:
        return np.append(column, blank)[: len(self.years)]


def _counted(rows: Rows) -> np.ndarray:
    readings = rows.sightings.readings
    figures = np.isfinite([*(readings or rows.sightings.known).values()])
    return np.asarray(figures.any(axis=0) if readings else figures.all(axis=0))


def _last_counted(rows: Rows) -> int:
    return int(rows.years[_counted(rows)][-1])


def history_sheet(
    path: str | Path, problem: Problem, expect: Sequence[str], decimal: str | None
) -> Sheet:
    written = [column for columns in problem.columns.values() for column in columns]
    sheet = read_sheet(path, expect=[*expect, *written, "year"], decimal=decimal).with_gaps()
    if len(sheet) > MOST_YEARS:
        raise InputError(
            f"A history takes at most {MOST_YEARS:,} years, but {sheet.source} has {len(sheet):,} "
            "rows. Give one row a year."
        )
    return with_sums(sheet, problem.columns)


def read_history(
    path: str | Path,
    problems: Sequence[Problem],
    own: Filter,
    start: Point,
    decimal: str | None = None,
) -> History:
    """`own` is the filter of the first problem. The others may add to the weather."""
    problem = problems[0]
    measured = [
        *sighting_columns(problem, own),
        *harvest_columns(problem, own.model),
        *problem.shocks,
    ]
    sheet = history_sheet(path, problem, measured, decimal)
    years = sheet.years([*measured, *(x for each in problem.columns.values() for x in each)])
    seen = read_sightings(sheet, problem, own)
    harvests = read_harvests(sheet, set(sheet.columns) - seen.columns, problem, own, start)
    after = Year(harvests.actions, harvests.kills, _weather(sheet, problems, seen.columns))
    given = harvests.given if harvests.columns else years < years.max()
    rows = jax.tree.map(lambda x: x[years.argsort()], Rows(years, seen.by_row, after, given))
    if not _counted(rows).any():
        raise InputError(f"{sheet.source} has no counts in it. Give those of at least one year.")

    def impossible(year: int) -> InputError | None:
        return harvests.impossible(years.tolist().index(year)) if year in years else None

    written = {n: dict(zip(years.tolist(), x, strict=True)) for n, x in harvests.columns.items()}
    return History(rows, remarks=tuple(seen.notes), impossible=impossible, written=written)


def _weather(sheet: Sheet, problems: Sequence[Problem], counted: set[str]) -> dict[str, np.ndarray]:
    weather = {}
    for name in dict.fromkeys(name for problem in problems for name in problem.shocks):
        shocks = [problem.shocks[name] for problem in problems if name in problem.shocks]
        column = column_name(name)
        if column not in sheet.columns or column in counted or shocks[0].values.ndim > 1:
            continue
        words = [text.lower() for text in sheet.texts(column)]
        if all(word in _SWITCHES for word in words if word):
            weather[name] = np.array([_SWITCHES.get(word, np.nan) for word in words])
        else:
            weather[name] = sheet.numbers(column, blank=np.nan)
        listed = np.unique(np.concatenate([shock.values for shock in shocks]))
        for row, value in enumerate(weather[name]):
            if not (shocks[0].quantile or np.isnan(value) or np.isclose(listed, value).any()):
                raise InputError(
                    f"'{name}' must be one of {', '.join(f'{x:g}' for x in listed[:12])}, but "
                    f"{sheet.place(row, column)} holds {value:g}. Correct it, or leave it blank."
                )
    return weather
