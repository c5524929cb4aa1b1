"""From files of fits to a report: of one herd, or of each unit in a folder."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import problems
from evaluation.report.decision import TableRequest
from evaluation.report.fit_page import FittedHerd, units_page
from evaluation.report.writing import write_page
from harvest_mdp import by_unit
from harvest_mdp.flags.problem import ProblemFlags
from mdp import InputError, Problem
from policies import Adaptive
from policies.storage.container import FIT, read_container
from policies.storage.unit_folders import UnitFolder
from problems.fitting.result import Fit

# From a unit's file in each folder to its part of the page.
Opening = Callable[[list[Path], TableRequest], FittedHerd]


def fits_behind(problem: Problem, paths: Sequence[Path]) -> list[Fit]:
    """Those that `problem` was read from. That reading has checked them against their models."""
    return [
        Fit(weighed.problem, read_container(path, FIT))
        for weighed, path in zip(problem.fits, paths, strict=True)
    ]


def solving_by(flags: ProblemFlags, seed: int) -> Opening:
    stated = problems.load(flags.problem)

    def opened(paths: list[Path], request: TableRequest) -> FittedHerd:
        problem = replace(flags, fit=paths).load(stated)
        policy, fits = Adaptive.solve(problem, seed=seed), fits_behind(problem, paths)
        return FittedHerd.of(problem, fits, request, policy, in_brief=True)

    return opened


def as_fitted(model: Problem | None) -> Opening:
    """With no `model`, it is the one that each file holds."""

    def opened(paths: list[Path], request: TableRequest) -> FittedHerd:
        fit = problems.load_fit(paths[0], model)
        return FittedHerd.of(fit.problem, [fit], request, in_brief=True)

    return opened


def report_on_units(
    paths: Sequence[Path], out: Path, request: TableRequest, opened: Opening
) -> dict[str, str]:
    """Several folders hold rival fits of the same units. It returns why any unit failed."""
    for path in (path for path in paths if not path.is_dir()):
        raise InputError(f"--fit takes folders or else files, but '{path}' is no folder.")
    folders, herds = [*map(UnitFolder.read, paths)], dict[str, FittedHerd]()
    records = by_unit.records_of(folders[0], request.census)

    def work(unit: str) -> by_unit.UnitOutcome:
        files = [folder.require(unit) for folder in folders]
        herds[unit] = opened(files, replace(request, census=by_unit.record_of(unit, records)))
        return by_unit.UnitOutcome()

    outcomes = by_unit.each_in(folders[0], "Reporting", work)
    failed = by_unit.failures(outcomes)
    units = {unit: x.error or herds[unit].noting(x.notes) for unit, x in outcomes.items()}
    write_page(units_page(units), out)
    return failed
