"""The counts and survey figures of a history, or of one census, as the filter takes them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from mdp import Axis, InputError, Problem
from mdp.belief import Filter, Method, Observation
from mdp.display import as_text, listed, percent, years_in_words
from mdp.files import Sheet, column_name
from mdp.model import read_state, run_once
from mdp.stating import finite_number
from policies.censuses.rows import census_columns, census_in, count_columns, counted_rows

ERROR_KINDS = ("se", "cv")
LARGEST_CV = 3
# An SE is doubted below the first share of its figure, or the second if it could well be a CV.
_LEAST_SE, _LEAST_SE_LIKE_A_CV = 0.005, 0.02
_LIKE_A_CV = 0.02, 1.0

_measured = run_once(
    lambda estimator, state: estimator.census.without_error(estimator.model, state)
)


@dataclass(frozen=True)
class SheetObservations:
    by_row: Observation
    columns: set[str]  # those of the sheet that they came from
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def observed_columns(problem: Problem, estimator: Filter) -> list[str]:
    """Every column that may be part of a census."""
    counted = census_columns(problem.states, tuple(estimator.model.equations.counts.result))
    surveyed = [*map(column_name, estimator.census.names)]
    samples = [column_name(x.sample) for x in problem.surveys.values() if x.sample]
    errors = [f"{name}_{kind}" for name in (*surveyed, *counted) for kind in ERROR_KINDS]
    return [*surveyed, *counted, *samples, *errors]


def one_observation(problem: Problem, estimator: Filter, given: Mapping[str, Any]) -> Observation:
    """From the figures of some surveys, or else from a whole census."""
    known = _known(problem, estimator)
    if problem.surveys and set(known) <= set(given) <= {*known, *problem.surveys}:
        readings = {
            x.name: _figure(x, finite_number(x.name, given[x.name])) if x.name in given else np.nan
            for x in estimator.census.methods
        }
        return Observation(readings, {}, {n: problem.states[n].read(n, given[n]) for n in known})
    try:
        state = read_state(problem, estimator.model, given)
    except InputError as error:
        surveys = [name for name, survey in problem.surveys.items() if not survey.after_hunt]
        if set(surveys) <= {*problem.states, *estimator.coordinates.names}:
            raise
        raise InputError(f"{error} Or give any of {', '.join(surveys)}.") from error
    return Observation(_measured(estimator, state), {}, {name: state[name] for name in known})


def require_before_hunt(problem: Problem, estimator: Filter, given: Collection[str]) -> None:
    for name in estimator.census.after_hunt:
        if name in given and name not in problem.states:
            raise InputError(
                f"'{name}' is counted after the hunt, so it is not a census for this year's quota. "
                "Give it in a history, in the row of that hunt's kill, with --census FILE."
            )


def read_observations(
    sheet: Sheet, problem: Problem, estimator: Filter, years: np.ndarray
) -> SheetObservations:
    """The past may lie beyond the top of today's grid."""
    unlimited = [name for name, axis in problem.states.items() if axis.unit != "share"]
    estimator = replace(
        estimator, model=replace(estimator.model, states=estimator.model.states.opened(unlimited))
    )
    names, counts = (
        estimator.census.names,
        [x.name for x in estimator.census.methods if x.counts == x.name],
    )
    found = count_columns(sheet, counts) | {
        n: column_name(n) for n in names if column_name(n) in sheet.columns
    }
    by_own_names = all(column_name(name) in sheet.columns for name in names)
    whole = len(found) == len(names) or set(map(column_name, problem.states)) <= set(sheet.columns)
    if names and (not found or (problem.counts and counts == names and whole and not by_own_names)):
        return _from_states(sheet, problem, estimator)
    methods = {method.name: method for method in estimator.census.methods}
    readings = dict.fromkeys(names, np.full(len(sheet), np.nan))
    errors, columns, doubts = {}, {*found.values()}, []
    for name, column in found.items():
        readings[name] = _figures(sheet, column, methods[name], problem.states.get(name))
        if sample := name in problem.surveys and column_name(problem.surveys[name].sample):
            readings[name], errors[name] = _as_ratio(sheet, readings[name], sample)
            columns.add(sample)
        elif given := [x for kind in ERROR_KINDS if (x := f"{column}_{kind}") in sheet.columns]:
            errors[name] = _standard_errors(sheet, given, readings[name], methods[name])
            doubts += _too_small(sheet, column, readings[name], years)
            columns.update(given)
    axes = dict(estimator.model.states.items())
    known = {
        name: _known_column(sheet, name, axes[name])
        for name in _known(problem, estimator)
        if name not in estimator.foreseen  # these are read with the weather
    }
    absent = [name for name in names if name not in found]
    note = f"{sheet.source} has no column for {listed(absent)}, which is taken as never counted."
    columns |= set(map(column_name, known))
    return SheetObservations(
        Observation(readings, errors, known), columns, [note] * bool(absent), doubts
    )


def _known(problem: Problem, estimator: Filter) -> list[str]:
    return [name for name in problem.states if name not in estimator.coordinates.states]


def _from_states(sheet: Sheet, problem: Problem, estimator: Filter) -> SheetObservations:
    """Whole censuses, which may be totals and shares. A blank row is a year without one."""
    if problem.surveys and not set(map(column_name, problem.states)) <= set(sheet.columns):
        sheet.require(*map(column_name, problem.surveys))
    counts = tuple(estimator.model.equations.counts.result)
    rows = counted_rows(sheet, census_columns(problem.states, counts))
    census = census_in(sheet.only(rows) if rows else sheet, problem.states, counts)
    seen = {}
    for place, (row, given) in enumerate(zip(rows, census.rows, strict=True)):
        try:
            seen[row] = one_observation(replace(problem, surveys={}), estimator, given)
        except InputError as error:
            raise census.refusal(place, error) from error
    blank = jax.tree.map(lambda _: np.nan, seen[rows[0]])
    every = (seen.get(row, blank) for row in range(len(sheet)))
    by_row = jax.tree.map(lambda *x: np.array(x, float), *every)
    by_row.readings.update(dict.fromkeys(estimator.census.after_hunt, np.full(len(sheet), np.nan)))
    return SheetObservations(by_row, {*census.columns})


def _figures(sheet: Sheet, column: str, method: Method, axis: Any) -> np.ndarray:
    whole = method.error == "poisson" or (
        bool(method.counts) and (not axis or axis.unit == "animals")
    )
    figures = sheet.numbers(column, blank=np.nan, whole=whole)
    for row, figure in enumerate(figures):
        try:
            _figure(method, figure)
        except InputError as error:
            raise InputError(f"In {sheet.place(row, column)}: {error}") from error
    return figures


def _figure(method: Method, figure: float) -> float:
    if figure < 0 and method.error != "normal":
        raise InputError(
            f"A count cannot be negative, but '{method.name}' is {figure:g}. Correct it."
        )
    return figure


def _as_ratio(sheet: Sheet, seen: np.ndarray, sample: str) -> tuple[np.ndarray, np.ndarray]:
    """Half an animal is added to each side, so that a sample with none of a class still tells."""
    others = sheet.numbers(sample, blank=np.nan, whole=True)
    for row in np.flatnonzero(~np.isnan(seen) & ~(others >= 0)):
        raise InputError(
            f"A sample needs both of its counts, but {sheet.place(int(row), sample)} is blank or "
            "negative. Fill it in, or leave both blank."
        )
    ratio = (seen + 0.5) / (others + 0.5)
    return ratio, ratio * np.sqrt(1 / (seen + 0.5) + 1 / (others + 0.5))


def _standard_errors(
    sheet: Sheet, columns: list[str], figures: np.ndarray, method: Method
) -> np.ndarray:
    """From a survey's column of SEs, its column of CVs, or both if they agree."""
    if method.error == "poisson":
        raise InputError(
            f"A Poisson count has its own error, so {sheet.place(0, columns[0])} cannot be used. "
            "Remove that column, or give the survey a `cv`."
        )
    errors = np.full(len(sheet), np.nan)
    for column in columns:
        sizes, by_cv = sheet.numbers(column, blank=np.nan), column.endswith("_cv")
        for row in np.flatnonzero((sizes <= 0) & (figures != 0)):
            raise InputError(
                f"A standard error must be above 0, but {sheet.place(int(row), column)} holds "
                f"{sizes[row]:g}. Correct it, or leave it blank to use the model's."
            )
        for row in np.flatnonzero(by_cv & (sizes > LARGEST_CV)):
            raise InputError(
                f"A CV is a share of its count, but {sheet.place(int(row), column)} holds "
                f"{sizes[row]:g}. Write a CV of 12% as 0.12 or 12%."
            )
        sizes = np.where(by_cv, sizes * np.abs(figures), sizes)
        # Either may have been rounded to one digit.
        for row in np.flatnonzero(np.abs(sizes - errors) > (sizes + errors) / 6):
            raise InputError(
                f"The CV in {sheet.place(int(row), column)} makes a standard error of "
                f"{as_text(sizes[row])}, but {as_text(errors[row])} is given too. Correct one, or "
                "leave it blank."
            )
        errors = np.where(np.isnan(errors) & (sizes > 0), sizes, errors)
    return errors


def _too_small(sheet: Sheet, column: str, figures: np.ndarray, years: np.ndarray) -> list[str]:
    if f"{column}_se" not in sheet.columns:
        return []
    errors = sheet.numbers(f"{column}_se", blank=np.nan)
    like_a_cv = (_LIKE_A_CV[0] <= errors) & (errors < _LIKE_A_CV[1])
    small = errors < np.where(like_a_cv, _LEAST_SE_LIKE_A_CV, _LEAST_SE) * np.abs(figures)
    return [
        f"'{column}_se' is too small to be believed in {years_in_words(years[small].tolist())}: "
        f"{errors[row]:g} on a figure of {as_text(figures[row])} is an error of "
        f"{percent(errors[row] / abs(figures[row]), 2)}. If these are CVs, or SEs of the "
        "logarithm, "
        f"head the column '{column}_cv'. If they are right, give them as CVs under that heading."
        for row in np.flatnonzero(small)[:1]
    ]


def _known_column(sheet: Sheet, name: str, axis: Axis) -> np.ndarray:
    """One that is an amount, as last year's kill is, may be left to the equations."""
    if axis.continuous and column_name(name) not in sheet.columns:
        return np.full(len(sheet), np.nan)
    texts = sheet.texts(name)
    values = texts if axis.names else sheet.numbers(name, blank=np.nan)
    read = np.full(len(sheet), np.nan)
    for row in (row for row, text in enumerate(texts) if text):
        try:
            read[row] = axis.read(name, values[row])
        except InputError as error:
            raise InputError(f"In {sheet.place(row, name)}: {error}") from error
    return read
