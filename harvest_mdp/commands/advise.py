"""`harvest-mdp advise`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.printing.terminal import figure, in_whole_animals, print_json, say, show_table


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
        Option("--problem", metavar="PROBLEM", help="The model file that it was solved for."),
    ] = None,
    year: Annotated[int, Option(metavar="N", help="The year of a finite horizon, from 0.")] = 0,
    csv: single.Csv = None,
    json: single.Json = False,
) -> None:
    """Turn a census into this year's harvest."""
    import problems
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
    if census:
        report = _advise_history if hasattr(policy, "advise_history") else _advise_rows
        report(policy, stored, census, decimal, year, csv, json)
        return
    advice = policy.advise(single.pairs(state), year=year)
    if json:
        print_json(asdict(advice))
    else:
        _explain(advice, stored)
        if hasattr(policy, "advise_history"):
            say("This rests on the first belief. To learn from past years, give --census FILE.")


def _advise_history(
    policy: Any,
    stored: Any,
    path: Path,
    decimal: str | None,
    year: int,
    csv: Path | None,
    json: bool,
) -> None:
    from mdp.files import write_sheet

    advice, trail = policy.advise_history(path, year=year, decimal=decimal)
    table = trail.to_pandas().reset_index()
    if csv:
        present = table.tail(1)[[]].assign(**{**advice.action, **advice.quota})
        write_sheet(table.join(present, rsuffix="_advised"), csv)
    if json:
        print_json({**asdict(advice), "history": table.to_dict("records"), "notes": trail.notes})
        return
    say("Belief after each year's census, in %:")
    rows = zip(trail.years, (100 * trail.beliefs).round(1), strict=True)
    show_table(list(table.columns), ([str(number), *belief] for number, belief in rows))
    _explain(advice, stored)


def _advise_rows(
    policy: Any,
    stored: Any,
    path: Path,
    decimal: str | None,
    year: int,
    csv: Path | None,
    json: bool,
) -> None:
    from mdp.files import write_sheet
    from policies.censuses.rows import advise_each, read_census
    from policies.storage.provenance import stored_axes

    census = read_census(path, stored_axes(stored, "states"), policy.counts, decimal)
    advice, table = advise_each(census, lambda state: policy.advise(state, year=year))
    if csv:
        write_sheet(table, csv)
    if json:
        print_json({"rows": [asdict(entry) for entry in advice]})
        return
    # The first few of the user's other columns tell the rows apart. More would bury the quota.
    given = table.columns[: len(census.sheet.written())]
    hidden = [at for at, name in enumerate(given) if name not in census.columns][4:]
    shown = table.iloc[:, [at for at in range(table.shape[1]) if at not in hidden]]
    show_table(list(shown.columns), shown.itertuples(index=False))
    if hidden:
        say(f"Columns not shown: {len(hidden)}. --csv FILE keeps them all.")
    _qualify(advice[0], stored)


def _explain(advice: Any, stored: Any) -> None:
    from harvest_mdp.printing.solution import shown
    from policies.storage.provenance import stored_axes

    quotas = stored.filter_by_attrs(role="quota").values()
    labels = {quota.attrs["name"]: quota.attrs.get("long_name") for quota in quotas}
    labels |= stored.attrs.get("details", {}).get("labels", {})  # of a policy with no table
    units = {quota.attrs["name"]: quota.attrs.get("units") for quota in quotas}
    amounts = [
        f"{figure(in_whole_animals(amount, units.get(name, '')))} {labels.get(name) or name}"
        for name, amount in advice.quota.items()
    ]
    axes = stored_axes(stored, "actions")
    action = ", ".join(f"{name} = {shown(axes[name], x)}" for name, x in advice.action.items())
    if advice.extinct:
        say("Take nothing: the model counts a population this small as lost.", "bold")
    elif amounts:
        say(f"Take {' and '.join(amounts)}.", "bold")
    say(f"Action: {action}.")
    # Within limits, a value counts the yield of the limited years that remain.
    is_relative = stored.criterion == "average" and stored.kind != "limited"
    relative = ", relative to the problem's start" if is_relative else ""
    say(f"Value of this state{relative}: {figure(advice.value)}.")
    _qualify(advice, stored)


def _qualify(advice: Any, stored: Any) -> None:
    from policies.storage.provenance import stored_axes

    interpolated = any(axis.continuous for axis in stored_axes(stored, "states").values())
    if advice.source == "table" and interpolated:
        say("This is read from the stored table. Add --problem for advice at the exact state.")
    for note in (*stored.diagnostics["notes"], stored.caveat):
        if note:
            say(note)
