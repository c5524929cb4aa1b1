"""The Kobe plot: a stock's course against the biomass and the fishing that give MSY."""

import numpy as np
from matplotlib.figure import Figure

from evaluation.plots.estimates import draw_band, finish
from evaluation.plots.style import COLOURS, canvas
from mdp import InputError
from mdp.display import percent
from problems.fitting.indices import B_OVER_BMSY, F_OVER_FMSY
from problems.fitting.result import Fit

# By whether B is above Bmsy and F is above Fmsy: the customary colour, and what it means.
_QUADRANTS = {
    (True, False): ("#b7e1b0", "neither"),
    (True, True): ("#fbd2a0", "overfishing"),
    (False, False): ("#fdf3a8", "overfished"),
    (False, True): ("#f4a9a3", "both"),
}


def kobe_plot(fit: Fit, *, through_time: bool = True) -> Figure:
    """The median by year, draws for the last year with a catch, and each ratio through time."""
    if not (last := fit.group("last_status")):
        raise InputError(
            f"A Kobe plot needs the outputs {B_OVER_BMSY} and {F_OVER_FMSY}, and a fit by this "
            "release. Fit 'biomass', or add them to your model."
        )
    widths = (1.25, 1, 1) if through_time else (1.25,)
    figure, ((kobe, *courses),) = canvas(
        1, len(widths), figsize=(4 * sum(widths), 4.4), width_ratios=widths
    )
    rows = [row for row in fit.stock_status if np.isfinite(row[F_OVER_FMSY]["value"])]
    biomass, fishing = ([row[name]["value"] for row in rows] for name in (B_OVER_BMSY, F_OVER_FMSY))
    right, top = (
        1.08 * max(2, *course, np.quantile(last[name], 0.99))
        for name, course in ((B_OVER_BMSY, biomass), (F_OVER_FMSY, fishing))
    )
    for (ample, heavy), (colour, meaning) in _QUADRANTS.items():
        share = np.mean(((last[B_OVER_BMSY] >= 1) == ample) & ((last[F_OVER_FMSY] > 1) == heavy))
        across, up = (1, right) if ample else (0, 1), (1, top) if heavy else (0, 1)
        kobe.fill_between(across, *up, color=colour, lw=0, label=f"{meaning}: {percent(share)}")
    kobe.plot(last[B_OVER_BMSY], last[F_OVER_FMSY], ".", color="0.35", markersize=2, alpha=0.35)
    kobe.plot(biomass, fishing, ".-", color="black", lw=1, markersize=4)
    for place, marker in ((0, "s"), (-1, "o")):
        point = biomass[place], fishing[place]
        kobe.plot(
            *point,
            marker,
            color="white",
            mec="black",
            ms=8,
            label=str(rows[place]["year"]),
            clip_on=False,
        )
    kobe.set(xlim=(0, right), ylim=(0, top), xlabel="B / Bmsy", ylabel="F / Fmsy")
    kobe.legend(title=f"Chances in {rows[-1]['year']}", fontsize="small", loc="upper right")
    years = np.array([row["year"] for row in fit.stock_status])
    labels = {B_OVER_BMSY: "B / Bmsy", F_OVER_FMSY: "F / Fmsy"}
    for panel, (name, label) in zip(courses, labels.items(), strict=False):
        draw_band(panel, years, [row[name] for row in fit.stock_status], "Median", COLOURS[0])
        panel.axhline(1, color="0.3", lw=1, ls="--")
        finish(panel, label, "")
    if courses:
        courses[0].legend(frameon=False, fontsize="small", loc="lower left")
    return figure
