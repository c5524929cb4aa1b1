"""The two ways a call can fail, and the one way it can warn."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from typing import SupportsFloat

_MOST_LISTED = 60
_DIGITS, _DIGITS_TYPED, _ALL_DIGITS = 4, 7, 17


class InputError(ValueError):
    """A model, setting or file is at fault. The message gives the cause and the remedy."""

    def __init__(self, message: str = "") -> None:
        # Whichever check quotes it, no one word of a user's should fill the screen.
        super().__init__(re.sub(r"[^\s/\\]{200,}", lambda word: excerpt(word[0]), message))


class SolveError(RuntimeError):
    """Sound input did not lead to a trustworthy answer, as when a solve does not converge."""


class ModelWarning(UserWarning):
    """The answer holds for the problem as stated, which may not be what its author meant."""


def excerpt(text: object, length: int = 60) -> str:
    """The start of what a user wrote, on one short line, to be quoted in a message."""
    line = " ".join(str(text).split())
    return line if len(line) <= length else f"{line[: length - 3]}..."


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    if nearest:
        remedy = f"Did you mean '{excerpt(nearest[0])}'?"
    elif names:
        more = f" and {len(names) - _MOST_LISTED:,} more" if names[_MOST_LISTED:] else ""
        remedy = f"Choose from: {', '.join(map(excerpt, names[:_MOST_LISTED]))}{more}."
    else:
        remedy = "There are none to choose from."
    return InputError(f"There is no {kind} '{excerpt(name)}'. {remedy}")


def describe(point: Mapping[str, SupportsFloat], *, exact: bool = False) -> str:
    """A state or an action as it appears in messages."""
    digits = _ALL_DIGITS if exact else _DIGITS
    return ", ".join(f"{name}={_rounded(x, digits):.15g}" for name, x in point.items())


def rounded_while(
    broken: Callable[[dict[str, float]], bool], numbers: Mapping[str, float]
) -> dict[str, float]:
    """`numbers` to the fewest digits at which they still show the rule to be `broken`."""
    for digits in range(_DIGITS, _ALL_DIGITS):
        short = {name: _rounded(value, digits) for name, value in numbers.items()}
        if broken(short):
            return short
    return dict(numbers)


def _rounded(value: SupportsFloat, digits: int) -> float:
    """A number that someone could have typed is kept, and so is every digit of a count."""
    value = float(value)
    if float(f"{value:.{_DIGITS_TYPED}g}") == value:
        return value
    return float(f"{value:.{max(digits, len(f'{abs(value):.0f}'))}g}")
