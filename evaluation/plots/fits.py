"""A fit: the population that it finds, what it learnt, what it misses, and what may come."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evaluation.forecast import under_quotas
from evaluation.plots.estimates import draw_band, draw_counts, finish
from evaluation.plots.panels import chosen_names, panels_for
from evaluation.plots.style import COLOURS, caption
from problems.fitting.result import Fit

MOST_CLASSES = 4
Names = str | Sequence[str] | None
Panels = Sequence[Axes] | None


def surveys_of(fit: Fit) -> list[str]:
    return [name for name, x in fit.group("observed_data").items() if np.isfinite(x).any()]


def course_names(fit: Fit) -> list[str]:
    return [*dict.fromkeys([*surveys_of(fit), *list(fit.group("population"))[:MOST_CLASSES]])]


def fitted_population(fit: Fit, names: Names = None, *, panels: Panels = None) -> Figure:
    """Each survey's figures beside what the fit expects of it, and the true numbers."""
    years, counts = fit.dataset["year"].values, fit.group("observed_data")
    bands = fit.group("population") | fit.group("expected")
    chosen = chosen_names("survey or count", names or course_names(fit), bands)
    figure, drawn_in = panels_for(len(chosen), panels)
    for panel, name in zip(drawn_in, chosen, strict=True):
        rows = [dict(zip(("value", "low", "high"), row, strict=True)) for row in bands[name]]
        draw_band(panel, years, rows, "Estimate", COLOURS[0])
        if name in counts:
            draw_counts(panel, years, counts[name], np.zeros(len(years), bool))
        about = fit.stated.surveys.get(name) or fit.stated.states.get(name)
        finish(panel, name, about.unit if about else "")
    above: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2}
    drawn_in[0].legend(frameon=False, fontsize="small", **above)
    return figure


def prior_and_posterior(fit: Fit, names: Names = None, *, panels: Panels = None) -> Figure:
    """Where the data have taught something, the two differ."""
    priors, draws = fit.group("prior"), fit.draws
    chosen = chosen_names("setting", names, priors)
    figure, drawn_in = panels_for(len(chosen), panels)
    for panel, name in zip(drawn_in, chosen, strict=True):
        low, middle, high = np.quantile(draws[name], [0.002, 0.5, 0.998])
        least, most = np.quantile(priors[name], [0.02, 0.98])
        low, high = (
            max(min(low, least), 3 * low - 2 * middle),
            min(max(high, most), 2 * high - middle),
        )
        edges = np.linspace(low, high + 1e-9 * abs(high), 36)
        shown = (
            {"Posterior": draws[name], "Prior": priors[name]}
            if fit.method == "posterior"
            else {"Near the peak": draws[name]}
        )
        for (label, values), colour in zip(shown.items(), COLOURS, strict=False):
            shares = np.histogram(values, edges)[0] / values.size
            panel.stairs(
                shares, edges, color=colour, label=label, fill=label != "Prior", alpha=0.7, lw=1.5
            )
        highest = np.histogram(draws[name], edges)[0].max() / draws[name].size
        panel.set(xlabel=caption(name), yticks=[], ylim=(0, 1.3 * highest))
        panel.xaxis.set_major_locator(MaxNLocator(5))
        panel.spines["left"].set_visible(False)
    drawn_in[0].legend(frameon=False, fontsize="small")
    return figure


def fit_residuals(fit: Fit, names: Names = None, *, panels: Panels = None) -> Figure:
    """How far each figure lay from the forecast of the year before. 19 in 20 should be shaded."""
    scores, years = fit.group("residual"), fit.dataset["year"].values
    chosen = chosen_names("survey", names or surveys_of(fit), scores)
    figure, drawn_in = panels_for(len(chosen), panels)
    for panel, name in zip(drawn_in, chosen, strict=True):
        panel.axhspan(-1.96, 1.96, color=COLOURS[0], alpha=0.1, lw=0)
        panel.axhline(0, color="grey", lw=0.8)
        panel.vlines(years, 0, scores[name], color=COLOURS[0])
        panel.plot(years, scores[name], "o", color=COLOURS[0], markersize=3.5)
        panel.set(xlabel="Year", ylabel=caption(f"miss in {name}", "standard deviations"))
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def fit_forecast(fit: Fit, *, panels: Panels = None) -> Figure:
    """The population for ten years under a few fixed quotas, over all the draws of the fit."""
    figure, (panel,) = panels_for(1, panels)
    (name, past), years = next(iter(fit.group("population").items())), fit.dataset["year"].values
    panel.plot(years[-10:], past[-10:, 0], color="black")
    for (label, rows), colour in zip(under_quotas(fit.problem).items(), COLOURS, strict=False):
        value, low, _ = np.array([[*row[name].values()] for row in rows]).T
        ahead = years[-1] + np.arange(len(rows))
        panel.plot(ahead, value, color=colour, label=caption(label))
        panel.plot(ahead, low, ":", color=colour, lw=1)
    finish(panel, name, fit.stated.states[name].unit if name in fit.stated.states else "")
    panel.legend(
        frameon=False,
        fontsize="small",
        title="Median; dotted, 1 in 40 is below",
        title_fontsize="small",
    )
    return figure
