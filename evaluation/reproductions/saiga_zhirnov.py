"""The projections of Zhirnov (1982): its Figures 2 to 4, and the results in its text."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from evaluation.plots.style import COLOURS, canvas, plain_numbers
from evaluation.reproductions.study import Effort, Reproduction, titled
from evaluation.simulation.simulator import Simulator
from mdp.display import percent
from mdp.files import Json
from policies import Constant, Policy, Rule
from problems.saiga_zhirnov import problem, published
from problems.saiga_zhirnov.parameters import CLASSES, COMPOSITIONS

NOTES = (
    "Not reproduced: that the two compositions give like curves in good years. Taking 60% females "
    "cannot resemble taking 60% males. The published curves are nearer to proportional removal.",
    "Not reproduced: the slowest growth, the growth and the falls in bad years, the births to "
    "group I, and the sizes at a 40% harvest. Counting mothers after mortality fits the unhunted "
    "results better and the hunted ones worse.",
)

# Each takes the sizes by year, relative to the start, and the share of births to group I.
_MEASURES: dict[str, Callable[[np.ndarray, np.ndarray], float]] = {
    "size in year 2": lambda size, births: size[2],
    "size in year 5": lambda size, births: size[5],
    "size in year 10": lambda size, births: size[10],
    "mean growth": lambda size, births: size[10] ** (1 / 10) - 1,
    "mean growth after year 5": lambda size, births: (size[10] / size[5]) ** (1 / 5) - 1,
    "slowest growth": lambda size, births: min(size[1:] / size[:-1]) - 1,
    "fastest growth": lambda size, births: max(size[1:] / size[:-1]) - 1,
    "growth in cycle 7": lambda size, births: size[7] / size[6] - 1,
    "growth in cycle 8": lambda size, births: size[8] / size[7] - 1,
    "most births to group I": lambda size, births: np.nanmax(births),
    "fewest births to group I": lambda size, births: np.nanmin(births),
}
_LINES = {"proportional": ":", "composition-1": "-", "composition-2": "--"}
_OLD_MALES = CLASSES.names[CLASSES.females + 4 :]


def reproduce(effort: Effort) -> Reproduction:
    """Nothing here is random, so one path serves whatever the effort."""
    cells = {
        f"{weather} years, mothers {mothers} mortality": partial(_projections, weather, mothers)
        for weather, mothers in product(published.WEATHER, ("before", "after"))
    }
    runs = pd.DataFrame([row for rows in effort.runner.run(cells).values() for row in rows])
    usual = runs[runs.mothers_counted == "before"]
    return Reproduction(
        tables={
            "results": _results(runs),
            "compositions": _compositions(usual),
            "projections": titled(runs, "Every projection, by year"),
        },
        figures={"figure_2_unhunted": _unhunted(usual), "figures_3_4_hunted": _hunted(usual)},
        notes=NOTES,
    )


def _projections(weather: str, mothers: str) -> Sequence[Mapping[str, Json]]:
    simulator = Simulator(
        problem.with_settings(mothers_after_mortality=mothers == "after"),
        years=published.CYCLES,
        paths=1,
        seed=0,
        weather=published.WEATHER[weather],
    )
    compositions = COMPOSITIONS if mothers == "before" else ()
    hunts = [("proportional", 0.0), *product(["proportional", *compositions], published.RATES)]
    rows = []
    for rule, rate in hunts:
        run = simulator.run(_policy(rule, rate))
        yearly = {"killed": run.reward, "first_year_births": run.outputs["first_year_births"]}
        rows += [
            {"weather": weather, "mothers_counted": mothers, "rule": rule, "rate": rate}
            | {"year": year, "population": sum(x[year].item() for x in run.states.values())}
            | {"males_V_and_older": sum(run.states[name][year].item() for name in _OLD_MALES)}
            | {name: x[year].item() if year < len(x) else None for name, x in yearly.items()}
            for year in range(published.CYCLES + 1)
        ]
    return rows


def _policy(rule: str, rate: float) -> Policy:
    """As constants, both compositions share one compilation."""
    if rule in COMPOSITIONS:
        return Constant(hunt=rate, **COMPOSITIONS[rule])
    return Rule(rule, assuming={"rate": rate})


def _results(runs: pd.DataFrame) -> pd.DataFrame:
    by_case = runs[runs.rule == "proportional"].groupby(["weather", "rate", "mothers_counted"])

    def measured(weather: str, rate: float, measure: str, mothers: str) -> float:
        run = by_case.get_group((weather, rate, mothers))
        size = run.population.to_numpy()
        return _MEASURES[measure](size / size[0], run.first_year_births.to_numpy())

    table = pd.DataFrame(
        [
            (*case, words, measured(*case, "before"), measured(*case, "after"))
            for case, words in published.RESULTS.items()
        ],
        columns=["weather", "rate", "measure", "published", "ours", "mothers_after_mortality"],
    )
    return titled(table, "Results in the text: proportional hunting, sizes relative to the start")


def _compositions(runs: pd.DataFrame) -> pd.DataFrame:
    last = runs[(runs.year == published.CYCLES) & (runs.rate > 0)].set_index(["weather", "rate"])
    table = last.pivot(columns="rule", values="population")[list(_LINES)]
    table["old_males_under_2"] = last[last.rule == "composition-2"].males_V_and_older
    table = table.rename_axis(columns=None).reset_index()
    table["published"] = table.weather.map(published.COMPOSITIONS)
    return titled(table, "Animals after ten years, by the composition of the kill")


def _label(panel: Axes) -> None:
    panel.set(xlabel="Year", ylabel="Population (animals)", xlim=(0, published.CYCLES))
    panel.yaxis.set_major_formatter(plain_numbers)


def _unhunted(runs: pd.DataFrame) -> Figure:
    figure, ((panel,),) = canvas()
    for weather, run in runs[runs.rate == 0].groupby("weather", sort=False):
        panel.plot(run.year, run.population, marker="o", markersize=3, label=f"{weather} years")
    _label(panel)
    panel.set(title="No hunting", ylim=0)
    panel.legend(frameon=False)
    return figure


def _hunted(runs: pd.DataFrame) -> Figure:
    figure, (panels,) = canvas(1, 2, sharey=True)
    colours = dict(zip(published.RATES, COLOURS, strict=False))
    for panel, weather in zip(panels, published.WEATHER, strict=True):
        hunted = runs[(runs.weather == weather) & (runs.rate > 0)]
        for (rule, rate), run in hunted.groupby(["rule", "rate"]):
            panel.plot(run.year, run.population, _LINES[rule], color=colours[rate])
        panel.set(title=f"{weather.capitalize()} years", yscale="log")
        _label(panel)
    keys = [Line2D([], [], color=colour, label=percent(rate)) for rate, colour in colours.items()]
    keys += [Line2D([], [], color="black", ls=line, label=rule) for rule, line in _LINES.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure
