"""The tags that were issued, and the success that they show beside the kills."""

from collections.abc import Iterator

import numpy as np

from mdp import InputError
from mdp.display import figure, percent, years_in_words
from mdp.files import Sheet, column_name
from mdp.model import Point
from mdp.stating import Tags


def read_tags(sheet: Sheet, actions: list[str], written: Point) -> Point:
    """By action. `written` has the harvest's own columns, and only kills there can be compared."""
    found = {}
    for action in actions:
        column, kills = f"{action}_tags", written.get(f"{action}_quota")
        if kills is None or column_name(column) not in sheet.columns:
            continue
        found[action] = tags = sheet.numbers(column, blank=np.nan, whole=True)
        for row in np.flatnonzero((tags < 0) | (tags < kills)):
            raise InputError(
                f"Success must lie between 0 and 1, but {sheet.place(int(row), column)} has "
                f"{figure(tags[row])} tags for a kill of {figure(kills[row])}. Correct one, or "
                "leave that year's tags blank."
            )
    return found


def success_in(tags: Point, kills: Point) -> dict[str, Tags]:
    """All kills over all tags. Its CV is what the years differ by beyond the binomial's luck."""
    found = {}
    for action, issued, killed in _paired(tags, kills):
        if not killed.any():
            continue
        total, years = issued.sum(), len(issued)
        success, cv = killed.sum() / total, 0.0
        # The method of moments for a beta-binomial law (Kleinman 1973).
        weight = total - issued @ issued / total - (years - 1)
        if weight > 1e-9:
            spread = issued @ (killed / issued - success) ** 2
            cv = np.sqrt(max(spread - (years - 1) * success * (1 - success), 0) / weight) / success
        found[action] = Tags(float(success), float(cv))
    return found


def success_notes(tags: Point, kills: Point, years: np.ndarray) -> Iterator[str]:
    for action, issued, killed in _paired(tags, kills):
        if killed.any():
            yield (
                f"The success of {action} is the history's, whatever the model says: "
                f"{figure(killed.sum())} kills for {figure(issued.sum())} tags, or "
                f"{percent(killed.sum() / issued.sum(), 2)}."
            )
        else:
            yield f"The tags of {action} are not used, since no year has both tags and a kill."
        if killed.any() and len(alone := years[(tags[action] > 0) & np.isnan(kills[action])]):
            yield (
                f"The tags of {action} in {years_in_words(alone.tolist())} are not used, since the "
                "kill is not given."
            )


def _paired(tags: Point, kills: Point) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for action, issued in tags.items():
        both = (issued > 0) & np.isfinite(kills[action])
        yield action, issued[both], kills[action][both]
