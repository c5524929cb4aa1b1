"""A command for each of many units, and the one table that comes of it."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.printing.terminal import elapsed, print_json, progress, say, say_saved, show_table
from mdp import InputError, SolveError
from mdp.files import write_sheet
from policies.censuses.sources import RecordFiles
from policies.storage.unit_folders import UnitFolder

Row = Mapping[str, object]
MOST_NOTES_SHOWN = 3  # of each unit. The table that is written has them all.


@dataclass(frozen=True)
class UnitOutcome:
    """Of one unit."""

    row: Row = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)  # what --json gives for one
    notes: Sequence[str] = ()
    error: str = ""


def attempted(work: Callable[[], UnitOutcome]) -> UnitOutcome:
    try:
        return work()
    except (InputError, SolveError) as error:
        return UnitOutcome(error=str(error))


def each_in(
    folder: UnitFolder, task: str, work: Callable[[str], UnitOutcome]
) -> dict[str, UnitOutcome]:
    """One unit after another, so that each warning is known by its unit."""
    outcomes = {}
    with progress(task) as show:
        for number, unit in enumerate(folder.files, 1):
            show(f"unit {number} of {len(folder.files)}")
            with warnings.catch_warnings(record=True) as warned:
                warnings.simplefilter("always", UserWarning)
                found = attempted(lambda unit=unit: work(unit))  # type: ignore[misc]
            notes = [*dict.fromkeys([*found.notes, *(str(x.message) for x in warned)])]
            outcomes[unit] = UnitOutcome(found.row, found.facts, notes, found.error)
    return outcomes


def records_of(folder: UnitFolder, files: RecordFiles | None) -> dict[str, RecordFiles]:
    """Each unit's rows of a later record. A unit that only one of the two has is named."""
    records = files.by_unit(folder.column) if files else {}
    if records and records.keys().isdisjoint(folder.files):
        raise InputError(
            f"The record has no unit of '{folder.path}': its first is '{next(iter(records))}', and "
            f"the folder's is '{next(iter(folder.files))}'. Name them alike."
        )
    for unit in (x for x in records if x not in folder.files):
        warnings.warn(
            f"'{folder.path}' has no unit '{unit}', so its rows are not used.", stacklevel=1
        )
    return records


def record_of(unit: str, records: Mapping[str, RecordFiles]) -> RecordFiles | None:
    if records and unit not in records:
        raise InputError("The record has no rows for this unit. Add them.")
    return records.get(unit)


def failures(outcomes: Mapping[str, UnitOutcome]) -> dict[str, str]:
    """By unit. The command itself fails only if every unit has."""
    failed = {unit: x.error for unit, x in outcomes.items() if x.error}
    if len(failed) == len(outcomes):
        unit, error = next(iter(failed.items()))
        raise InputError(f"Every unit failed. For the first, '{unit}': {error}")
    return failed


def tell_of_failures(failed: Mapping[str, str]) -> None:
    for unit, error in failed.items():
        warnings.warn(f"The unit '{unit}' failed. {error}", stacklevel=1)


def show_units(
    outcomes: Mapping[str, UnitOutcome], output: OutputFlags, *saved: Path | None
) -> None:
    failed = failures(outcomes)
    names = [*dict.fromkeys(name for x in outcomes.values() for name in x.row)]
    columns = [("unit", list[Any](outcomes))]
    columns += [(name, [x.row.get(name) for x in outcomes.values()]) for name in names]
    if output.csv:
        notes = [" ".join(x.notes) for x in outcomes.values()]
        errors = [x.error for x in outcomes.values()]
        write_sheet([*columns, ("notes", notes), ("error", errors)], output.csv)
    tell_of_failures(failed)
    if output.json:
        rows = [
            {**x.facts, "unit": unit, "notes": x.notes, "error": x.error or None}
            for unit, x in outcomes.items()
        ]
        print_json({"units": rows, "failed": [*failed], "seconds": elapsed()})
        return
    headings, cells = zip(*columns, strict=True)
    show_table([x.replace("_", " ") for x in headings], zip(*cells, strict=True))
    for line in _notes_in_brief(outcomes):
        say(line)
    if failed:
        say(f"{len(failed)} of the {len(outcomes)} units failed: {', '.join(failed)}.", "bold")
    say_saved(*saved, output.csv)


def refuse_for_units(flags: Mapping[str, object]) -> None:
    for flag in (flag for flag, given in flags.items() if given):
        raise InputError(f"{flag} is for one unit. Drop it, or give that unit's own file.")


def _notes_in_brief(outcomes: Mapping[str, UnitOutcome]) -> Iterator[str]:
    """What holds for all is said once."""
    done = {unit: x.notes for unit, x in outcomes.items() if not x.error}
    shared = [note for note in next(iter(done.values())) if all(note in x for x in done.values())]
    yield from shared
    for unit, notes in done.items():
        yield from _first_few(unit, (note for note in notes if note not in shared))


def _first_few(unit: str, notes: Iterable[str]) -> Iterator[str]:
    for number, note in enumerate(notes):
        if number == MOST_NOTES_SHOWN:
            yield f"{unit}: there are more notes, which --csv and --json give."
            return
        yield f"{unit}: {note}"
