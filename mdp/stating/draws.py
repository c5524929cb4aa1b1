"""What a fit leaves unknown, as equally likely draws."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

Fitted = TypeVar("Fitted")  # a `Problem`, which cannot be imported here


class WeighedFit(NamedTuple, Generic[Fitted]):
    name: str
    weight: float
    problem: Fitted  # with its own draws


@dataclass(frozen=True, eq=False)
class Draws(Generic[Fitted]):
    """One entry of an array is named as in `survival[2]`."""

    settings: Mapping[str, np.ndarray]
    states: Mapping[str, np.ndarray]  # in the present year
    history: Mapping[str, Any]  # the years that were fitted, as plain data
    doubts: tuple[str, ...] = ()  # why the fit is unsound
    # What its likelihood depended on, as plain data. None if the model was changed on purpose.
    world: dict[str, Any] | None = None
    fits: tuple[WeighedFit[Fitted], ...] = ()  # if there are rivals, all of them, with this one
    # By setting, the fit's own `low` and `high` at 95%. These few draws would give others.
    ranges: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # By survey with a `detection_cv`, the factor on its stated detection.
    detections: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.states.values())))

    def without(self, names: Collection[str]) -> "Draws[Fitted]":
        kept = {key: x for key, x in self.settings.items() if entry_of(key)[0] not in names}
        return replace(self, settings=kept)

    def changed(self, change: Callable[[Fitted], Fitted]) -> "Draws[Fitted]":
        """What is done to the problem of several fits is done to each."""
        return replace(self, fits=tuple(x._replace(problem=change(x.problem)) for x in self.fits))


def entry_of(key: str) -> tuple[str, int | None]:
    """The setting that `key` names, and any place in it, counted from 0."""
    found = re.fullmatch(r"(.+)\[(\d+)\]", key)
    return (found[1], int(found[2])) if found else (key, None)


def as_settings(settings: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` by whole setting, with the other entries of an array from `settings`."""
    changed: dict[str, Any] = {}
    for key, value in values.items():
        name, place = entry_of(key)
        changed[name] = np.array(changed.get(name, settings[name]), float)
        changed[name].flat[place or 0] = value
    return changed
