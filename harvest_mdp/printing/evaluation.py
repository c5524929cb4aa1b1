"""An evaluation as it is shown in the terminal."""

import math
from dataclasses import asdict

import pandas as pd

from evaluation import Evaluation, Imperfections
from evaluation.distribution.long_run import LongRun
from harvest_mdp.printing.terminal import figure, say, show_frame
from mdp import Problem

_COLUMNS = {
    "mean": "mean",
    "standard_error": "± error",
    "sd": "SD",
    "cv": "CV",
    "q05": "5%",
    "median": "median",
    "q95": "95%",
    "unit": "unit",
}
_EVENTS = {
    "no_hunt": "Years with no hunt",
    "capped": "Years in which less could be taken than the policy asked for",
}
MOST_ACTIONS_LISTED = 8


def summarise(result: Evaluation, long_run: LongRun | None) -> None:
    problem = result.problem
    how = "the distribution on the grid"
    if result.paths:
        how = f"simulation of {result.paths:,} paths, seed {result.seed}"
    say(f"{result.policy} in {problem.name} for {result.years} years, by {how}", "bold")
    _show_conditions(result)

    summary = result.summary
    yields = summary[summary["among"] == "all"]
    _show_rows(yields.set_index("period").rename_axis("yield"))
    heading = "yearly, while it survives" if problem.extinct else "yearly"
    _show_rows(_numeric(problem, summary[summary["among"] != "all"]).rename_axis(heading))
    for name, use in result.actions.items():
        if not problem.actions[name].continuous:
            commonest = use[use > 0].nlargest(MOST_ACTIONS_LISTED).sort_index()
            listed = (
                f"{value if isinstance(value, str) else figure(value)} in {percent(share)}"
                for value, share in commonest.items()
            )
            say(f"Commonest choices of {name}: {', '.join(listed)} of years")

    chances = result.chances
    if problem.extinct:
        say(f"Chance of extinction by year {result.years}: {_chance(result, 'extinct')}")
    else:
        say(
            "Chance of extinction: not measured, as the problem does not say what counts as extinct"
        )
    for event, words in _EVENTS.items():
        if event in chances.index:
            say(f"{words}: {_chance(result, event)}")
    if long_run:
        _show_long_run(long_run)
    if problem.caveat:
        say(problem.caveat, "dim")


def percent(probability: float) -> str:
    """Never rounded to certainty."""
    if 0 < probability < 1e-6:
        return "under 0.0001%"
    if 0.999 < probability < 1 - 1e-12:
        return "over 99.9%"
    return "unknown" if pd.isna(probability) else f"{100 * probability:.3g}%"


def _chance(result: Evaluation, event: str) -> str:
    probability, error = result.chances.loc[event, ["probability", "standard_error"]]
    if result.paths and probability == 0:
        return f"none in {result.paths:,} paths"
    return percent(probability) + (f" ± {100 * error:.2g}" if error > 0 else "")


def _show_conditions(result: Evaluation) -> None:
    say(f"Start: {', '.join(f'{name}={figure(x)}' for name, x in result.start.items())}")
    for name, script in result.weather.items():
        listed = ",".join("?" if value is None else f"{value:g}" for value in script)
        say(
            f"Scripted {name}: {listed.rstrip('?,')}{', then chance' if script[-1] is None else ''}"
        )
    perfect = asdict(Imperfections())
    errors = [f"{n}={x:g}" for n, x in asdict(result.imperfections).items() if x != perfect[n]]
    if errors:
        say(f"Imperfections: {', '.join(errors)}")


def _show_long_run(long_run: LongRun) -> None:
    problem, years = long_run.problem, long_run.mean_years_to_extinction
    say()
    say(f"The long run: the {long_run.kind} distribution on the grid", "bold")
    if long_run.distribution is not None:
        rows = _numeric(problem, long_run.summary).rename(index={"reward": "yield"})
        _show_rows(rows.rename_axis("yearly, while it survives" if problem.extinct else "yearly"))
    if math.isfinite(years):
        say(f"Mean time to extinction: {figure(float(f'{years:.3g}'))} years")
    elif problem.extinct and long_run.kind == "stationary":
        say(f"Chance of ever dying out: {percent(long_run.extinction_probability)}")
    for note in long_run.notes:
        say(note)


def _numeric(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """Without the states and actions that are only labels, whose mean says nothing."""
    axes = {**problem.states, **problem.actions}
    labels = [name for name, axis in axes.items() if axis.names or problem.table]
    return rows.drop(labels, errors="ignore")


def _show_rows(rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    shown = rows[list(_COLUMNS)].rename(columns=_COLUMNS)
    show_frame(shown.loc[:, (shown.notna() & (shown != "")).any()])
