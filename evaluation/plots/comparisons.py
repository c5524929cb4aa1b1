"""The results of `compare` and `sweep`, drawn."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from evaluation.comparing.regret import regret_matrix
from evaluation.comparing.sensitivity import BASE
from evaluation.comparing.worlds import written
from evaluation.plots.style import COLOUR_MAP, COLOURS, canvas, caption, plain_numbers
from mdp import InputError

if TYPE_CHECKING:
    import pandas as pd

MOST_LABELLED_CELLS = 400
MOST_LETTERS_ACROSS = 100
LARGEST_INCHES = 40


def regret_map(comparison: "pd.DataFrame") -> Figure:
    """The regret of each policy in each world, from the table that `compare` returns."""
    _require_from("compare", comparison, "policy", "world", "regret")
    regrets = regret_matrix(comparison)
    (rows, columns), values = regrets.shape, regrets.to_numpy()
    longest = max(map(len, regrets.index))
    worlds = [_literal(world).replace(",", "\n") for world in regrets.columns]
    widest = max(len(line) for world in worlds for line in world.splitlines())
    slanted = widest * columns > MOST_LETTERS_ACROSS
    across = columns * (0.7 if slanted else max(0.095 * widest, 1.0))
    size = (2.2 + 0.08 * longest + max(across, 2.2), max(1.7 + 0.5 * rows, 3.2))
    figure, panels = canvas(figsize=np.minimum(size, LARGEST_INCHES))
    panel = panels[0, 0]
    shown = panel.imshow(values, cmap=COLOUR_MAP, aspect="auto", vmin=min(values.min(), 0))
    if values.size <= MOST_LABELLED_CELLS:
        decimals = int(np.clip(2 - np.floor(np.log10(np.abs(values).max() or 1)), 0, 9))
        for (row, column), regret in np.ndenumerate(values):
            ink = "black" if shown.norm(regret) > 0.55 else "white"
            text = f"{regret:z,.{decimals}f}"
            panel.text(column, row, text, ha="center", va="center", color=ink)
    slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    panel.set_xticks(range(columns), worlds, **slant)
    panel.set_yticks(range(rows), map(_literal, regrets.index))
    panel.set(xlabel="Actual world", ylabel="Policy")
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)
    against = comparison.attrs.get("regret_against", "the benchmark")
    figure.suptitle(f"Regret against {against}", fontsize="medium")
    figure.colorbar(shown, ax=panel, format=plain_numbers, label=_measure(comparison, "\n"))
    return figure


def tornado_chart(sweep: "pd.DataFrame") -> Figure:
    """The change that each value makes, widest setting first, from the table of `sweep`."""
    _require_from("sweep", sweep, "setting", "value", "change")
    changed = sweep[sweep["value"].notna() | (sweep["setting"] != BASE)]
    spans = changed.groupby("setting", sort=False)["change"].agg(lambda c: np.ptp([0, *c]))
    order = spans.sort_values(ascending=False, kind="stable").index
    kinds = list(changed["policy"].unique())
    places: dict[tuple[str, str], float] = {}
    for group, setting in enumerate(order):
        for value in changed.loc[changed["setting"] == setting, "value"]:
            places.setdefault((setting, written(value)), len(places) + 0.5 * group)

    height = min(1.5 + 0.36 * (len(places) + 0.5 * len(order)), LARGEST_INCHES)
    figure, panels = canvas(figsize=(8, height))
    panel, thickness = panels[0, 0], 0.8 / len(kinds)
    for number, kind in enumerate(kinds):
        rows = changed[changed["policy"] == kind]
        centres = [places[s, written(v)] for s, v in zip(rows.setting, rows.value, strict=True)]
        offset = (number - (len(kinds) - 1) / 2) * thickness
        panel.barh(
            np.add(centres, offset),
            rows["change"],
            thickness,
            color=COLOURS[number],
            label=f"Policy {kind}",
        )
    panel.set_yticks([*places.values()], [_literal(f"{s} = {v}") for s, v in places])
    panel.invert_yaxis()
    panel.axvline(0, color="black", linewidth=0.8)
    panel.use_sticky_edges = False
    panel.grid(axis="x", color="0.9")
    panel.set_axisbelow(True)
    panel.xaxis.set_major_formatter(plain_numbers)
    panel.set_xlabel(f"Change from the base in the {_measure(sweep, ' ')}")
    figure.legend(loc="outside upper right", ncols=len(kinds), frameon=False)
    return figure


def _measure(table: "pd.DataFrame", gap: str) -> str:
    period, unit = table["period"].iloc[0], table["unit"].iloc[0]
    period += ", discounted" if "discounted_total" in table else ""
    return caption(f"{period}{gap}({unit})" if isinstance(unit, str) and unit else period)


def _literal(text: str) -> str:
    """As typed, where a caption would change its case. A dollar sign must not start mathematics."""
    return text.replace("$", r"\$")


def _require_from(source: str, table: "pd.DataFrame", *columns: str) -> None:
    for column in (*columns, "period", "unit"):
        if column not in getattr(table, "columns", ()):
            raise InputError(
                f"This figure is drawn from the table that `{source}` returns, but what was given "
                f"has no column '{column}'. Pass that table whole."
            )
