"""Facts and rows as text and as HTML, for the terminal and for Jupyter."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Rows = Sequence[Mapping[str, Any]]
LONGEST_ARRAY_SHOWN = 20


def listed(parts: Iterable[str], joint: str = "and") -> str:
    *first, last = list(parts) or [""]
    return f"{', '.join(first)} {joint} {last}" if first else last


def years_in_words(years: Iterable[int]) -> str:
    """`2001, 2004 to 2007 and 2009`."""
    runs = (
        [year for _, year in run]
        for _, run in groupby(enumerate(sorted(years)), lambda pair: pair[1] - pair[0])
    )
    parts = ([f"{run[0]} to {run[-1]}"] if run[2:] else map(str, run) for run in runs)
    return listed(chain.from_iterable(parts))


def how_far(done: int, residual: float) -> str:
    """What a solve tells its `progress`, in words."""
    return (
        f"searching, {done}% done"
        if np.isnan(residual)
        else f"sweep {done}, residual {residual:.2g}"
    )


def as_text(cell: Any) -> str:
    if isinstance(cell, str | bool):
        return str(cell)
    if np.size(cell) > LONGEST_ARRAY_SHOWN:
        return f"{np.size(cell):,} numbers"
    return ", ".join(f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}" for x in np.ravel(cell))


def result_html(
    title: str,
    facts: Mapping[str, Any],
    frame: "pd.DataFrame | None" = None,
    notes: Sequence[str] = (),
) -> str:
    """A heading, a few named facts, a table and any notes, all escaped."""
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(as_text(fact))}</td></tr>"
        for name, fact in facts.items()
    )
    listed = (
        [] if frame is None else frame.reset_index().astype(object).fillna("").to_dict("records")
    )
    heading = f"<p><b>{escape(title)}</b></p>"
    return f"{heading}<table>{rows}</table>{table_html(listed)}{notes_html(*notes)}"


def table_html(rows: Rows) -> str:
    def line(tag: str, cells: Any) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(as_text(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row.values()) for row in rows)
    return f"<table>{line('th', rows[0])}{body}</table>" if rows else ""


def notes_html(*texts: str) -> str:
    return "".join(f"<p><i>{escape(text)}</i></p>" for text in texts if text)
