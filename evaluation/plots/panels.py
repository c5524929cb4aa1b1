"""Choosing the panels of a figure, and labelling them from a problem's axes."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Side
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evaluation.plots.style import canvas, caption, plain_numbers
from mdp import Axis, InputError
from mdp.errors import unknown_name

MOST_COLUMNS = 3
MOST_TICKS = 12


def panels_for(count: int, given: Sequence[Axes] | Axes | None) -> tuple[Figure, list[Axes]]:
    """The panels that the caller gives and their figure, or else new ones."""
    if given is None:
        rows = -(-count // MOST_COLUMNS)
        figure, panels = canvas(rows, -(-count // rows))
        for spare in panels.flat[count:]:
            spare.remove()
        return figure, list(panels.flat[:count])
    listed = list(np.array(given, object).flat)
    if len(listed) != count:
        raise InputError(
            f"This figure has {count} panels, but {len(listed)} were given. Give one for each."
        )
    return cast(Figure, listed[0].figure.figure), listed


def chosen_names(kind: str, given: str | Sequence[str] | None, known: Iterable[str]) -> list[str]:
    """One name or several, or all that are known if none is given."""
    known = list(known)
    names = [given] if isinstance(given, str) else list(given or known)
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)
    return names


def axis_caption(name: str, axis: Axis) -> str:
    return caption(axis.label or name, axis.unit)


def label_axis(side: Side, name: str, axis: Axis) -> None:
    side.set_label_text(axis_caption(name, axis))
    if not axis.continuous and len(axis) <= MOST_TICKS:
        side.set_ticks(axis.nodes, [*map(caption, axis.names)] or [f"{x:g}" for x in axis.nodes])
    else:
        side.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=axis.whole))
        side.set_major_formatter(plain_numbers)
