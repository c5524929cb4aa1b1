"""The shocks that a history records: environments, covariates and any other weather."""

from collections.abc import Collection, Sequence

import numpy as np

from mdp import InputError, Problem, Shock
from mdp.display import as_text, listed
from mdp.errors import excerpt
from mdp.files import Sheet, column_name
from mdp.model import Point
from mdp.stating import Covariate

FURTHEST = 6  # in SDs from its mean. A covariate beyond that is a slip, or in other units.
_SWITCHES = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


def read_weather(sheet: Sheet, problems: Sequence[Problem], counted: Collection[str]) -> Point:
    """By shock, its value in each row. `counted` are the columns that the census has taken."""
    weather = {name: _covariate(sheet, name, x) for name, x in problems[0].covariates.items()}
    for name in dict.fromkeys(name for problem in problems for name in problem.shocks):
        shocks = [problem.shocks[name] for problem in problems if name in problem.shocks]
        column = column_name(name)
        free = column in sheet.columns and column not in counted and name not in weather
        if free and shocks[0].values.ndim == 1:
            weather[name] = _shock(sheet, name, shocks)
    return weather


def mean_and_sd(sheet: Sheet, name: str, remedy: str) -> tuple[float, float]:
    """Of a covariate's column, which must vary."""
    values = _column(sheet, name)
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows) or not np.ptp(values[rows]):
        held = f"{as_text(values[rows[0]])} wherever it is given" if len(rows) else "blank"
        raise InputError(
            f"A covariate must vary from year to year, but '{name}' is {held}, from "
            f"{sheet.place(int(rows[0]) if len(rows) else 0, name)} on. {remedy}"
        )
    return float(values[rows].mean()), float(values[rows].std(ddof=1))


def _column(sheet: Sheet, name: str) -> np.ndarray:
    try:
        sheet.require(name)
    except InputError as error:
        raise InputError(
            f"The covariate '{name}' needs its past values, with a blank for any that is unknown. "
            f"{error}"
        ) from None
    return sheet.numbers(name, blank=np.nan)


def _covariate(sheet: Sheet, name: str, covariate: Covariate) -> np.ndarray:
    """On the scale of its shock."""
    values, (mean, sd, _) = _column(sheet, name), covariate
    stated = mean is not None and sd is not None
    if mean is None or sd is None:
        remedy = f"Give more years, or its `mean` and `sd` in [covariates.{name}]."
        found = mean_and_sd(sheet, name, remedy)
        mean, sd = found[0] if mean is None else mean, found[1] if sd is None else sd
    for row in np.flatnonzero(np.abs(values - mean) > FURTHEST * sd):
        raise InputError(
            f"A covariate must lie within {FURTHEST} SDs of its mean, but "
            f"{sheet.place(int(row), name)} holds {as_text(values[row])}, where the mean is "
            f"{mean:.4g} and the SD {sd:.4g}. Check the figure and its unit, or give a larger `sd`."
        )
    return values if stated else (values - mean) / sd


def _shock(sheet: Sheet, name: str, shocks: Sequence[Shock]) -> np.ndarray:
    """By its names, as yes and no, or as numbers."""
    first, words = shocks[0], [column_name(text) for text in sheet.texts(name)]
    named = dict(zip(map(column_name, first.names), first.values.tolist(), strict=False))
    for meanings in (named, _SWITCHES):
        if all(word in meanings for word in words if word):
            values = np.array([meanings.get(word, np.nan) for word in words], float)
            break
    else:
        if named and any(word[:1].isalpha() for word in words):
            row = next(row for row, word in enumerate(words) if word and word not in named)
            raise InputError(
                f"'{name}' must be {listed(first.names, 'or')}, but {sheet.place(row, name)} holds "
                f"'{excerpt(sheet.texts(name)[row])}'. Correct it, or leave it blank."
            )
        values = sheet.numbers(name, blank=np.nan)
    allowed = np.unique(np.concatenate([shock.values for shock in shocks]))
    for row, value in enumerate(values):
        if not (first.quantile or np.isnan(value) or np.isclose(allowed, value).any()):
            raise InputError(
                f"'{name}' must be one of {', '.join(f'{x:g}' for x in allowed[:12])}, but "
                f"{sheet.place(row, name)} holds {value:g}. Correct it, or leave it blank."
            )
    return values
