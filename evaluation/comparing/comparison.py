"""Policies by worlds, on the same weather, with the regret of each."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from evaluation.cells.runner import Runner
from evaluation.comparing.contenders import (
    HEDGED,
    OPTIMAL,
    Contender,
    PolicyLike,
    best_for,
    contender,
    usual_rules,
    why_unsolvable,
)
from evaluation.comparing.experiment import Conditions, Experiment, usual_years, with_errors
from evaluation.comparing.outcome import falling_note
from evaluation.comparing.regret import regret_columns, regret_notes
from evaluation.comparing.worlds import Choices, Settings, Worlds, label
from evaluation.simulation.imperfections import Imperfections
from evaluation.simulation.simulator import usual_paths
from mdp import InputError, Problem
from mdp.display import listed
from mdp.model import tracing_once

if TYPE_CHECKING:
    import pandas as pd


@tracing_once()
def compare(
    problem: Problem,
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike] = (),
    *,
    worlds: Choices | None = None,
    assume: Choices | None = None,
    resolve: bool = True,
    years: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    start: Mapping[str, float | str] | None = None,
    imperfections: Imperfections | None = None,
    runner: Runner | None = None,
) -> "pd.DataFrame":
    """A row for each policy in each world. `attrs["notes"]` says how to read it.

    `worlds` lists values by setting, and every combination is a world. `assume` adds the optimum
    for each combination that it lists, and these are the worlds if none are given. A policy
    is an object or its command-line text, such as "optimal:scenario=3". It takes `problem` for
    true, and is not told which world it is in.

    Regret is against the optimum solved for each world, hedged if its counts or kills are in
    error. With `resolve=False`, or where the problem cannot be solved, it is against the best
    policy listed. `paths` is 10,000, or 1,000 if any policy hedges.
    """
    import pandas as pd

    runner, (variants, bias) = runner or Runner(), with_errors(problem, imperfections)
    actual = variants.crossed(worlds or assume or {})
    here = runner.scheduler is None
    obstacle = next(filter(None, (why_unsolvable(variants(s), here) for s in actual)), "")
    contenders = [best_for(variants, s) for s in variants.crossed(assume)] if assume else []
    contenders += _listed(variants, policies)
    if not contenders:
        optimum = (
            [] if obstacle or not resolve else [OPTIMAL, *[HEDGED] * (not variants.base.is_exact)]
        )
        contenders = _listed(variants, [*optimum, *usual_rules(problem)])
    _require_distinct(contenders)

    years = usual_years(problem, contenders) if years is None else years
    informed = resolve and not obstacle
    best = [best_for(variants, s) for s in actual] if informed else []
    paths = usual_paths(paths, any(who.hedges for who in (*contenders, *best)))
    conditions = Conditions(years=years, paths=paths, seed=seed, start=start, imperfections=bias)
    experiment = Experiment(variants, conditions)
    entries = {who.name: [experiment.add(who, s) for s in actual] for who in contenders}
    optima = list(map(experiment.add, best, actual))
    experiment.run(runner)

    outcomes = {name: [entry.outcome for entry in row] for name, row in entries.items()}
    benchmarks = [entry.outcome for entry in optima] or [
        max(column, key=lambda outcome: outcome.score)
        for column in zip(*outcomes.values(), strict=True)
    ]
    discounted = any(benchmark.discounted for benchmark in benchmarks)
    table = pd.DataFrame(
        {
            "policy": name,
            "world": label(settings),
            **outcome.columns(discounted),
            **regret_columns(outcome, benchmark),
        }
        for name, row in outcomes.items()
        for settings, outcome, benchmark in zip(actual, row, benchmarks, strict=True)
    )
    kind = (
        "hedged policy"
        if any(who.hedges for who in best)
        else "searched policy"
        if problem.unsolvable
        else "optimum"
    )
    against = f"the {kind} informed of each world" if informed else "the best policy listed"
    against = "the hedged policy for the fit" if informed and problem.draws else against
    notes = [
        *_assumption_notes(variants, actual, contenders),
        *regret_notes(table, against, obstacle, conditions, any(who.hedges for who in best)),
    ]
    if falling := table.loc[table["falling"], "policy"].unique().tolist():
        notes.append(falling_note(conditions.years, f"under {listed(falling)}"))
    table = experiment.labelled(table, f"Policies compared in {problem.name}", notes)
    table.attrs["regret_against"] = against
    return table


def _listed(
    variants: Worlds, policies: Iterable[PolicyLike] | Mapping[str, PolicyLike] | PolicyLike
) -> list[Contender]:
    if isinstance(policies, Mapping):
        return [contender(variants, given, str(name)) for name, given in policies.items()]
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        policies = [policies]
    return [contender(variants, given) for given in policies]


def _require_distinct(contenders: Sequence[Contender]) -> None:
    ((name, count),) = Counter(who.name for who in contenders).most_common(1)
    if count > 1:
        raise InputError(
            f"Each policy needs a name of its own, but {count} are called '{name}'. List it once, "
            "or in Python give a dictionary of policies by name."
        )


def _assumption_notes(
    variants: Worlds, actual: Sequence[Settings], contenders: Sequence[Contender]
) -> list[str]:
    assumed = {name: variants.base_value(name) for name in actual[0]}
    silent = [who for who in contenders if any(f"{name}=" not in who.name for name in assumed)]
    if not silent:
        return []
    return [
        "No policy is told which world it is in. Unless its name or its file says otherwise, "
        f"one that reads the model assumes {label(assumed)}."
    ]
