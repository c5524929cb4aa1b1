"""An evaluation as it is shown in the terminal."""

import math

import pandas as pd

from evaluation import Evaluation
from evaluation.distribution.long_run import LongRunResult
from harvest_mdp.printing.conditions import show_errors
from harvest_mdp.printing.terminal import say, show_frame
from mdp import Problem
from mdp.display import chance, figure, with_error
from mdp.stating import ON_TARGET

_COLUMNS = {"mean": "mean", "q05": "5%", "q95": "95%", "unit": "unit"}
_EVENTS = {
    "no_hunt": "Years with no hunt",
    "capped": "Years in which less could be taken than the policy asked for",
}
MOST_ACTIONS_LISTED = 8


def summarise(result: Evaluation, long_run: LongRunResult | None) -> None:
    problem = result.problem
    how = "the distribution on the grid"
    if result.paths:
        how = f"simulation of {result.paths:,} paths, seed {result.seed}"
    say(f"{result.policy} in {problem.name} for {result.years} years, by {how}", "bold")
    _show_conditions(result)
    say()
    _show_headlines(result)
    summary = result.summary
    heading = "in one year, while it survives" if problem.extinct else "in one year"
    _show_rows(_numeric(problem, summary[summary["period"] == "yearly"]).rename_axis(heading))
    for name, use in result.actions.items():
        if not problem.actions[name].continuous:
            commonest = use[use > 0].nlargest(MOST_ACTIONS_LISTED).sort_index()
            listed = (
                f"{value if isinstance(value, str) else figure(value)} in {chance(share)}"
                for value, share in commonest.items()
            )
            say(f"Commonest choices of {name}: {', '.join(listed)} of years")
    if long_run:
        _show_long_run(long_run)
    say("--csv FILE and --json give more statistics, and each year's.", "dim")
    if problem.caveat:
        say(problem.caveat, "dim")


def _show_headlines(result: Evaluation) -> None:
    problem, total = result.problem, result.total
    unit = f" {problem.reward_unit}" if problem.reward_unit else ""
    aim = problem.aim
    if result.on_target is not None:
        say(f"On target ({aim.target}) in {chance(result.on_target)} of years.", "bold")
    yearly = f"{figure(aim.shown(result.yearly.mean))}{unit} a year"
    in_all = with_error(aim.shown(total.mean), total.standard_error)
    say(f"{aim.measure.capitalize()}: {yearly}, and {in_all} in all.", "bold")
    if worth := result.discounted_total:
        say(f"{worth.period.capitalize()}: {figure(aim.shown(worth.mean))}.")
    if math.isfinite(result.final_population):
        first = figure(sum(result.start[name] for name in result.population))
        say(f"Population: {first} at first, and {figure(result.final_population)} at the end.")
    if problem.extinct:
        say(f"Chance of {aim.loss} by year {result.years}: {_chance(result, 'extinct')}")
    else:
        say(
            "Chance of extinction: not measured, as the problem does not say what counts as extinct"
        )
    for event, words in _EVENTS.items():
        if event in result.chances.index:
            say(f"{words}: {_chance(result, event)}")


def _chance(result: Evaluation, event: str) -> str:
    probability, error = result.chances.loc[event, ["probability", "standard_error"]]
    if result.paths and probability == 0:
        return f"none in {result.paths:,} paths"
    return chance(probability, error)


def _show_conditions(result: Evaluation) -> None:
    if result.sentence:
        say(result.sentence)
    if len(result.start) <= MOST_ACTIONS_LISTED:
        say(f"Start: {', '.join(f'{name}={figure(x)}' for name, x in result.start.items())}")
    for name, script in result.weather.items():
        listed = ",".join("?" if value is None else f"{value:g}" for value in script)
        say(
            f"Scripted {name}: {listed.rstrip('?,')}{', then chance' if script[-1] is None else ''}"
        )
    show_errors(vars(result.imperfections), result.errors_in)


def _show_long_run(long_run: LongRunResult) -> None:
    problem, years = long_run.problem, long_run.mean_years_to_extinction
    say()
    say(f"The long run: the {long_run.kind} distribution on the grid", "bold")
    if long_run.distribution is not None:
        rows = _numeric(problem, long_run.summary)
        _show_rows(rows.rename_axis("yearly, while it survives" if problem.extinct else "yearly"))
    if math.isfinite(years):
        say(f"Mean time to {problem.aim.loss}: {figure(years, 3)} years")
    elif problem.extinct and long_run.kind == "stationary":
        say(f"Chance of ever dying out: {chance(long_run.extinction_probability)}")
    for note in long_run.notes:
        say(note)


def _numeric(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """Without the states and actions that are only labels, whose mean says nothing."""
    axes = {**problem.states, **problem.actions}
    labels = [name for name, axis in axes.items() if axis.names or problem.table]
    rows = rows.drop([*labels, *[ON_TARGET] * bool(problem.aim.target)], errors="ignore")
    if problem.aim.measure == "cost" and "reward" in rows.index:
        rows.loc["reward", ["mean", "q05", "q95"]] = 0.0 - rows.loc[
            "reward", ["mean", "q95", "q05"]
        ].to_numpy(float)
    return rows.rename(index={"reward": problem.aim.measure})


def _show_rows(rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    shown = rows[list(_COLUMNS)].rename(columns=_COLUMNS)
    show_frame(shown.loc[:, (shown.notna() & (shown != "")).any()])
