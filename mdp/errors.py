"""The two ways a call can fail, and the one way it can warn."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any


class InputError(ValueError):
    """A model, setting or file is at fault. The message gives the cause and the remedy."""


class SolveError(RuntimeError):
    """Sound input did not lead to a trustworthy answer, as when a solve does not converge."""


class ModelWarning(UserWarning):
    """The answer holds for the problem as stated, which may not be what its author meant."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    if nearest:
        remedy = f"Did you mean '{nearest[0]}'?"
    elif names:
        remedy = f"Choose from: {', '.join(names)}."
    else:
        remedy = "There are none to choose from."
    return InputError(f"There is no {kind} '{name}'. {remedy}")


def describe(point: Mapping[str, Any]) -> str:
    """A state or an action as it appears in messages."""
    return ", ".join(f"{name}={float(value):.10g}" for name, value in point.items())
