"""What every figure shares: colours, a canvas, and labels with units."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# The palette of Okabe and Ito, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
COLOUR_MAP = "viridis"
PANEL_INCHES = (4.6, 3.5)

plain_numbers = FuncFormatter(lambda number, _: f"{number:,.10g}")


class InlineFigure(Figure):
    """Jupyter shows a plain Figure only once pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def canvas(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, np.ndarray]:
    """A figure and a two-dimensional array of its panels, with no global Matplotlib state."""
    size = (PANEL_INCHES[0] * columns + 0.8, PANEL_INCHES[1] * rows + 0.3)
    figure = InlineFigure(figsize=options.pop("figsize", size), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **options)
    for panel in panels.flat:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def caption(name: str, unit: str = "") -> str:
    """An axis label. A dollar sign in a user's text must not start mathematics."""
    text = name.replace("_", " ")
    text = text[:1].upper() + text[1:] + (f" ({unit})" if unit else "")
    return text.replace("$", r"\$")
