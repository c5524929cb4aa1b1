"""Sensitivity to one setting at a time, with the policy solved again and with it kept."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from evaluation.cells.runner import Runner
from evaluation.comparing.contenders import (
    PolicyLike,
    best_for,
    contender,
    why_unsolvable,
)
from evaluation.comparing.experiment import Conditions, Experiment, usual_years, with_errors
from evaluation.comparing.outcome import Outcome
from evaluation.comparing.regret import regret_columns, regret_notes
from evaluation.comparing.worlds import Choices, Settings, Worlds, written
from evaluation.simulation.imperfections import Imperfections
from evaluation.simulation.simulator import usual_paths
from mdp import InputError, Problem
from mdp.model import tracing_once
from policies import Rule

if TYPE_CHECKING:
    import pandas as pd

BASE, RESOLVED, KEPT = "base", "re-solved", "kept"


@tracing_once()
def sweep(
    problem: Problem,
    vary: Choices,
    policy: PolicyLike | None = None,
    *,
    resolve: bool = True,
    years: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    start: Mapping[str, float | str] | None = None,
    imperfections: Imperfections | None = None,
    runner: Runner | None = None,
) -> "pd.DataFrame":
    """Rows for the base and for each value in `vary`, all on the same weather.

    The "kept" rows run `policy`, by default the optimum for `problem`, unaware of the change.
    The "re-solved" rows run the optimum for the changed problem, unless `resolve` is false or it
    cannot be solved. Each `change` is from the same kind of row at the base.

    The errors that `with_census` sets may be varied too, and optima hedge against them.
    """
    import pandas as pd

    runner, (variants, bias) = runner or Runner(), with_errors(problem, imperfections)
    if not vary:
        raise InputError("A sweep needs a setting to vary. Give one, with the values to try.")
    changes = [{}, *variants.each(vary)]
    here = runner.scheduler is None
    obstacle = next(filter(None, (why_unsolvable(variants(s), here) for s in changes)), "")
    if policy is None and (reason := why_unsolvable(problem, here)):
        raise InputError(
            f"'{problem.name}' has no optimum to keep, since it cannot be solved: {reason}. "
            "Name a policy to sweep (--policy)."
        )
    kept = best_for(variants, {}) if policy is None else contender(variants, policy)
    best = [best_for(variants, s) for s in changes] if resolve and not obstacle else []

    years = usual_years(problem, [kept]) if years is None else years
    paths = usual_paths(paths, any(who.hedges for who in (kept, *best)))
    conditions = Conditions(years=years, paths=paths, seed=seed, start=start, imperfections=bias)
    experiment = Experiment(variants, conditions)
    entries = {KEPT: [experiment.add(kept, s) for s in changes]}
    if best:
        entries[RESOLVED] = list(map(experiment.add, best, changes))
    experiment.run(runner)

    outcomes = {kind: [entry.outcome for entry in row] for kind, row in entries.items()}
    discounted = any(outcome.discounted for outcome in outcomes[KEPT])
    optima = outcomes.get(RESOLVED)
    table = pd.DataFrame(
        {
            **_varied(settings),
            "policy": kind,
            **row[place].columns(discounted),
            **change_columns(row[place], row[0]),
            **(regret_columns(row[place], optima[place]) if optima else {}),
        }
        for place, settings in enumerate(changes)
        for kind, row in outcomes.items()
    )
    notes = [
        f"The policy kept is '{kept.name}', and it is not told of any change.",
        f"Changes are in the {'discounted ' * discounted}total, from the base.",
    ]
    if isinstance(kept.policy, Rule):
        notes += _idle_notes(variants, changes, outcomes[KEPT])
    if optima:
        notes += regret_notes(
            table, "the re-solved policy", "", conditions, any(x.hedges for x in best)
        )
    elif resolve:
        notes.append(f"Nothing is re-solved, since the problem cannot be solved: {obstacle}.")
    table = experiment.labelled(table, f"Sensitivity of {problem.name}", notes)
    table.attrs["base"] = {name: written(variants.base_value(name)) for name in vary}
    return table


def change_columns(outcome: Outcome, base: Outcome) -> dict[str, float]:
    change, error = outcome.lead_over(base)
    percent = 100 * change / abs(base.score) if base.score else math.nan
    return {"change": change, "change_se": error, "change_percent": percent}


def _idle_notes(variants: Worlds, changes: Sequence[Settings], kept: list[Outcome]) -> list[str]:
    """A problem's rules keep their numbers among its settings, which a sweep does not tell them."""
    idle = {
        name: None
        for settings, outcome in zip(changes, kept, strict=True)
        for name in settings
        if variants(settings) is not variants.base and outcome.scores == kept[0].scores
    }
    return [
        f"A change of '{name}' made no difference. If that is a number of the rule itself, compare "
        f"rules instead, each written as RULE:{name}=VALUE."
        for name in idle
    ]


def _varied(settings: Settings) -> dict[str, object]:
    for name, value in settings.items():
        return {"setting": name, "value": written(value) if np.ndim(value) else value}
    return {"setting": BASE, "value": None}
