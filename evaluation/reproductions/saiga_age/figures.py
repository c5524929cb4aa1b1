"""The paper's kinds of figure, drawn from our results."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from evaluation.plots.style import COLOUR_MAP, COLOURS, canvas, plain_numbers
from evaluation.reproductions.saiga_age.surfaces import (
    SCHEDULES,
    SEX_RATIO_EDGES,
    SHOWN_RATES,
    SHOWN_SHARES,
    WHEN,
    Row,
    chosen,
)
from mdp.display import percent
from problems.saiga_age import problem, published

# Each column's label, and what it is divided by.
_SHOWN = {
    "population": ("Mean population (thousands)", 1e3),
    "population_cv": ("CV of population", 1),
    "yield": ("Mean yield (million roubles a year)", 1e6),
    "yield_cv": ("CV of yield", 1),
    "extinction_time": ("Mean time to extinction (years)", 1),
}
_MEANS_AND_CVS = list(_SHOWN)[:4]
# A herd that is dying out has a CV that would hide all others.
_LARGEST_CV = 1.5


def _scaled(rows: pd.DataFrame | Row, column: str) -> np.ndarray:
    return np.array(rows[column], float) / _SHOWN[column][1]


def _label_offtake(panel: Axes, rows: pd.DataFrame) -> None:
    if rows.offtake.iloc[0] == "proportional":
        panel.set_xlabel("Hunting rate")
        panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    else:
        panel.set_xlabel("Quota (animals)")
        panel.xaxis.set_major_formatter(plain_numbers)
    panel.set_xticks(np.linspace(0, rows["size"].max(), 5))


def _surface(figure: Figure, panel: Axes, rows: pd.DataFrame, column: str) -> None:
    label, unit = _SHOWN[column]
    heights = rows.pivot(index="male_share", columns="size", values=column) / unit
    top = _LARGEST_CV if column.endswith("_cv") else None
    cells = panel.pcolormesh(heights.columns, heights.index, heights, cmap=COLOUR_MAP, vmax=top)
    figure.colorbar(cells, ax=panel, label=label, extend="max" if top else "neither")
    panel.set_ylabel("Adult males in the kill (share)")
    _label_offtake(panel, rows)


def _legend(figure: Figure, panel: Axes) -> None:
    keys, labels = panel.get_legend_handles_labels()
    figure.legend(keys, labels, loc="outside lower center", ncols=len(keys), frameon=False)


def surfaces(strategies: pd.DataFrame) -> Figure:
    figure, panels = canvas(2, 2)
    for panel, column in zip(panels.flat, _MEANS_AND_CVS, strict=True):
        _surface(figure, panel, chosen(strategies, structured=True, years="every"), column)
    figure.suptitle("Structured proportional hunting every year (blank where the mean is 0)")
    return figure


def scatter(runs: list[Row], column: str) -> Figure:
    figure, panels = canvas(2, 3, sharex=True, sharey="row")
    for run in runs:
        panel = panels[SHOWN_RATES.index(run["size"]), SCHEDULES.index(run["years"])]
        points = _scaled(run, column), _scaled(run, f"{column}_cv")
        panel.plot(*points, ".", alpha=0.6, label=f"{percent(run['male_share'])} males")
        panel.set_title(f"{percent(run['size'])}, {WHEN[run['years']]}")
        panel.set(xlabel=_SHOWN[column][0], ylabel=_SHOWN[f"{column}_cv"][0])
        panel.set(yscale="log", ylim=(0.08, 12))
        panel.yaxis.set_major_formatter(plain_numbers)
        panel.label_outer()
    _legend(figure, panels[0, 0])
    return figure


def sex_ratios(runs: list[Row]) -> Figure:
    figure, (panels,) = canvas(1, 3, sharey=True)
    for panel, years in zip(panels, SCHEDULES, strict=True):
        for run in runs:
            if (run["size"], run["years"]) == (SHOWN_RATES[0], years):
                shares = np.divide(run["sex_ratio_counts"], sum(run["sex_ratio_counts"]))
                label = f"{percent(run['male_share'])} males"
                panel.stairs(shares, SEX_RATIO_EDGES, fill=True, alpha=0.6, label=label)
        limit = 1 / problem.settings["harem_size"]
        panel.axvline(limit, color="black", linestyle="--", label="males become limiting")
        panel.set(xlabel="Adult males per adult female at the rut", ylabel="Share of years")
        panel.set_title(f"{percent(SHOWN_RATES[0])}, {WHEN[years]}")
        panel.label_outer()
    _legend(figure, panels[0])
    return figure


def extinction(strategies: pd.DataFrame) -> Figure:
    figure, panels = canvas(2, 2)
    *structured, lines = panels.flat
    for panel, years in zip(structured, SCHEDULES, strict=True):
        constant = {"offtake": "constant-offtake", "years": years}
        _surface(figure, panel, chosen(strategies, True, **constant), "extinction_time")
        panel.set_title(f"Structured, {WHEN[years]}")
        rows = chosen(strategies, False, **constant)
        lines.plot(rows["size"], rows.extinction_time, label=WHEN[years])
    _label_offtake(lines, rows)
    lines.set(title="Unstructured", ylabel=_SHOWN["extinction_time"][0], ylim=0)
    lines.legend(frameon=False)
    return figure


def against_standard(strategies: pd.DataFrame, variant: str) -> Figure:
    figure, panels = canvas(2, 2)
    for panel, column in zip(panels.flat, _MEANS_AND_CVS, strict=True):
        for years, colour in zip(SCHEDULES, COLOURS, strict=False):
            for name, line in (("standard", ":"), (variant, "-")):
                rows = chosen(strategies, structured=False, variant=name, years=years)
                label = WHEN[years] if name == variant else None
                panel.plot(rows["size"], _scaled(rows, column), line, color=colour, label=label)
        panel.set(ylabel=_SHOWN[column][0], ylim=0)
        _label_offtake(panel, rows)
    figure.suptitle(f"Unstructured hunting: {variant} (solid) and standard (dotted)")
    _legend(figure, panels[0, 0])
    return figure


def escapement(strategies: pd.DataFrame) -> Figure:
    figure, (panels,) = canvas(1, 2)
    share = SHOWN_SHARES[-1]
    for panel, column in zip(panels, ("population", "yield_cv"), strict=True):
        for offtake in ("proportional", "escapement"):
            rows = chosen(strategies, offtake=offtake, years="every", male_share=share)
            rows = rows[rows.extinction_time > published.SAFE_YEARS]
            panel.plot(_scaled(rows, column), _scaled(rows, "yield"), ".-", label=offtake)
        panel.set(xlabel=_SHOWN[column][0], ylabel=_SHOWN["yield"][0], ylim=0)
    figure.suptitle(
        f"Rates and escapements that the herd survives: every year, {percent(share)} males"
    )
    _legend(figure, panels[0])
    return figure


def hindcast(table: pd.DataFrame) -> Figure:
    figure, ((sizes, kills),) = canvas(1, 2)
    recorded = {"color": "black", "linestyle": "", "marker": "o", "markersize": 4}
    estimates = table.autumn_estimate.where(table.autumn_count.isna())
    sizes.plot(table.year, table.autumn_count, **recorded, label="recorded")
    sizes.plot(table.year, estimates, **recorded, fillstyle="none", label="from spring counts")
    kills.plot(table.year, table.killed, **recorded)
    for panel, column in ((sizes, "population"), (kills, "killed")):
        for kind in ("rates", "numbers"):
            panel.plot(table.year, table[f"{column}_by_{kind}"], label=f"model, taking the {kind}")
        for year in published.DZHUTS:
            label = "dzhut" if year == published.DZHUTS[0] else None
            panel.axvspan(year, year + 1, color="0.9", linewidth=0, label=label)
        panel.yaxis.set_major_formatter(plain_numbers)
    sizes.set(xlabel="Year", ylabel="Autumn population (animals)", ylim=0)
    kills.set(xlabel="Year", ylabel="Killed (animals)", ylim=0)
    _legend(figure, sizes)
    return figure


def two_worlds(table: pd.DataFrame) -> Figure:
    figure, ((panel,),) = canvas(figsize=(8, 4))
    places = np.arange(len(table))
    for classes, shift in ((3, -0.2), (15, 0.2)):
        label = f"in the world with {classes} classes"
        bars = panel.barh(places + shift, table[f"yield_{classes}"], 0.4, label=label)
        panel.bar_label(bars, fmt="%.2f", padding=2)
    panel.set_yticks(places, table.policy)
    panel.invert_yaxis()
    panel.set_xlabel("Mean yield (fixed costs a year)")
    _legend(figure, panel)
    return figure
