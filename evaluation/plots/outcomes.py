"""What came of a policy: the actions used, and the spread of each quantity over the years."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evaluation.distribution.long_run import LongRunResult
from evaluation.plots.panels import chosen_names, label_axis, panels_for
from evaluation.plots.style import COLOURS, caption, plain_numbers
from evaluation.result import Evaluation
from evaluation.statistics import QUANTILES
from mdp import Axis, InputError
from mdp.advice import quotas_of

_BANDS = {"Central 90%": ("q05", "q95", 0.18), "Central 50%": ("q25", "q75", 0.35)}
# Less than this would not show.
VISIBLE = 5e-4


def action_distribution(
    result: Evaluation | LongRunResult,
    actions: str | Sequence[str] | None = None,
    *,
    panels: Sequence[Axes] | None = None,
) -> Figure:
    """How often each value of each action was used, in the years that the population survived."""
    used = result.actions
    names = chosen_names("action", actions, used)
    figure, drawn_in = panels_for(len(names), panels)
    for panel, name in zip(drawn_in, names, strict=True):
        _draw_bars(panel, name, result.problem.actions[name], used[name].to_numpy())
        panel.set_ylabel(f"Share of years (by {used[name].attrs['method']})")
    return figure


def fan_chart(
    result: Evaluation,
    quantities: str | Sequence[str] | None = None,
    *,
    panels: Sequence[Axes] | None = None,
) -> Figure:
    """The median and central ranges by year, of any quantities in `result.by_year`.

    "extinct" draws the chance of extinction. By default: the first state, the yield, and that
    chance if there is any.
    """
    by_year = result.by_year
    known = [str(name) for name in by_year.data_vars if name != "probability"]
    risky = result.extinction_probability > VISIBLE
    usual = [known[1], "reward", *["extinct"] * risky]
    names = chosen_names("quantity", quantities or usual, [*known, "extinct"])
    figure, drawn_in = panels_for(len(names), panels)
    years = by_year["year"].values
    for panel, name in zip(drawn_in, names, strict=True):
        if name in known:
            rows: Any = by_year[name].to_pandas()
            if name == "reward" and result.problem.aim.measure == "cost":
                rows = -rows.rename(columns=dict(zip(QUANTILES, QUANTILES[::-1], strict=True)))
            for label, (low, high, shade) in _BANDS.items():
                panel.fill_between(
                    years, rows[low], rows[high], color=COLOURS[0], alpha=shade, lw=0, label=label
                )
            panel.plot(years, rows["median"], color=COLOURS[0], label="Median")
            panel.plot(years, rows["mean"], color=COLOURS[1], linestyle="--", label="Mean")
            about = by_year[name].attrs
            taken = about["role"] == "output" and name in quotas_of(result.problem)
            kind = "yearly " if about["role"] == "reward" else "taken: " * taken
            panel.set_ylabel(caption(kind + about["long_name"], about["units"]))
            if risky and about["among"] == "surviving":
                panel.set_title("Surviving runs only", fontsize="medium")
            if rows["q05"].min() >= 0:
                panel.set_ylim(bottom=0)
            if panel is drawn_in[0]:
                bottom, top = panel.get_ylim()
                panel.set_ylim(top=top + 0.18 * (top - bottom))  # room for the legend
                panel.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
        else:
            panel.plot(years, by_year["probability"].sel(event="extinct"), color=COLOURS[1])
            panel.set(ylabel=f"Chance of {result.problem.aim.loss} by then", ylim=(0, None))
        panel.set(xlabel=f"Year (by {result.method})", xlim=(0, result.years))
        panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        panel.yaxis.set_major_formatter(plain_numbers)
    return figure


def stationary_distribution(
    result: Evaluation | LongRunResult,
    states: str | Sequence[str] | None = None,
    *,
    panels: Sequence[Axes] | None = None,
) -> Figure:
    """Each state's long-run distribution, from an evaluation with method="distribution"."""
    long_run = result.long_run if isinstance(result, Evaluation) else result
    if long_run.distribution is None:
        raise InputError(f"There is no distribution to draw. {long_run.notes[0]} Draw a fan chart.")
    axes = long_run.problem.states
    names = chosen_names("state", states, axes)
    figure, drawn_in = panels_for(len(names), panels)
    for panel, name in zip(drawn_in, names, strict=True):
        shares = long_run.distribution.sum([other for other in axes if other != name])
        _draw_bars(panel, name, axes[name], shares.values)
        panel.set_ylabel(caption(f"{long_run.kind} probability"))
    return figure


def _draw_bars(panel: Axes, name: str, axis: Axis, shares: np.ndarray) -> None:
    nodes = axis.nodes
    if axis.spacing in (
        "uneven",
        "quadratic",
    ):  # a bar's height must not follow the width of its cell
        edges = np.hstack([nodes[0], (nodes[1:] + nodes[:-1]) / 2, nodes[-1]])
        even = np.linspace(nodes[0], nodes[-1], max(len(axis), 40) + 1)
        shares = np.diff(np.interp(even, edges, np.append(0, np.cumsum(shares))))
        nodes = (even[1:] + even[:-1]) / 2
        axis = replace(axis, nodes=nodes)
    widths = np.gradient(nodes) if len(axis) > 1 else np.ones(1)
    shown = np.flatnonzero(shares > VISIBLE * shares.max())
    thinning = 1.0 if axis.continuous else 0.7
    panel.bar(nodes[shown], shares[shown], thinning * widths[shown], color=COLOURS[0])
    label_axis(panel.xaxis, name, axis)
    if axis.continuous and shown.size:
        last = min(shown[-1] + max(len(axis) // 10, 1), len(axis) - 1)
        panel.set_xlim(nodes[0] - widths[0] / 2, nodes[last] + widths[last] / 2)
