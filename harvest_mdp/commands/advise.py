"""`harvest-mdp advise`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.printing.terminal import print_json, say

if TYPE_CHECKING:
    from harvest_mdp.printing.advice import Terms


def advise(
    file: single.PolicyFile,
    state: Annotated[
        list[str] | None,
        Option("--state", metavar="KEY=VALUE", help="A state or a census count. Repeat for each."),
    ] = None,
    census: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A .csv or .xlsx file with one census a row. For an adaptive policy, a "
            "history of counts and kills.",
        ),
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The census file's decimal mark, if it is unclear.")
    ] = None,
    problem: Annotated[
        str | None,
        Option("--problem", metavar="PROBLEM", help="The Python model that it was solved for."),
    ] = None,
    year: Annotated[int, Option(metavar="N", help="The year of a finite horizon, from 0.")] = 0,
    csv: single.Csv = None,
    json: single.Json = False,
) -> None:
    """Turn a census into this year's harvest."""
    import problems
    from harvest_mdp.printing.advice import Terms, explain
    from mdp import InputError
    from policies.storage.container import read_container
    from problems.loading import opened_policy

    if bool(state) == bool(census):
        raise InputError("Give one census: --state KEY=VALUE for each state, or --census FILE.")
    if csv and not census:
        raise InputError("--csv writes the quotas for a census file. Add --census FILE.")
    if csv and census and csv.resolve() == census.resolve():
        raise InputError(f"--csv would overwrite the census '{census}'. Choose another name.")
    named = problems.load(problem) if problem else None
    stored = read_container(file)
    policy: Any = opened_policy(stored, file.name, named)
    terms = Terms.of(policy, stored)
    if census:
        report = _advise_history if hasattr(policy, "advise_history") else _advise_rows
        report(policy, terms, census, decimal, year, csv, json)
        return
    advice = policy.advise(single.pairs(state), year=year)
    if json:
        print_json(asdict(advice))
    else:
        explain(advice, terms)
        if hasattr(policy, "advise_history"):
            say("This rests on the first belief. To learn from past years, give --census FILE.")


def _advise_history(
    policy: Any,
    terms: "Terms",
    path: Path,
    decimal: str | None,
    year: int,
    csv: Path | None,
    json: bool,
) -> None:
    from harvest_mdp.printing.advice import explain, show_beliefs
    from mdp.files import write_sheet
    from policies.censuses.rows import as_cells

    advice, trail = policy.advise_history(path, year=year, decimal=decimal)
    table = trail.to_pandas().reset_index()
    if csv:
        present = table.tail(1)[[]].assign(**as_cells(advice, terms.quotas))
        present = present.astype(object)  # or the gaps above would make whole numbers decimal
        write_sheet(table.join(present, rsuffix="_advised"), csv)
    if json:
        notes = [*trail.notes, *advice.notes]
        print_json({**asdict(advice), "history": table.to_dict("records"), "notes": notes})
        return
    show_beliefs(list(table.columns), trail)
    explain(advice, terms)


def _advise_rows(
    policy: Any,
    terms: "Terms",
    path: Path,
    decimal: str | None,
    year: int,
    csv: Path | None,
    json: bool,
) -> None:
    from harvest_mdp.printing.advice import show_rows
    from mdp.files import write_sheet
    from policies.censuses.rows import advise_each, read_census

    census = read_census(path, terms.states, policy.counts, decimal)
    advice, table = advise_each(
        census, partial(policy.advise, year=year), terms.states, terms.quotas
    )
    if csv:
        write_sheet(table, csv)
    if json:
        print_json({"rows": [asdict(entry) for entry in advice]})
    else:
        show_rows(census, table, terms)
