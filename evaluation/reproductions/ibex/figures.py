"""Supply and demand diagrams with the stochastic cloud, and the surveys' intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from evaluation.plots.style import COLOURS, canvas, plain_numbers
from evaluation.reproductions.ibex.runs import COST_RANGE, Experiments
from mdp.display import percent
from problems.ibex import economics, published
from problems.ibex.equilibrium import SCAN_POINTS, Deterministic, ExpectedYear, Part

RISKS = (0.05, 0.2, 0.5, 0.9)
_RISK = "Extinction at 5, 20, 50, 90%"
LINES = {
    "Supply": (COLOURS[0], "solid"),
    "Demand": (COLOURS[2], "solid"),
    "Offtake steady": (COLOURS[4], "dashdot"),
    "All groups hunting": (COLOURS[3], "dotted"),
    _RISK: (COLOURS[1], "dashed"),
}
MOST_GROUPS_DRAWN = 6  # times the cap
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}


def supply_and_demand(
    cases: Mapping[str, tuple[Deterministic, Experiments]], across: int = 1
) -> Figure:
    """A pair of panels for each titled model and its experiments, `across` pairs to a row."""
    figure, panels = canvas(-(-len(cases) // across), 2 * across)
    for pair, (title, (model, found)) in zip(panels.reshape(-1, 2), cases.items(), strict=True):
        _draw_pair(pair, model, found)
        pair[0].set_title(title, loc="left")
    keys: list[Artist] = [
        Line2D([], [], color=c, ls=s, label=name) for name, (c, s) in LINES.items()
    ]
    keys += [Line2D([], [], color="black", marker="o", ls="", label="Equilibrium without chance")]
    keys += [Patch(color="0.55", label="Years simulated")]
    figure.legend(handles=keys, loc="outside lower center", ncols=4 * across, frameon=False)
    return figure


def _draw_pair(pair: np.ndarray, model: Deterministic, found: Experiments) -> None:
    p = model.p
    steps = np.linspace(0.002, 1, SCAN_POINTS) ** 2
    year = model.year(
        1 + steps[:, None] * model.capacity, MOST_GROUPS_DRAWN * p.most_groups * steps
    )
    net_growth = year.growth - year.kills
    following = model.year(np.maximum(year.stock + net_growth, 1), year.next_groups)
    possible = economics.uncapped(p) | (year.groups <= p.most_groups)
    zero_along = {
        "Supply": net_growth,
        "Demand": np.ma.masked_where(_height(model, year, "stock") <= 0, year.profit),
        "Offtake steady": np.ma.masked_where(
            ~possible | (year.kills > year.stock / 2), following.kills - year.kills
        ),
        "All groups hunting": (year.groups - p.most_groups) * (not economics.uncapped(p)),
    }
    risk, rest = found["risk"], ExpectedYear(**found["rest"])
    starts = model.year(np.array(risk["stock"])[:, None], risk["effort"])
    for panel, height in zip(pair, ("stock", "cost"), strict=True):
        offtake, heights, years = map(np.array, found["cloud"][height])
        shade = PowerNorm(0.5, 0, 1.3 * max(np.quantile(years, 0.998), 1))
        panel.pcolormesh(offtake, heights, years, cmap="Greys", norm=shade, rasterized=True)
        for name, values in zero_along.items():
            _contour(panel, name, year.kills, _height(model, year, height), values, [0])
        level = getattr(starts, height)
        lines = _contour(panel, _RISK, starts.kills, level, risk["chance"], RISKS)
        panel.plot(rest.kills, _height(model, rest, height), "o", color="black", ms=5)
        panel.set(
            xlabel="Offtake (animals a year)", xlim=(0, max(offtake[-1], 1.1 * year.growth.max()))
        )
        _scale(panel, height, model.capacity)
        if lines and height == "stock":
            _label_risks(panel, lines)


def _height(model: Deterministic, year: ExpectedYear[Part], height: str) -> Part:
    """A model in continuous time has about half the year's offtake less by winter."""
    if height == "cost":
        return year.cost
    return year.stock if model.p.variant == "fitted" else np.maximum(year.stock - year.kills / 2, 0)


def _contour(
    panel: Axes,
    name: str,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray | list[list[float]],
    levels: Sequence[float],
) -> QuadContourSet | None:
    colour, style = LINES[name]
    crossed = [level for level in levels if np.min(values) < level < np.max(values)]
    if not crossed:
        return None
    return panel.contour(x, y, values, crossed, colors=colour, linestyles=style, linewidths=1.4)


def _label_risks(panel: Any, lines: Any) -> None:
    """Each isocline is named at its right end, unless another's name is already there."""
    to_panel = panel.transScale + panel.transLimits
    style = {"color": COLOURS[1], "fontsize": 8, "va": "center", "bbox": _BACKING}
    taken: list[np.ndarray] = []
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        shown = path.vertices[path.vertices[:, 0] < 0.92 * panel.get_xlim()[1]]
        if len(shown):
            end = shown[shown[:, 0].argmax()]
            place = to_panel.transform(end)
            if all((np.abs(place - other) > (0.09, 0.05)).any() for other in taken):
                panel.annotate(percent(level), end, (4, 0), textcoords="offset points", **style)
                taken.append(place)


def _scale(panel: Axes, height: str, capacity: float) -> None:
    if height == "cost":
        panel.set(yscale="log", ylim=COST_RANGE, ylabel="Cost (som per kg)")
        panel.set_yticks([10, 30, 100, 300, 1000])
    else:
        panel.set_yscale("function", functions=(lambda x: np.sign(x) * np.abs(x) ** 0.5, np.square))
        panel.set_yticks([0, 50, 250, 500, 1000, 2000, 3000])
        panel.set(ylim=(capacity, 0), ylabel="Winter stock (animals)")
    panel.yaxis.set_major_formatter(plain_numbers)


def survey_intervals(regimes: pd.DataFrame) -> Figure:
    marks = {
        "herds": published.HERDS_AT_MEDIAN,
        "stock": published.TABLE_6_6["simulation"]["median_stock"],
    }
    figure, panels = canvas(len(published.SURVEY_STOCKS), 2, sharex=True, sharey="col")
    for row, stock in zip(panels, published.SURVEY_STOCKS, strict=True):
        for panel, (quantity, mark) in zip(row, marks.items(), strict=True):
            rows = regimes[(regimes.survey_stock == stock) & (regimes.quantity == quantity)]
            places = np.arange(len(rows))
            for shift, kind, colour in (
                (-0.13, "manager", COLOURS[0]),
                (0.13, "global", COLOURS[1]),
            ):
                ends = rows[f"{kind}_low"], rows[f"{kind}_high"]
                panel.vlines(places + shift, *ends, colour, label=f"95% interval, {kind} bootstrap")
            panel.plot(places, rows.estimate, "o", color="black", ms=4, label="Forecast")
            panel.axhline(mark, color="0.5", ls="dotted", label="The chapter's simulation")
            pairs = zip(rows.survey_cover, rows.survey_hunts, strict=True)
            panel.set_xticks(
                places, [f"{percent(cover)}\n{hunts}" for cover, hunts in pairs], fontsize=8
            )
            panel.set_ylabel(f"{quantity.capitalize()} at equilibrium")
            panel.yaxis.set_major_formatter(plain_numbers)
        row[0].set_title(f"Surveyed at {stock:,} animals", loc="left")
    for panel in panels[-1]:
        panel.set(xlabel="Habitat covered and hunts recorded", ylim=(0, None))
    keys = panels[0, 0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=4, frameon=False)
    return figure
