"""Numbers, facts and rows as text and as HTML, for the terminal and for Jupyter."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import chain, groupby
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Rows = Sequence[Mapping[str, object]]
LONGEST_ARRAY_SHOWN = 20


def significant(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def figure(number: float, digits: int | None = None) -> str:
    """To so many significant digits. By default four, but every digit of a large count."""
    if digits:
        return f"{significant(number, digits):z,.15g}"
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e15 else f"{number:z.4g}"


def percent(share: float, digits: int | None = None, *, decimals: int = 0) -> str:
    """To so many significant `digits`, or else to so many `decimals`."""
    return f"{figure(100 * share, digits)}%" if digits else f"{share:z,.{decimals}%}"


def chance(probability: float, error: float = 0, *, digits: int = 3, least: float = 1e-6) -> str:
    """A percentage that is never rounded to impossible or to certain, with any standard error."""
    most = 1 - 10**-digits
    if 0 < probability < least:
        text = f"under {percent(least, digits)}"
    elif most < probability < 1 - 1e-12:
        text = f"over {percent(most, digits)}"
    else:
        text = "unknown" if np.isnan(probability) else percent(probability, digits)
    return text + _margin(100 * error)


def odds(probability: float) -> str:
    """As a board would say it: `about 1 in 3`."""
    if probability > 0.85:
        times = _round_count(1 / max(1 - probability, 1e-3))
        return "over 199 in 200" if probability > 0.995 else f"about {times - 1} in {times}"
    if probability < 0.22:
        times = _round_count(1 / max(probability, 1e-3))
        return "under 1 in 200" if probability < 0.005 else f"about 1 in {times}"
    shares = (1, 5), (1, 4), (1, 3), (2, 5), (1, 2), (3, 5), (2, 3), (3, 4), (4, 5), (5, 6)
    return "about {} in {}".format(*min(shares, key=lambda x: abs(x[0] / x[1] - probability)))


def _round_count(count: float) -> int:
    usual = (*range(4, 11), 12, 15, 20, 25, 30, 40, 50, 70, 100, 150, 200)
    return min(usual, key=lambda x: abs(np.log(x / count)))


def with_error(number: float, error: float) -> str:
    """`1,234 ± 56`, or the number alone if its standard error is zero or unknown."""
    return figure(number) + _margin(error)


def _margin(error: float) -> str:
    return f" ± {figure(error, 2)}" if error > 0 else ""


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
        else f"sweep {done}, residual {figure(residual, 2)}"
    )


def as_text(cell: object) -> str:
    if isinstance(cell, str | bool):
        return str(cell)
    numbers = np.asarray(cell).ravel()
    if numbers.size > LONGEST_ARRAY_SHOWN:
        return f"{numbers.size:,} numbers"
    return ", ".join(map(figure, numbers))


def result_html(
    title: str,
    facts: Mapping[str, object],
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
    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(as_text(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row.values()) for row in rows)
    return f"<table>{line('th', rows[0])}{body}</table>" if rows else ""


def notes_html(*texts: str) -> str:
    return "".join(f"<p><i>{escape(text)}</i></p>" for text in texts if text)
