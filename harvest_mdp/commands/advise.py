"""`harvest-mdp advise`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.record import RecordFlags
from harvest_mdp.printing.terminal import print_json, progress, say, say_saved

if TYPE_CHECKING:
    from harvest_mdp.printing.advice import Wording
    from policies.advising.hedged_advice import BeliefTrail, HedgedAdvice
    from policies.censuses.sources import RecordFiles


def advise(
    *,
    file: single.PolicyFile,
    state: Annotated[
        list[str] | None,
        Option("--state", metavar="KEY=VALUE", help="A state or a census count. Repeat for each."),
    ] = None,
    record: RecordFlags,
    problem: single.ModelFile = None,
    weights: Annotated[
        str | None,
        Option(
            metavar="W,W|equal",
            help="The belief in an adaptive policy's candidates, before any census.",
        ),
    ] = None,
    year: Annotated[int, Option(metavar="N", help="The year of a finite horizon, from 0.")] = 0,
    output: OutputFlags,
) -> None:
    """Turn a census into this year's harvest.

    --census has one census a row. For a hedged or adaptive policy it is a history of counts and
    kills, and a policy for a fit needs none. The policy may be a folder of units.
    """
    import problems
    from harvest_mdp.flags.census import as_read, typed_census
    from harvest_mdp.printing.advice import Wording, explain
    from mdp import InputError
    from policies.solved import SolvedPolicy
    from policies.storage.container import read_container
    from policies.storage.stored_table import StoredTable
    from problems.loading import opened_policy

    csv, census, trust = output.csv, record.files, record.trust
    one_census = InputError("Give one census: --state KEY=VALUE for each state, or --census FILE.")
    if state and census:
        raise one_census
    if csv and state:
        raise InputError("--csv writes the quotas for a census file. Add --census FILE.")
    if file.is_dir():
        _advise_units(file, record, problem, year, output, {"--state": state, "--weights": weights})
        return
    with progress(f"Opening {file.name}", quick=True):
        named = problems.load(problem) if problem else None
        stored = read_container(file)
        policy: Any = opened_policy(stored, file.name, named)
    wording, fitted = Wording.of(policy, stored), isinstance(policy, SolvedPolicy) and policy.fitted
    if not (state or census or fitted):
        raise one_census
    if weights is not None and not policy.learns:
        raise InputError(
            "--weights sets the belief of an adaptive policy that has its model at hand. Solve "
            "with --adaptive, name a Python model with --problem, or drop the flag."
        )
    belief = single.weights(weights, len(stored.attrs.get("details", {}).get("candidates", ())))
    if output.figure and not (policy.hedges and isinstance(policy, SolvedPolicy)):
        raise InputError(
            "--figure draws an estimate of the herd. Solve with --census-cv, or drop it."
        )
    if trust and (state or not policy.hedges):
        raise InputError(
            "--trust takes a surprising count of a history as it is. It needs --census FILE, and a "
            "policy that allows for errors in the counts."
        )
    model = None if isinstance(policy, StoredTable) else policy.problem
    typed = typed_census(single.pairs(state), wording.states, model, [*policy.counts])
    if policy.hedges and (census or isinstance(policy, SolvedPolicy)):
        with progress("Estimating the herd", quick=True):
            found = (
                policy.advised(policy.one_census(typed), year, belief)
                if state
                else _from_history(policy, census, year, trust, belief)
            )
        _report(policy, wording, found, year, output, from_file=not state)
        if typed and not output.json:
            say(as_read(typed))
        return
    if census:
        if not record.census or record.census[1:] or record.cv_file:
            raise InputError(
                "This policy takes each count as exact, from one file. Give only that."
            )
        _advise_rows(policy, wording, record.census[0], record.decimal, year, csv, output.json)
        return
    with progress("Working out the quota", quick=True):
        advice = policy.advise(typed, year=year)
    if output.json:
        print_json(asdict(advice))
        return
    explain(advice, wording)
    say(as_read(typed))
    if policy.hedges:
        say("This rests on the first belief.")


def _from_history(
    policy: Any,
    files: "RecordFiles | None",
    year: int,
    trust: list[int] | None,
    belief: Sequence[object] | None = None,
) -> tuple["HedgedAdvice", "BeliefTrail"]:
    """With no files, from the years that were fitted."""
    if files:
        return policy.advise_history(files, year=year, belief=belief, trust=trust or ())
    return policy.advised(policy.fitted_history.trusting(trust or ()), year, belief)


def _advise_units(
    path: Path,
    record: RecordFlags,
    problem: str | None,
    year: int,
    output: OutputFlags,
    for_one: Mapping[str, object],
) -> None:
    import problems
    from harvest_mdp import by_unit
    from harvest_mdp.printing.advice import as_row
    from mdp import InputError
    from policies.solved import SolvedPolicy
    from policies.storage.unit_folders import UnitFolder

    by_unit.refuse_for_units({"--figure": output.figure, **for_one})
    folder, named = UnitFolder.read(path), problems.load(problem) if problem else None
    records = by_unit.records_of(folder, record.files)

    def work(unit: str) -> by_unit.UnitOutcome:
        policy = problems.load_policy(folder.require(unit), named)
        if not (isinstance(policy, SolvedPolicy) and policy.hedges and (records or policy.fitted)):
            raise InputError(
                "It needs a policy that allows for errors in the counts, with its model and its "
                "history. Solve with --fit, and name a Python model with --problem."
            )
        advice, trail = _from_history(policy, by_unit.record_of(unit, records), year, record.trust)
        facts = asdict(advice) | {"for_year": trail.years[-1]}
        return by_unit.UnitOutcome(as_row(policy, advice, trail), facts)

    by_unit.show_units(by_unit.each_in(folder, "Working out the quotas", work), output)


def _report(
    policy: Any,
    wording: "Wording",
    found: tuple["HedgedAdvice", "BeliefTrail"],
    year: int,
    output: OutputFlags,
    from_file: bool,
) -> None:
    from harvest_mdp.printing.advice import explain, show_surprises, show_trail
    from mdp.files import write_sheet
    from mdp.rivals import by_fit
    from policies.censuses.rows import as_cells

    advice, trail = found
    cells = as_cells(replace(advice, action=advice.action_at_estimate), wording.quotas)
    rows: list[dict[str, Any]] = trail.estimates_by_year()
    for row, beliefs in zip(rows, trail.beliefs.tolist(), strict=True):
        row |= dict(zip(trail.candidates, beliefs, strict=True)) if len(beliefs) > 1 else {}
    names = {name: name + "_advised" * (name in rows[0]) for name in cells}
    for row in rows:
        row |= {names[name]: x if row is rows[-1] else None for name, x in cells.items()}
    if output.csv:
        shown = [name for name in rows[0] if trail.has_rivals or name not in trail.candidates]
        write_sheet([(name, [row[name] for row in rows]) for name in shown], output.csv)
    if output.figure:
        from evaluation.forecast import outlook

        with progress("Forecasting", quick=True) as show:
            output.draw("estimate_chart", outlook(policy, advice, trail, year, show))
    if output.json:
        past = {
            "history": [
                {name: x for name, x in row.items() if name not in names.values()} for row in rows
            ],
            "estimates_by_year": trail.estimates_by_year(),
            "for_year": trail.years[-1],
            "surprising_years": trail.surprising,
            "unused_columns": [*map(asdict, trail.unused_columns)],
        }
        if fits := by_fit(trail.candidates, trail.beliefs[-1]):
            past["fit_weights"] = [*fits.values()]
        print_json(
            asdict(advice) | (past if from_file else {}) | {"notes": [*trail.notes, *advice.notes]}
        )
        return
    if from_file:
        show_surprises(advice, wording)
        show_trail(trail)
    explain(advice, wording, trail.years[-1] if from_file else None)
    if not from_file:
        alone = "the first belief" if policy.learns else "one census"
        say(f"This rests on {alone}. To learn from past years, give --census FILE.")
    say_saved(output.csv, output.figure)


def _advise_rows(
    policy: Any,
    wording: "Wording",
    path: Path,
    decimal: str | None,
    year: int,
    csv: Path | None,
    json: bool,
) -> None:
    from harvest_mdp.printing.advice import show_rows
    from mdp.advice import warn_of
    from mdp.files import write_sheet
    from policies.censuses.rows import advise_each, read_census

    census = read_census(path, wording.states, policy.counts, decimal, wording.columns)
    warn_of(map(str, census.unused))
    with progress(f"Working out {len(census.rows):,} quotas", quick=True):
        advice, table = advise_each(
            census, partial(policy.advise_all, year=year), wording.states, wording.quotas
        )
    if csv:
        write_sheet(table, csv)
    if json:
        unused = [*map(asdict, census.unused)]
        print_json({"rows": [vars(entry) for entry in advice], "unused_columns": unused})
    else:
        show_rows(census, table, wording)
