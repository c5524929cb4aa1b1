"""A history file: for each year the census, the kill that followed, and perhaps the weather."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mdp import InputError
from mdp.advice import quota_names
from mdp.belief import Candidates
from mdp.files import Sheet, column_name, read_sheet
from mdp.model import Point, read_state
from policies.censuses.rows import census_columns, census_in

MOST_YEARS = 1000
_SWITCHES = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


@dataclass(frozen=True)
class Year:
    number: int
    census: Point | None  # as a state
    harvest: Point | None  # after that census
    weather: Point  # between that census and the next, NaN where it is not known
    place: str  # of the harvest in the file


@dataclass(frozen=True)
class History:
    """Oldest first. `kills` is whether harvests are given as quota outputs, and not as actions."""

    years: list[Year]
    kills: bool

    @property
    def present(self) -> Point:
        census = self.years[-1].census
        assert census is not None
        return census


def read_history(path: str | Path, candidates: Candidates, decimal: str | None = None) -> History:
    problem, model = candidates.problem, candidates.model
    counts = tuple(model.equations.counts.result)
    counted = census_columns(problem.states, counts)
    quotas = quota_names(problem, model.equations.outputs.result)
    measured = [*counted, *quotas, *problem.actions, *problem.shocks]
    sheet = read_sheet(path, expect=[*measured, "year"], decimal=decimal).with_gaps()
    if len(sheet) > MOST_YEARS:
        raise InputError(
            f"A history takes at most {MOST_YEARS:,} years, but {sheet.source} has {len(sheet):,} "
            "rows. Give one row a year."
        )
    numbers = sheet.years(measured)
    states = _states(sheet, candidates, [column for column in sheet.columns if column in counted])
    if states[numbers.argmax()] is None:
        raise InputError(
            f"Advice needs a census in the latest year, but there is none in "
            f"{sheet.place(int(numbers.argmax()), sheet.columns[0])}. Add it, or end the history "
            "with the last year that has one."
        )
    names, kills = _harvest_columns(sheet, quotas, list(problem.actions), counted)
    harvests = _harvests(sheet, candidates, names, kills)
    weather = _weather(sheet, candidates, counted)
    years = [
        Year(
            int(numbers[row]),
            states[row],
            harvests[row],
            {name: values[row] for name, values in weather.items()},
            sheet.place(row, names[0]) if names else "",
        )
        for row in map(int, numbers.argsort())
    ]
    return History(years, kills)


def _states(sheet: Sheet, candidates: Candidates, columns: list[str]) -> list[Point | None]:
    """A row whose counts are all blank is a year without a census."""
    problem, model = candidates.problem, candidates.model
    cells = [sheet.texts(column) for column in columns]
    rows = [row for row in range(len(sheet)) if any(texts[row] for texts in cells)]
    rows = rows or list(range(len(sheet)))
    census = census_in(sheet.only(rows), problem.states, tuple(model.equations.counts.result))
    states: list[Point | None] = [None] * len(sheet)
    for place, (row, given) in enumerate(zip(rows, census.rows, strict=True)):
        try:
            states[row] = read_state(problem, model, given)
        except InputError as error:
            raise census.refusal(place, error) from error
    return states


def _harvest_columns(
    sheet: Sheet, quotas: list[str], actions: list[str], counted: list[str]
) -> tuple[list[str], bool]:
    free = set(sheet.columns) - set(counted)
    for names in (quotas, actions):
        if names and free.issuperset(map(column_name, names)):
            return names, names is quotas
    if len(sheet) == 1:
        return [], False
    either = ", or else ".join(" and ".join(names) for names in (quotas, actions) if names)
    raise InputError(
        f"To learn from past counts, the policy must know what was taken after each, but "
        f"{sheet.source} does not say. Add columns for {either}."
    )


def _harvests(
    sheet: Sheet, candidates: Candidates, names: list[str], kills: bool
) -> list[Point | None]:
    harvests: list[Point] = [{} for _ in range(len(sheet))]
    for name in names:
        axis = None if kills else candidates.problem.actions[name]
        texts = sheet.texts(name)
        values = texts if axis and axis.names else sheet.numbers(name, blank=np.nan)
        for row in (row for row, text in enumerate(texts) if text):
            if not isinstance(values[row], str) and np.isnan(values[row]):
                continue
            try:
                harvests[row][name] = axis.read(name, values[row]) if axis else _kill(values[row])
            except InputError as error:
                raise InputError(f"In {sheet.place(row, name)}: {error}") from error
    for row, harvest in enumerate(harvests):
        if harvest and (missing := [name for name in names if name not in harvest]):
            raise InputError(
                f"A harvest must be given in full, but {sheet.place(row, missing[0])} is blank. "
                "Fill it in, with 0 only if none were taken, or leave that year's harvest blank."
            )
    return [harvest or None for harvest in harvests]


def _kill(amount: float | str) -> float:
    if float(amount) < 0:
        raise InputError(f"A kill cannot be negative, but it is {amount:g}. Correct it.")
    return float(amount)


def _weather(sheet: Sheet, candidates: Candidates, counted: list[str]) -> dict[str, np.ndarray]:
    weather = {}
    for name in dict.fromkeys(name for problem in candidates.problems for name in problem.shocks):
        shocks = [problem.shocks[name] for problem in candidates.problems if name in problem.shocks]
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
