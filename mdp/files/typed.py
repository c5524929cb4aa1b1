"""One number as a person types it, with no column of others to settle its decimal mark."""

import math

from mdp.errors import InputError, excerpt
from mdp.files.numerals import readings


def typed_number(
    name: str, text: str, *, whole: bool = False, share: bool = False, reach: float = math.inf
) -> float:
    """`1 200` and `0,4` have one meaning. `1.200` and `1,200` have two, and are asked about.

    But `1,200` of things that are counted `whole` is 1200, and neither is 1200 if that is
    beyond `reach`. Only a `share` may be a percentage. The report's typed.js does the same.
    """
    text = text.strip()
    found = readings(text) if share or "%" not in text else {}
    if not found or not all(map(math.isfinite, found.values())):
        example = "0.25 or 25%" if share else "1200 or 0.25"
        raise InputError(
            f"'{name}' must be a finite number, but it is '{excerpt(text)}'. "
            f"Write a number alone, as in {example}."
        )
    small, large = min(found.values(), key=abs), max(found.values(), key=abs)
    if small == large or (whole and "," in text):
        return large
    if abs(large) > reach:
        return small
    raise InputError(
        f"'{name}' is given as {text}, which could mean {large:g} or {small:g}. "
        f"Write {large:g} or {_unmistakable(small)}{' with no % sign' * ('%' in text)}."
    )


def _unmistakable(number: float) -> str:
    text = f"{number:g}"
    return text + "0" * (len(set(readings(text).values())) > 1)
