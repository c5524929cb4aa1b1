"""`harvest-mdp fit --by`: every unit on all cores or on a cluster, each saved as it is done."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from evaluation import Runner
from harvest_mdp.by_unit import UnitOutcome, attempted
from harvest_mdp.printing.fitting import as_row
from mdp.files import replacing
from policies.storage.unit_folders import UnitFolder
from problems.fitting.threads import one_blas_thread, side_by_side
from problems.fitting.units import UnitTask

Finished = tuple[UnitOutcome, bytes]  # and its file, since a worker may not share our disk


def fit_units(
    tasks: Mapping[str, UnitTask],
    folder: UnitFolder | None,
    runner: Runner,
    show: Callable[[str], None],
) -> dict[str, UnitOutcome]:
    outcomes: dict[str, UnitOutcome] = {}
    try:
        for unit, (outcome, content) in _finished(tasks, bool(folder), runner):
            outcomes[unit] = outcome
            if folder:
                if content:
                    with replacing(folder.file_of(unit)) as draft:
                        draft.write_bytes(content)
                folder.note(unit, outcome.error)
            show(f"{len(outcomes)} of {len(tasks)} units done")
    finally:
        if folder and outcomes:
            folder.write_list()
    return {unit: outcomes[unit] for unit in tasks}


def _finished(
    tasks: Mapping[str, UnitTask], saving: bool, runner: Runner
) -> Iterator[tuple[str, Finished]]:
    work = {unit: partial(_fitted, task, saving) for unit, task in tasks.items()}
    if runner.on_cluster:
        yield from runner.as_finished(work)
        return
    first, *others = work
    with one_blas_thread():
        yield first, work[first]()  # alone, so that one thread compiles
        yield from zip(others, side_by_side(lambda unit: work[unit](), others), strict=True)


def _fitted(task: UnitTask, saving: bool) -> Finished:
    contents = [b""]

    def work() -> UnitOutcome:
        fit = task.fitted()
        if saving:
            with tempfile.TemporaryDirectory() as scratch:
                fit.save(path := Path(scratch, "fit.nc"))
                contents.append(path.read_bytes())
        return UnitOutcome(as_row(fit), fit.to_dict(), fit.notes)

    return attempted(work), contents[-1]
