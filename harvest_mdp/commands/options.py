"""`harvest-mdp options`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from harvest_mdp.flags import single
from harvest_mdp.flags.options import TableFlags
from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.record import RecordFlags
from harvest_mdp.printing.terminal import elapsed, print_json, progress, say_saved

if TYPE_CHECKING:
    from evaluation.decision_table.result import Options
    from mdp import Problem
    from policies import Policy

Files = Annotated[
    list[Path],
    Argument(metavar="FILE.nc", help="A fit, rival fits, a policy, or a folder of units."),
]
State = Annotated[
    list[str] | None,
    Option("--state", metavar="KEY=VALUE", help="For a policy, one census. Repeat for each."),
]


def options(
    *,
    files: Files,
    table: TableFlags,
    record: RecordFlags,
    state: State = None,
    problem: single.ModelFile = None,
    year: Annotated[int, Option(metavar="N", help="The year of a finite horizon, from 0.")] = 0,
    paths: single.Paths = None,
    seed: single.Seed = 0,
    output: OutputFlags,
) -> None:
    """Show what each quota would do, what it risks and what it costs."""
    import evaluation
    import problems
    from harvest_mdp.printing.options import summarise
    from mdp.files import write_sheet

    named = problems.load(problem) if problem else None
    tabulated: Callable[..., Options] = partial(
        evaluation.options,
        **table.arguments,
        trust=record.trust or (),
        year=year,
        paths=paths,
        seed=seed,
    )
    if files[0].is_dir():
        _for_units(files, named, record, tabulated, output, state)
        return
    with progress("Running the options", quick=True) as show:
        source = _opened(files, named)
        found = tabulated(source, census=record.files, state=_typed(source, state), progress=show)
        if output.csv:
            rows = found.rows()
            write_sheet([(name, [row.get(name) for row in rows]) for name in rows[0]], output.csv)
        output.draw("option_fans", found)
    if output.json:
        print_json(found.to_dict() | {"seconds": elapsed()})
        return
    summarise(found)
    say_saved(output.csv, output.figure)


def _opened(paths: list[Path], named: "Problem | None") -> "Problem | Policy":
    import problems
    from mdp.advice import warn_of
    from policies.storage.container import holds_a_fit
    from problems.fitting.weighing import read_rivals, weights_in_words

    if not (paths[1:] or holds_a_fit(paths[0])):
        return problems.load_policy(paths[0], named)
    fitted = read_rivals(paths, named)
    warn_of([weights_in_words(fitted)] if paths[1:] else [])
    return fitted


def _typed(source: "Problem | Policy", state: list[str] | None) -> dict[str, object]:
    from harvest_mdp.flags.census import typed_census

    if (problem := getattr(source, "problem", None)) is None:
        return {**single.pairs(state)}
    counts = [*getattr(source, "counts", ())]
    return {**typed_census(single.pairs(state), problem.states, problem, counts)}


def _for_units(
    paths: list[Path],
    named: "Problem | None",
    record: RecordFlags,
    tabulated: Callable[..., "Options"],
    output: OutputFlags,
    state: list[str] | None,
) -> None:
    from harvest_mdp import by_unit
    from harvest_mdp.printing.options import as_row
    from policies.storage.unit_folders import UnitFolder

    by_unit.refuse_for_units({"--figure": output.figure, "--state": state})
    folders = [*map(UnitFolder.read, paths)]
    records = by_unit.records_of(folders[0], record.files)

    def work(unit: str) -> by_unit.UnitOutcome:
        source = _opened([folder.require(unit) for folder in folders], named)
        found = tabulated(source, census=by_unit.record_of(unit, records))
        return by_unit.UnitOutcome(as_row(found), found.to_dict())

    by_unit.show_units(by_unit.each_in(folders[0], "Running the options", work), output)
