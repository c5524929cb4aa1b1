"""Table 2 and Figures 1 to 3: the structure of the herd, and the actions of the optimum."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from evaluation.comparing.contenders import contender, optimum_for
from evaluation.comparing.experiment import Entry, Experiment
from evaluation.plots import policy_map
from evaluation.plots.panels import label_axis
from evaluation.plots.style import COLOURS, canvas
from evaluation.reproductions.study import titled
from evaluation.simulation.simulator import Paths
from evaluation.statistics import by_nearest_node
from evaluation.trial.trial import Trial
from mdp import Axis, Problem, Solution
from mdp.display import percent
from mdp.model import ModelSet
from mdp.stating import EDGE_SLACK
from policies import Constant
from problems.saiga import published

# By then the distribution has forgotten the unhunted start.
SETTLED = slice(-10, None)
SDS_TO_95_LIMIT = 1.96
# The paper's actions go in steps of 0.02, so each of its values stands for this much either side.
HALF_STEP = 0.01
_BINS = {
    "hunt": Axis.linear(0, 1, 51, unit="share", label="hunting rate"),
    "male_share": Axis.linear(0, 1, 51, unit="share", label="adult males in the kill"),
}
_SOLUTION_FIELDS = ("method", "algorithm", "iterations", "residual", "error_bound", "start", "gain")


def plan_structure(experiment: Experiment) -> Entry:
    rule = contender(experiment.worlds, Constant(**published.CONSTANT_RULE))
    return experiment.add(rule, {}, _structure)


def plan_optima(experiment: Experiment) -> tuple[dict[int, Entry], dict[int, Entry]]:
    """By scenario: the solution itself, and the actions that it comes to use."""
    solved, used = {}, {}
    for scenario in published.HABITS:
        world = {"scenario": scenario}
        solved[scenario] = experiment.read(world, _plain_solution)
        used[scenario] = experiment.add(optimum_for(experiment.worlds, world), world, _actions_used)
    return solved, used


def solutions(experiment: Experiment, solved: dict[int, Entry]) -> dict[int, Solution]:
    return {
        scenario: Solution(
            models=ModelSet.alone(_as_solved(experiment.worlds({"scenario": scenario}), entry)),
            seconds=0.0,
            continuation=np.array(entry.result["continuation"]),
            **{name: entry.result[name] for name in _SOLUTION_FIELDS},
        )
        for scenario, entry in solved.items()
    }


def _as_solved(problem: Problem, entry: Entry) -> Problem:
    """On a coarse grid the solver adds nodes near zero."""
    after = {
        name: axis
        if len(nodes := entry.result["after"][name]) == len(axis)
        else replace(axis, nodes=np.array(nodes), spacing="uneven")
        for name, axis in (problem.after or {}).items()
    }
    return replace(problem, after=after)


def structure_table(structure: Entry) -> pd.DataFrame:
    columns = ("published_mean", "published_limits", "bannikov_1961", "zhirnov_1982")
    rows = (
        {
            "class": name,
            "mean": round(structure.result[name]["mean"], 1),
            "limits": round(SDS_TO_95_LIMIT * structure.result[name]["sd"], 1),
            **dict(zip(columns, theirs, strict=True)),
        }
        for name, theirs in published.STRUCTURE.items()
    )
    title = "Table 2. Per cent of the autumn herd under the constant rule (limits are ± 1.96 SD)"
    return titled(rows, title)


def read_off_table(optima: dict[int, Solution]) -> pd.DataFrame:
    def row(size: float, scenario: int, rate: float) -> dict[str, Any]:
        solution = optima[scenario]
        action = solution.advise({**_sized(solution, size), **published.READ_OFF_SHARES}).action
        return {
            "share_of_capacity": size,
            "scenario": scenario,
            "hunt": round(action["hunt"], 3),
            "published_hunt": rate,
            "male_share": round(action["male_share"], 3),
            "published_least_male_share": published.READ_OFF_LEAST_MALE_SHARE,
        }

    rows = (
        row(size, *pair)
        for size, rates in published.READ_OFF_RATES.items()
        for pair in rates.items()
    )
    return titled(rows, "Figures 1 and 2. The best action at 30% adult males and 20% adult females")


def habit_table(used: dict[int, Entry]) -> pd.DataFrame:
    rows = []
    for scenario, entry in used.items():
        theirs, ours = published.HABITS[scenario], entry.result
        (low, high), least = theirs.hunt, theirs.least_male_share
        hunts, male_shares = (np.array(ours[name]) for name in _BINS)
        nodes, often = _BINS["hunt"].nodes, f"over {published.HABITS_HOLD}"
        shares = {
            f"hunting rate {low} to {high}": (
                hunts[(nodes > low - HALF_STEP) & (nodes < high + HALF_STEP)].sum(),
                often,
            ),
            f"male share at least {least}": (male_shares[nodes > least - HALF_STEP].sum(), often),
            "no hunt": (ours["no_hunt"], str(theirs.no_hunt)),
        }
        rows += [
            {"scenario": scenario, "years_with": name, "share": round(share, 3), "published": text}
            for name, (share, text) in shares.items()
        ]
    return titled(rows, "Figure 3. Shares of years 21 to 30 under the optimum")


def contour_figure(optima: dict[int, Solution], size: float) -> Figure:
    figure, panels = canvas(2, len(optima))
    for column, (scenario, solution) in zip(panels.T, optima.items(), strict=True):
        policy_map(solution, states=("males", "females"), at=_sized(solution, size), panels=column)
        printed = (
            f"Published ≈ {published.READ_OFF_RATES[size][scenario]:.2f}",
            f"Published > {published.READ_OFF_LEAST_MALE_SHARE}",
        )
        action = solution.advise({**_sized(solution, size), **published.READ_OFF_SHARES}).action
        point = tuple(published.READ_OFF_SHARES.values())
        for panel, name, theirs in zip(column, _BINS, printed, strict=True):
            panel.set_title(f"Scenario {scenario}", fontsize="medium")
            panel.plot(*point, "o", color="white", markeredgecolor="black")
            text = f"{theirs}\nOurs {action[name]:.2f}"
            panel.annotate(text, point, (0.52, 0.72), arrowprops={"arrowstyle": "-", "lw": 0.8})
    figure.suptitle(f"The optimal hunt at {percent(size)} of carrying capacity")
    return figure


def habit_figure(used: dict[int, Entry]) -> Figure:
    figure, panels = canvas(len(used), 2, sharex="col", sharey="col")
    for row, (scenario, entry) in zip(panels, used.items(), strict=True):
        theirs = published.HABITS[scenario]
        ranges = (theirs.hunt, (theirs.least_male_share, 1))
        for panel, (name, axis), (low, high) in zip(row, _BINS.items(), ranges, strict=True):
            label = f"Published: over {percent(published.HABITS_HOLD)} of years"
            panel.axvspan(low - HALF_STEP, high + HALF_STEP, color="0.88", label=label)
            panel.bar(
                axis.nodes, entry.result[name], 1.8 * HALF_STEP, color=COLOURS[0], label="Ours"
            )
            label_axis(panel.xaxis, name, axis)
            panel.tick_params(labelbottom=True)
            panel.set_ylabel("Share of years 21 to 30")
            panel.set_title(f"Scenario {scenario}", fontsize="medium")
        row[0].plot(0, theirs.no_hunt, "D", color=COLOURS[1], label="Published: no hunt")
        row[0].set_xlim(-2 * HALF_STEP, 0.4)
    panels[0, 0].legend(frameon=False, fontsize="small")
    figure.suptitle("The actions that the optimum uses in the long run")
    return figure


def _sized(solution: Solution, size: float) -> dict[str, float]:
    return {"population": size * solution.problem.settings["carrying_capacity"]}


def _structure(trial: Trial, paths: Paths) -> dict[str, Any]:
    males, females = (100 * paths.states[name][SETTLED] for name in ("males", "females"))
    classes = {"adult females": females, "adult males": males, "juveniles": 100 - males - females}
    return {name: {"mean": share.mean(), "sd": share.std()} for name, share in classes.items()}


def _actions_used(trial: Trial, paths: Paths) -> dict[str, Any]:
    actions = {name: paths.actions[name][SETTLED].ravel() for name in _BINS}
    shares = {n: by_nearest_node(_BINS[n], taken) / taken.size for n, taken in actions.items()}
    return {**shares, "no_hunt": (actions["hunt"] <= EDGE_SLACK).mean()}


def _plain_solution(solution: Solution) -> dict[str, Any]:
    facts = {name: getattr(solution, name) for name in _SOLUTION_FIELDS}
    after = {name: axis.nodes for name, axis in (solution.problem.after or {}).items()}
    return {**facts, "continuation": solution.continuation, "after": after}
