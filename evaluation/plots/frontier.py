"""What safety costs in yield."""

import math
from typing import TYPE_CHECKING

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from evaluation.plots.style import COLOURS, canvas, caption, plain_numbers
from mdp import Aim, InputError

if TYPE_CHECKING:
    import pandas as pd


def risk_frontier(frontier: "pd.DataFrame | None") -> Figure:
    """The `frontier` of `limit_risk`, with the chosen policy as simulated and on any grid."""
    if frontier is None:
        raise InputError("There is no frontier to draw. Give `frontier=True` to `limit_risk`.")
    about = frontier.attrs
    aim = Aim(about.get("aim", "yield"))
    figure, ((panel,),) = canvas(figsize=(6.4, 4.2))
    panel.plot(
        frontier["risk"],
        aim.shown(frontier["value"]),
        marker="o",
        markersize=4,
        label=f"Best {aim.measure}",
    )
    panel.axvline(about["bound"], color="0.55", linestyle=":", linewidth=1.2, label="Limit")
    if not math.isnan(about["on_grid"]):
        chosen = about["on_grid"], aim.shown(about["value"])
        panel.plot(*chosen, "o", color=COLOURS[1], markersize=8, label="Chosen")
    panel.errorbar(
        about["simulated"],
        aim.shown(about["value"]),
        xerr=2 * about["simulated_se"],
        fmt="D",
        color=COLOURS[1],
        markerfacecolor="white",
        markersize=5,
        capsize=3,
        label="As simulated, ± 2 SE",
    )
    panel.set(xlabel=caption(about["meaning"]), ylabel=caption(aim.measure, about["unit"]))
    panel.set_title(caption(about["measure"]), loc="left", fontsize=10)
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.yaxis.set_major_formatter(plain_numbers)
    figure.legend(frameon=False, loc="outside lower center", ncols=4, fontsize=9)
    return figure
