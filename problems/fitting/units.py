"""Fitting many units of one record, each on its own, with one compilation.

A unit is a whole task, with its own model and priors. Priors that were learnt from all the units
could be handed to each in the same way.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mdp import InputError, Problem
from mdp.advice import warn_of
from mdp.display import listed
from mdp.errors import unknown_name
from mdp.files import Sheet, column_name, read_sheet
from mdp.stating import FIELDWORK
from policies.censuses.sources import RecordFiles, rows_by_unit
from problems.fitting.request import FitRequest
from problems.fitting.result import Fit


@dataclass(frozen=True)
class UnitTask:
    problem: Problem
    settings: Mapping[str, object]
    files: RecordFiles
    request: FitRequest

    def fitted(self) -> Fit:
        from problems.fitting.estimating import estimate

        given = {n: x for n, x in self.settings.items() if n in self.problem.params}
        errors = [None if n in given else self.settings.get(n) for n in FIELDWORK]
        problem = self.problem.with_settings(**given) if given else self.problem
        problem = problem.with_census(*errors)  # type: ignore[arg-type]
        return estimate(problem, self.files, self.request, lambda stage: None)


def unit_tasks(
    problem: Problem, files: RecordFiles, column: str, table: Path | None, request: FitRequest
) -> dict[str, UnitTask]:
    """`table` has a row for each unit that differs, and a column for each setting that does."""
    records = files.by_unit(column, problem)
    cells = _settings_by_unit(table, column, problem, [*records], files.decimal) if table else {}
    room, tasks = max(record.longest for record in records.values()) + 1, {}
    for unit, record in records.items():
        priors = {n: x for n, x in cells.get(unit, {}).items() if _is_prior(x)}
        held = {n: x for n, x in cells.get(unit, {}).items() if n not in priors}
        asked = {n: x for n, x in request.estimate.items() if n not in held} | priors
        about = {"name": unit, "column": column}
        its_own = replace(request, estimate=asked, room=room, unit=about)
        tasks[unit] = UnitTask(problem, held, record, its_own)
    return tasks


def _is_prior(cell: object) -> bool:
    return isinstance(cell, str) and (".." in cell or ":" in cell)


def _settings_by_unit(
    path: Path, column: str, problem: Problem, units: list[str], decimal: str | None
) -> dict[str, dict[str, object]]:
    names = {column_name(name): name for name in (*FIELDWORK, *problem.params)}
    sheet = read_sheet(path, expect=[column, *names], decimal=decimal).with_gaps()
    sheet.require(column)
    rows = rows_by_unit(sheet, column)
    for unit, (first, *others) in rows.items():
        if others:
            raise InputError(
                f"Each unit has one row of settings, but '{unit}' comes again in "
                f"{sheet.place(others[0], column)}. Keep one."
            )
        if unit not in units:
            unknown = unknown_name("unit in the record called", unit, units)
            raise InputError(f"In {sheet.place(first, column)}: {unknown}")
    if missing := [unit for unit in units if unit not in rows]:
        warn_of(
            [f"{sheet.source} has no row for {listed(missing)}, so the model's own settings hold."]
        )
    for header in sheet.numeric_headers(but=[column, *names]):
        unknown = unknown_name("setting", header, names.values())
        raise InputError(f"A column of {sheet.source} cannot be used. {unknown}")
    cells = {
        names[name]: _cells(sheet, name, names[name], problem)
        for name in sheet.columns
        if name in names and name != column_name(column)
    }
    return {
        unit: {name: x[row] for name, x in cells.items() if x[row] != ""}
        for unit, (row,) in rows.items()
    }


def _cells(sheet: Sheet, column: str, name: str, problem: Problem) -> list[object]:
    """Numbers, priors or words, each checked against its setting."""
    setting, cells = problem.params.get(name) or FIELDWORK[name], list[object](sheet.texts(column))
    values = [row for row, cell in enumerate(cells) if cell and not _is_prior(cell)]
    if setting.numeric and not np.ndim(setting.value) and values:
        whole = setting.unit == "animals" or setting.whole
        for row, x in zip(values, sheet.only(values).numbers(column, whole=whole), strict=True):
            cells[row] = float(x)
    for row in values:
        try:
            setting.set_to(name, cells[row])
        except InputError as error:
            raise InputError(f"In {sheet.place(row, column)}: {error}") from error
    return cells
