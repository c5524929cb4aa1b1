"""The year of each row of a history, from whichever column holds years, seasons or dates."""

import datetime
import re
import unicodedata
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from mdp.errors import InputError, ModelWarning, excerpt

_YEAR = "years?|yrs?|jahr|jaar|année|año|anno|ano|år|rok|vuosi|год"
_SEASON_OR_DATE = "season|saison|сезон|date|datum|fecha|дата"
_YEAR_HEADER = re.compile(_YEAR)
_TIME_HEADER = re.compile(f"{_YEAR}|{_SEASON_OR_DATE}")
_MENTIONS_TIME = re.compile(rf"\b({_YEAR}|{_SEASON_OR_DATE})\b|^(t|time|period)$")

_CALENDAR = r"(?:1[5-9]|2[01])\d\d"
# Not the digits of a fraction, as in 0.2019, though 1.3.2019 is a date.
_IN_TEXT = re.compile(
    rf"(?:(?<![\d.,])|(?<=[a-z][.,])|(?<=\.\d\.)|(?<=\.\d\d\.))({_CALENDAR})(?!\d)"
)
_COMPACT_DATE = re.compile(rf"({_CALENDAR})(?:(?:0[1-9]|1[0-2])(?:[0-3]\d)?|[012]\d)")
_SHORT_SEASON = re.compile(r"\D*(\d\d) ?[-/_–−] ?'?(\d\d)\D*")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SHORT_DATE = re.compile(rf"\d\d?([-/.])\d\d?\1\d\d\b|(\d\d?[-/ ])?{_MONTH}[-/ ']+\d\d\b")
_WHOLE = re.compile(r"(?:(?:year|yr|[yt]) ?)?(-?\d{1,4}|[12][,. '’]\d{3})(?:[.,]0{1,2})?")


class TextColumn(Protocol):
    """One column of a table, as `Sheet.written` gives it."""

    @property
    def header(self) -> str: ...

    @property
    def texts(self) -> Sequence[str]: ...

    def place(self, row: int) -> str: ...


def find_years(columns: Sequence[TextColumn], rows: int, source: str) -> np.ndarray:
    """A different whole number for each row, so that `argsort` puts the oldest first.

    `columns` are those not known to hold something else, since a herd of 2,019 looks like a year.
    A season counts as the year in which it starts. With no years, the rows are numbered from 1.
    """
    filled = [column for column in columns if any(column.texts)]
    if headed := [column for column in filled if _YEAR_HEADER.fullmatch(_words(column))]:
        return _agreed([(column, _years_in(column)) for column in headed])

    likely = [column for column in filled if _may_hold_years(column)]
    named, doubts = _sorted_out([column for column in likely if _is_named(column)])
    if any(_are_calendar(years) for _, years in named):
        return _agreed(named)
    unnamed, other_doubts = _sorted_out([column for column in likely if not _is_named(column)])
    if other_doubts or (doubts and not unnamed):
        raise (doubts + other_doubts)[0]
    if named or unnamed:
        years = _agreed(named + unnamed)
        if unnamed:
            # Without its row, which differs between the units of one file.
            _note(f"Took the years from {unnamed[0][0].place(0).partition(', ')[2]}.")
        return years
    if rows > 1:
        _note(f"Took the filled rows of {source} for consecutive years, oldest first.")
    return np.arange(1, rows + 1)


def holds_years(column: TextColumn, years: Sequence[int]) -> bool:
    """Whether it is headed as a time, or gives these years again, or only numbers the rows."""
    found = [_year(_plain(text)) for text in column.texts]
    numbering = not column.header and found[:1] in ([0], [1])
    same = range(len(found)) if numbering else years
    shifts = {None if x is None else x - year for x, year in zip(found, same, strict=False)}
    return bool(_TIME_HEADER.fullmatch(_words(column))) or (len(same) > 1 and shifts <= {-1, 0, 1})


def _sorted_out(
    columns: list[TextColumn],
) -> tuple[list[tuple[TextColumn, np.ndarray]], list[InputError]]:
    """The columns that evidently hold years, and the questions that the others raise."""
    found, doubts = [], []
    for column in columns:
        try:
            found.append((column, _evident_years(column)))
        except InputError as doubt:
            doubts.append(doubt)
    return found, doubts


def _are_calendar(years: np.ndarray) -> bool:
    return bool(years.min() > 1000)


def _note(taken: str) -> None:
    warnings.warn(f"{taken} To be sure, give a column headed 'year'.", ModelWarning, stacklevel=3)


def _words(column: TextColumn) -> str:
    """`SurveyYear (AD)` as `survey year`."""
    name = re.sub(r"(?<=.)[(\[].*", "", column.header)
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()


def _is_named(column: TextColumn) -> bool:
    return bool(_MENTIONS_TIME.search(_words(column)))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _calendar_year(text: str) -> int | None:
    if text.startswith("="):  # a formula without a result
        return None
    if found := _COMPACT_DATE.fullmatch(text) or _IN_TEXT.search(text):
        return int(found[1])
    season = _SHORT_SEASON.fullmatch(text)
    if season and (int(season[1]) + 1) % 100 == int(season[2]):
        # A history lies in the past, which settles the century.
        latest = datetime.date.today().year + 1
        return latest - (latest - int(season[1])) % 100
    return None


def _year(text: str) -> int | None:
    """A calendar year, or the number of a year in a study."""
    whole = _WHOLE.fullmatch(text)
    return _calendar_year(text) or (int(re.sub(r"[^-\d]", "", whole[1])) if whole else None)


def _may_hold_years(column: TextColumn) -> bool:
    texts = [_plain(text) for text in column.texts]
    dated = [text for text in texts if _calendar_year(text) or _SHORT_DATE.match(text)]
    if _is_named(column):
        numbered = all(_year(text) is not None for text in texts)
        return bool(dated or numbered or _TIME_HEADER.fullmatch(_words(column)))
    dated += [text for text in texts if dated and text.startswith("=")]
    return len(set(dated)) > 1 and 2 * len(dated) >= len(texts)


def _evident_years(column: TextColumn) -> np.ndarray:
    """The years in a column, unless its header and its cells leave room for other numbers."""
    if _TIME_HEADER.fullmatch(_words(column)):
        return _years_in(column)
    try:
        years = _years_in(column)
    except InputError as error:
        raise InputError(f"{error} If these are not years, add a column headed 'year'.") from None
    texts = [_plain(text) for text in column.texts]
    if all(map(_calendar_year, texts)):
        dates_or_seasons = all(re.search(r"\d[-/–−]\w|\.\d\d?\.", text) for text in texts)
        # Counts under "kills last year" can pass for years, but seldom lie so close together.
        widest_gap = 10 if _is_named(column) else 1
        evident = dates_or_seasons or np.diff(np.sort(years)).max(initial=0) <= widest_gap
    else:
        evident = bool((np.diff(years) == 1).all())
    if not evident:
        raise InputError(
            f"The order of a history matters, and {column.place(0)} starts a column that may "
            f"hold years: {excerpt(', '.join(column.texts))}. If it does, head it 'year'. If not, "
            "add a column headed 'year'."
        )
    return years


def _years_in(column: TextColumn) -> np.ndarray:
    rows: dict[int, int] = {}
    for row, text in enumerate(column.texts):
        year = _year(_plain(text))
        if year is None or year in rows:
            raise InputError(
                f"Each row needs a year of its own, but {column.place(row)} holds "
                f"'{excerpt(text)}'. Give one row a year, with the year as in 2021."
            )
        rows[year] = row
    for earlier, later in pairwise(sorted(rows)):
        if later - earlier > (50 if later < 100 else 100):
            raise InputError(
                f"The years jump from {earlier} to {later} in {column.place(rows[later])}, as if "
                "mistyped or cut short at the end of a century. Write them in full, as in 1999 "
                "and 2000."
            )
    return np.array(list(rows))


def _agreed(found: list[tuple[TextColumn, np.ndarray]]) -> np.ndarray:
    """Calendar years before numbered ones, and seasons before dates, which may be a year later."""
    (first, years), *others = sorted(
        found, key=lambda pair: (not _are_calendar(pair[1]), "date" in _words(pair[0]))
    )
    for other, rival in others:
        if (years.argsort() != rival.argsort()).any() or np.ptp(years - rival) > 1:
            raise InputError(
                f"The years from {first.place(0)} on disagree with those from {other.place(0)} "
                "on. Head the right column, and no other, 'year'."
            )
    return years
