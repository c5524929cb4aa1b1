"""From a spreadsheet to a history."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import jax
import numpy as np

from mdp import InputError, Problem
from mdp.belief import Filter, PastYear
from mdp.files import Sheet, column_name, read_sheet, with_sums
from mdp.model import Point
from policies.censuses.harvests import harvest_columns, read_harvests
from policies.censuses.history import History, HistoryRows, has_census
from policies.censuses.observations import ERROR_KINDS, observed_columns, read_observations
from policies.censuses.tags import read_tags
from policies.censuses.unused import refuse_lookalikes, unused_columns
from policies.censuses.weather import read_weather

MOST_YEARS = 1000


def history_sheet(
    source: str | Path | Sheet, problem: Problem, expect: Sequence[str], decimal: str | None
) -> Sheet:
    """With the problem's `columns` made. A renamed column takes its error with it."""
    errors = {
        f"{name}_{kind}": [f"{column_name(parts[0])}_{kind}"]
        for name, parts in problem.columns.items()
        for kind in ERROR_KINDS
        if len(parts) == 1
    }
    sheet = (
        read_sheet(source, expect=[*expect, *_headings(problem), "year"], decimal=decimal)
        if isinstance(source, str | PathLike)
        else source
    )
    if len(sheet) > MOST_YEARS:
        raise InputError(
            f"A history takes at most {MOST_YEARS:,} years, but {sheet.source} has {len(sheet):,} "
            "rows. Give one row a year."
        )
    return with_sums(sheet.with_gaps(), {**errors, **problem.columns})


def read_history(
    source: str | Path | Sheet,
    problems: Sequence[Problem],
    estimator: Filter,
    start: Point,
    decimal: str | None = None,
) -> History:
    """`estimator` is that of the first problem. The others may add to the weather."""
    problem = problems[0]
    measured = [
        *observed_columns(problem, estimator),
        *harvest_columns(problem, estimator.model),
        *problem.shocks,
        *(f"{quota.action}_tags" for quota in estimator.quotas.each),
    ]
    sheet = history_sheet(source, problem, measured, decimal)
    years = sheet.years([*measured, *_headings(problem)])
    if np.ptp(years) >= MOST_YEARS:
        raise InputError(
            f"A history takes at most {MOST_YEARS:,} years, but {sheet.source} runs from "
            f"{years.min()} to {years.max()}. Check the years, or drop the earliest."
        )
    _require_in_step(sheet, years, problem.step)
    seen = read_observations(sheet, problem, estimator, years)
    free = set(sheet.columns) - seen.columns
    harvests = read_harvests(sheet, free, problem, estimator, start, years)
    after = PastYear(harvests.actions, harvests.kills, read_weather(sheet, problems, seen.columns))
    given = harvests.given if harvests.columns else years < years.max()
    foreseen = {name: after.weather[name] for name in estimator.foreseen}
    observed = replace(seen.by_row, known=seen.by_row.known | foreseen)
    tags = read_tags(sheet, [*harvests.kills], harvests.columns)
    rows = HistoryRows(years, observed, after, given, np.zeros_like(given), tags)
    rows = jax.tree.map(lambda x: x[years.argsort()], rows)
    if not has_census(rows.observed).any():
        raise InputError(f"{sheet.source} has no counts in it. Give those of at least one year.")

    read = [*seen.columns, *harvests.columns, *after.weather, *(f"{name}_tags" for name in tags)]
    unused = unused_columns(sheet, read, [*measured, *_headings(problem)], years.tolist())
    surveys = [*estimator.census.names]
    surveys += [parts[0] for n, parts in problem.columns.items() if n in surveys and not parts[1:]]
    refuse_lookalikes(sheet, unused, surveys, bool(seen.by_row.errors))

    return History.of(
        rows,
        estimator,
        remarks=tuple(seen.notes),
        doubts=tuple(seen.doubts),
        unused=unused,
        impossible=lambda year: harvests.impossible(year) if year in years else None,
        written={n: dict(zip(years.tolist(), x, strict=True)) for n, x in harvests.columns.items()},
    )


def _headings(problem: Problem) -> list[str]:
    return [heading for parts in problem.columns.values() for heading in parts]


def _require_in_step(sheet: Sheet, years: np.ndarray, step: int) -> None:
    usual = np.bincount(years % step).argmax()
    for row in np.flatnonzero(years % step != usual):
        raise InputError(
            f"This model goes {step} years from one census to the next, but "
            f"{sheet.place(int(row), 'year')} is for {years[row]}, which falls between two. "
            "Correct the year, or keep the years between in a history of their own."
        )
