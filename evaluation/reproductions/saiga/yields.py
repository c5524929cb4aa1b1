"""Tables 5 to 8: thirty-year totals, in units of one year's fixed cost."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from evaluation.comparing.contenders import Contender, contender, optimum_for
from evaluation.comparing.experiment import Entry, Experiment
from evaluation.comparing.outcome import Outcome
from evaluation.comparing.sensitivity import change_columns
from evaluation.reproductions.study import titled
from mdp.files import Json
from policies import Constant
from problems.saiga import published

SCENARIOS = tuple(published.BY_BELIEF)
_TOTALS = "30-year totals in fixed costs; shares are of the scenario 2 optimum"

_CVS = ("cv_percent", "published_cv")

Beliefs = dict[tuple[int, int], Entry]
Strategies = dict[tuple[str, int, float], Entry]
Changes = dict[str, tuple[Entry, Entry]]


def plan_beliefs(experiment: Experiment) -> Beliefs:
    return {
        (assumed, actual): experiment.add(
            optimum_for(experiment.worlds, {"scenario": assumed}), {"scenario": actual}
        )
        for assumed in SCENARIOS
        for actual in SCENARIOS
    }


def plan_strategies(experiment: Experiment) -> Strategies:
    """In Table 7 the manager always knows the scenario, and may be wrong only about poaching."""
    worlds, entries = experiment.worlds, {}
    constant = contender(worlds, Constant(**published.CONSTANT_RULE))
    for scenario, poaching in published.POACHING_WORLDS:
        managers: Iterable[Contender] = (
            optimum_for(worlds, {"scenario": scenario}),
            optimum_for(worlds, {"scenario": scenario, "poaching": published.POACHING}),
            contender(worlds, f"paper-rule:scenario={scenario}"),
            constant,
        )
        for name, manager in zip(published.BY_STRATEGY, managers, strict=True):
            world = {"scenario": scenario, "poaching": poaching}
            entries[name, scenario, poaching] = experiment.add(manager, world)
    return entries


def plan_changes(experiment: Experiment) -> Changes:
    """The new strategy and the base strategy, for each row of Table 8."""
    base = optimum_for(experiment.worlds, {})
    return {
        name: (
            experiment.add(optimum_for(experiment.worlds, change.settings), change.settings),
            experiment.add(base, change.settings),
        )
        for name, change in published.SENSITIVITY.items()
    }


def optimum_table(beliefs: Beliefs) -> pd.DataFrame:
    table = belief_table(beliefs).query("assumed == actual").reset_index(drop=True)
    table = table.drop(columns=["assumed", "published_extinction"])
    title = f"Table 5. The optimum of each scenario ({_TOTALS})"
    return titled(table.rename(columns={"actual": "scenario"}), title)


def belief_table(beliefs: Beliefs) -> pd.DataFrame:
    rows = (
        {
            "assumed": assumed,
            "actual": actual,
            **_beside(
                entry.outcome, published.BY_BELIEF[assumed][actual - 1], beliefs[2, 2].outcome
            ),
        }
        for (assumed, actual), entry in beliefs.items()
    )
    return titled(rows, f"Table 6. Assumed against actual scenario ({_TOTALS})", _CVS)


def strategy_table(strategies: Strategies, base: Outcome) -> pd.DataFrame:
    rows = (
        {
            "strategy": name,
            "scenario": scenario,
            "poaching": poaching,
            **_beside(strategies[name, scenario, poaching].outcome, theirs, base),
        }
        for name, row in published.BY_STRATEGY.items()
        for (scenario, poaching), theirs in zip(published.POACHING_WORLDS, row, strict=True)
    )
    return titled(rows, f"Table 7. Strategies with and without poaching ({_TOTALS})", _CVS)


def change_table(changes: Changes, base: Outcome) -> pd.DataFrame:
    def row(name: str, change: published.Change) -> dict[str, Json]:
        new, kept = (entry.outcome for entry in changes[name])
        return {
            "change": name,
            "our_reading": change.reading,
            "new_strategy": round(change_columns(new, base)["change_percent"], 1),
            "published_new": change.new_strategy,
            "base_strategy": round(change_columns(kept, base)["change_percent"], 1),
            "published_base": change.base_strategy,
            "total": round(new.score, 1),
            "share": round(new.score / base.score, 3),
            "published_share": round(1 + change.new_strategy / 100, 3),
        }

    title = (
        f"Table 8. Per cent change in the 30-year total from the scenario 2 optimum (ours "
        f"{base.total:.0f}, published {published.SENSITIVITY_BASE}); total and shares are for the "
        "new strategy"
    )
    return titled((row(*pair) for pair in published.SENSITIVITY.items()), title)


def notes(tables: Mapping[str, pd.DataFrame], paths: int) -> tuple[str, ...]:
    optima = tables["table5"]
    ratios = optima["total"] / optima["published_total"]
    poached = tables["table7"].query("strategy == 'optimal, poaching assumed' and poaching > 0")
    lost = poached.set_index("scenario").loc[3, "extinction"]
    return (
        f"The level of yield is not reproduced. Our optima earn {ratios.min():.1f} to "
        f"{ratios.max():.1f} times the published totals. Nothing has been scaled: compare the "
        "shares.",
        first_kill_note(tables["table7"], optima),
        f"In scenario 3, a manager who expects poaching loses the herd with probability {lost:.2f} "
        "here, where the paper reports no substantial risk.",
        "Also not reproduced: the CVs, several cells of Table 6 where the belief is wrong, the "
        "scenario 3 hunting rate in Figure 2, and two of the shares in Figure 3.",
        "The paper does not define every row of Table 8, so each row states our reading. Rows that "
        "move costs change our larger total by a smaller percentage.",
        f"Each figure is from {paths:,} simulated paths on the same weather.",
    )


def first_kill_note(strategies: pd.DataFrame, optima: pd.DataFrame) -> str:
    """A total that no weather moves comes from the first year's kill alone."""
    cell = strategies.query("published_cv == 0").iloc[0]
    ours, theirs = cell["total"] + published.YEARS, cell["published_total"] + published.YEARS
    revenues = (optima["total"] + published.YEARS) / (optima["published_total"] + published.YEARS)
    return (
        f"The gap is there before the herd first breeds. In Table 7, {cell['strategy']} in "
        f"scenario {cell['scenario']} with poaching has a CV of {cell['cv_percent']:g}% here and 0 "
        f"in the paper: one year's kill, and then none. That kill earns {ours:.1f} fixed costs "
        f"here and {theirs:.0f} there, {ours / theirs:.1f} times as much. Before fixed costs, our "
        f"optima earn {revenues.min():.1f} to {revenues.max():.1f} times the paper's. So the "
        "factor lies in what that kill is worth against the fixed cost (its price, or the first "
        "year's herd), and not in the dynamics."
    )


def _beside(ours: Outcome, theirs: published.Yield, base: Outcome) -> dict[str, float]:
    return {
        "total": round(ours.total, 2),
        "se": round(ours.total_se, 2),
        "published_total": theirs.total,
        "share": round(ours.total / base.total, 3),
        "published_share": round(theirs.total / published.BY_BELIEF[2][1].total, 3),
        "cv_percent": round(100 * ours.total_sd / abs(ours.total), 1) if ours.total else math.nan,
        "published_cv": theirs.cv,
        "extinction": round(ours.extinction, 3),
        "published_extinction": math.nan if theirs.extinction is None else theirs.extinction,
    }
