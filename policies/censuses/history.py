"""A history file: for each year the census, the kill that followed, and perhaps the weather."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import jax
import numpy as np

from mdp import InputError, Problem
from mdp.belief import Filter, Record, Sighting, Year
from mdp.files import Sheet, column_name, read_sheet
from mdp.model import Point
from policies.censuses.harvests import Harvests, harvest_columns, read_harvests
from policies.censuses.sightings import read_sightings, sighting_columns

MOST_YEARS = 1000
_SWITCHES = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


@dataclass(frozen=True)
class History:
    """Oldest first. If the last row's kill is given, one more year follows, with no census."""

    years: np.ndarray
    record: Record  # its times count from the first year
    counted: np.ndarray  # by year, whether anything was
    rows: np.ndarray = field(default_factory=lambda: np.zeros(1, int))  # each year's in the sheet
    harvests: Harvests | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of_one(cls, sighting: Sighting, own: Filter) -> "History":
        kills = {quota.action: np.nan for quota in own.quotas.each}
        record = Record(0, sighting, Year(own.model.actions.first, kills, {}), False)
        return cls(np.ones(1, int), jax.tree.map(np.atleast_1d, record), np.ones(1, bool))

    @property
    def looks_ahead(self) -> bool:
        return len(self.years) > len(self.rows)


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
    sheet = read_sheet(path, expect=[*measured, "year"], decimal=decimal).with_gaps()
    if len(sheet) > MOST_YEARS:
        raise InputError(
            f"A history takes at most {MOST_YEARS:,} years, but {sheet.source} has {len(sheet):,} "
            "rows. Give one row a year."
        )
    numbers, seen = sheet.years(measured), read_sightings(sheet, problem, own)
    harvests = read_harvests(sheet, set(sheet.columns) - seen.columns, problem, own, start)
    rows = numbers.argsort()
    years = numbers[rows]
    sightings = jax.tree.map(lambda x: x[rows], seen.by_row)
    if harvests.given[rows[-1]]:
        years = np.append(years, years[-1] + 1)
        sightings = jax.tree.map(lambda x: np.append(x, np.nan), sightings)
    earlier = np.append(rows[0], rows)[: len(years)]
    after = Year(harvests.actions, harvests.kills, _weather(sheet, problems, seen.columns))
    figures = np.isfinite([*(sightings.readings or sightings.known).values()])
    counted = figures.any(axis=0) if sightings.readings else figures.all(axis=0)
    follows, notes = _links(years, counted, harvests.given[earlier])
    if not counted.any():
        raise InputError(f"{sheet.source} has no counts in it. Give those of at least one year.")
    record = Record(years - years[0], sightings, jax.tree.map(lambda x: x[earlier], after), follows)
    return History(years, record, counted, rows, harvests, (*seen.notes, *notes))


def _links(
    years: np.ndarray, counted: np.ndarray, given: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Whether each year follows on from the last. An unknown harvest is never taken for none."""
    follows, notes = np.zeros(len(years), bool), []
    for row, (last, year) in enumerate(pairwise(years), start=1):
        if counted[row - 1] or follows[row - 1]:
            follows[row] = given[row] and year == last + 1
            if not follows[row]:
                notes.append(
                    f"The harvest of year {last + given[row]} is not given, so the next census "
                    "teaches nothing. Add it, as 0 if there was no hunt; its counts may stay blank."
                )
    return follows, notes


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
