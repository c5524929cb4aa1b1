"""A fan for each option, against the levels that it is judged by."""

import numpy as np
from matplotlib.figure import Figure

from evaluation.decision_table.result import FOLLOWING, IN_WORDS, Options
from evaluation.plots.estimates import finish, unit_of
from evaluation.plots.style import COLOURS, canvas, caption
from mdp.display import figure as in_figures
from mdp.display import percent

MOST_FANS, MOST_ACROSS = 12, 3


def option_fans(table: Options, name: str | None = None) -> Figure:
    """Of one figure: by default that of the first level."""
    name, shown = name or table.herd, table.options[:MOST_FANS]
    across = 2 if len(shown) == 4 else min(len(shown), MOST_ACROSS)
    down = -(-len(shown) // across)
    figure, panels = canvas(down, across, sharey=True, figsize=(3.4 * across + 1, 2.9 * down + 0.7))
    late = name in table.late
    for panel, option in zip(panels.flat, shown, strict=False):
        rows = [table.present] * (not late) + option.by_year
        years = np.array([row.year for row in rows]) - late * table.problem.step
        value, low, high = np.array([[*row.estimate[name].values()] for row in rows]).T
        panel.plot(years, value, ".-", color=COLOURS[0], label="Median")
        style = {"color": COLOURS[0], "alpha": 0.2, "label": f"{percent(table.interval, 3)} range"}
        panel.fill_between(years, low, high, lw=0 if len(rows) > 1 else 8, **style)
        risks = []
        for level in (x for x in table.levels if x.name == name):
            crossing = f"{level.side} {in_figures(level.value)}"
            panel.axhline(level.value, color=COLOURS[1], ls="--", lw=1, label="Level")
            chance = table.in_both_ways(getattr(rows[-1], f"ever_{level.side}")[name])
            risks.append(f"{crossing}: {chance.partition(',')[0]}")
        title = IN_WORDS.get(option.name, option.name)
        title += f" ({table.quota_in_words(option)})" * (
            "=" not in title and option.name != FOLLOWING
        )
        ever = f"\nAt any time {', '.join(risks)}" * bool(risks)
        panel.set_title(caption(title) + ever, fontsize="medium")
    for panel in panels.flat[len(shown) :]:
        panel.set_visible(False)
    for number, panel in enumerate(panels.flat[: len(shown)]):
        finish(
            panel,
            name + " after the hunt" * (late and "after" not in name),
            unit_of(table.problem, name),
        )
        panel.yaxis.label.set_visible(number % across == 0)
    entries = {x.get_label(): x for x in panels[0, 0].get_legend_handles_labels()[0]}
    figure.legend(handles=entries.values(), frameon=False, loc="outside lower center", ncols=3)
    return figure
