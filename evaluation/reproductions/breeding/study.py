"""Figures 11-1 to 11-10 of Greene et al. (1998), its Table 11-2, and the results in its text."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from evaluation.plots.style import COLOURS, canvas
from evaluation.reproductions.breeding.growth import SteadyHunting
from evaluation.reproductions.breeding.selous import selous_table
from evaluation.reproductions.study import Effort, Reproduction, titled
from mdp.files import Json
from problems.breeding import problem, published
from problems.breeding.equations import HUNTERS

HAREM_SIZES = range(1, 11)
INTENSITIES = np.linspace(0, 0.6, 25).round(3).tolist()
# The source does not give it. Which hunting is best borne depends on it.
BARREN_HAREM_SIZE = 20

NOTES = (
    "Not reproduced: the limits of hunting under reproductive suppression, the harem size at which "
    "a suppressed population declines, and the dikdik's growth rate at the Selous offtake.",
    "Not reproduced: that with small harems adult hunting does more harm than subsistence hunting. "
    "We find the reverse, by about 0.005 or less in the growth rate.",
    f"The source gives no barren harem size for its crowded harems: {BARREN_HAREM_SIZE} is our "
    "choice. It prints no life table for impala, buffalo, hyena, lion or mongoose, so their "
    "results and Table 11-5 are not attempted.",
)


def reproduce(effort: Effort) -> Reproduction:
    """Nothing here is random, so one path serves whatever the effort."""
    cells = {effect: partial(_trials, effect) for effect in published.FIGURES}
    found = effort.runner.run(cells).values()
    by_harem, by_intensity, limits = (
        pd.DataFrame([row for cell in found for row in cell[part]])
        for part in ("by_harem", "by_intensity", "limits")
    )
    return Reproduction(
        tables={
            "results": _results(by_harem, limits),
            "table_11_2": _order_of_harm(by_harem),
            "sustainable_offtake": titled(limits, "The heaviest hunting borne, with harems of 5"),
            "selous": selous_table(),
            "growth_by_harem_size": titled(by_harem, "Growth rate by harem size"),
            "growth_by_intensity": titled(by_intensity, "Growth rate by hunting intensity"),
        },
        figures={
            f"figures_{numbers}_{effect.replace('-', '_')}": _figure(effect, by_harem, by_intensity)
            for effect, numbers in published.FIGURES.items()
        },
        notes=NOTES,
    )


def _trials(effect: str) -> dict[str, list[Mapping[str, Json]]]:
    usual = SteadyHunting(
        problem.with_settings(
            male_effect=effect, harem_size=published.HAREM_SIZE, barren_harem_size=BARREN_HAREM_SIZE
        )
    )
    harems = {size: usual.with_harem_size(size) for size in HAREM_SIZES}
    rows: dict[str, list[Mapping[str, Json]]] = {"by_harem": [], "by_intensity": [], "limits": []}
    for hunters in HUNTERS:
        case = {"male_effect": effect, "hunters": hunters}
        rows["by_harem"] += [
            {**case, "harem_size": size, **asdict(trials.at(intensity, hunters))}
            for size, trials in harems.items()
            for intensity in (0.0, published.INTENSITY)
        ]
        rows["by_intensity"] += [case | asdict(usual.at(each, hunters)) for each in INTENSITIES]
        if limit := usual.largest_sustainable(hunters):
            rows["limits"].append({**case, "intensity": limit.intensity, "offtake": limit.offtake})
    return rows


def _unhunted(by_harem: pd.DataFrame, effect: str) -> pd.Series:
    rows = by_harem[(by_harem.male_effect == effect) & (by_harem.intensity == 0)]
    return rows.groupby("harem_size").growth_rate.first()


def _levels_off(growth: pd.Series) -> int:
    """The smallest harem from which the growth rate stays the same, to three decimals."""
    return int(growth.index[(growth - growth.iloc[-1]).abs() > 5e-4].max()) + 1


def _results(by_harem: pd.DataFrame, limits: pd.DataFrame) -> pd.DataFrame:
    basic, killing, suppressed = (
        _unhunted(by_harem, effect) for effect in ("harem", "infanticide", "suppression")
    )
    borne = limits.set_index(["male_effect", "hunters"]).intensity
    dikdik = SteadyHunting(problem.with_settings(species="dikdik"))
    dikdik_limit = dikdik.largest_sustainable()
    ours = {
        "basic: growth levels off at harem size": _levels_off(basic),
        "infanticide: growth peaks at harem size": killing.idxmax(),
        "infanticide: growth levels off at harem size": _levels_off(killing),
        "suppression: declines from harem size": suppressed.index[suppressed.round(3) < 1].min(),
        "suppression: most adult hunting": borne["suppression", "adult"],
        "suppression: most male hunting": borne["suppression", "male"],
        "dikdik: growth rate unhunted": dikdik.at(0).growth_rate,
        "dikdik: most male hunting": dikdik_limit.intensity if dikdik_limit else 0.0,
        "dikdik: growth rate at intensity 0.211": dikdik.at(0.211).growth_rate,
    }
    rows = [(name, published.RESULTS[name], float(value)) for name, value in ours.items()]
    return titled(
        pd.DataFrame(rows, columns=["result", "published", "ours"]), "Results in the text"
    )


def _order_of_harm(by_harem: pd.DataFrame) -> pd.DataFrame:
    hunted = by_harem[by_harem.intensity > 0].set_index(["male_effect", "harem_size", "hunters"])
    rows = []
    for effect in published.TABLE_2_EFFECTS:
        for size, order in published.ORDER_OF_HARM.items():
            growth = hunted.growth_rate.sort_index()[effect, size]
            ours = " > ".join(growth.sort_values().index)
            case = {"male_effect": effect, "harem_size": size, "published": order, "ours": ours}
            rows.append(case | {kind: growth[kind] for kind in HUNTERS})
    return titled(
        pd.DataFrame(rows), "Kinds of hunting by their harm, with growth rates (Table 11-2)"
    )


def _figure(effect: str, by_harem: pd.DataFrame, by_intensity: pd.DataFrame) -> Figure:
    figure, ((left, right),) = canvas(1, 2, sharey=True)
    left.plot(_unhunted(by_harem, effect), color=COLOURS[-1], linewidth=3.5, label="No hunting")
    hunted = by_harem[by_harem.intensity > 0]
    for panel, table, varied in ((left, hunted, "harem_size"), (right, by_intensity, "intensity")):
        for hunters in HUNTERS:
            rows = table[(table.male_effect == effect) & (table.hunters == hunters)]
            panel.plot(rows[varied], rows.growth_rate, label=f"{hunters.capitalize()} hunting")
        panel.axhline(1, color="grey", linestyle="--", linewidth=1)
    left.set(xlabel="Harem size", ylabel="Growth rate per birth interval", xticks=HAREM_SIZES)
    left.set_title(f"Hunting intensity {published.INTENSITY}", fontsize="medium")
    right.set_xlabel("Hunting intensity")
    right.set_title(f"Harems of {published.HAREM_SIZE}", fontsize="medium")
    figure.suptitle(f"Male effect: {effect}")
    figure.legend(
        *left.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure
