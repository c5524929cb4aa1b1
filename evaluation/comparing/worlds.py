"""Variants of one problem, each made once and named by the settings that set it apart."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mdp import InputError, Problem
from mdp.stating import FIELDWORK

Value = float | str | np.ndarray  # of a setting, as a problem holds it
Settings = Mapping[str, Any]
Choices = Mapping[str, Iterable[object]]

MOST_WORLDS = 10_000
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def split_list(text: str) -> list[str]:
    """The parts between commas. An array, written in square brackets, stays whole."""
    return [part.strip() for part in _COMMA_OUTSIDE_BRACKETS.split(text)]


class Worlds:
    """Beside the problem's parameters, `discount` and the errors of its census may be varied."""

    def __init__(self, base: Problem) -> None:
        self.base = base
        self._made: dict[str, Problem] = {"": base}

    def __call__(self, settings: Settings) -> Problem:
        """The base with these settings. Equal values, however written, give the same object."""
        changed = {
            name: value
            for name, value in sorted(self.checked(settings).items())
            if not np.array_equal(value, self.base_value(name))
        }
        key = ",".join(f"{name}={np.asarray(value).tolist()!r}" for name, value in changed.items())
        if key not in self._made:
            self._made[key] = self._changed(changed)
        return self._made[key]

    def to_solve(self, settings: Settings) -> Problem:
        """One object for all the worlds that differ only in their errors, as one solve serves."""
        return self(
            {
                n: x
                for n, x in settings.items()
                if n not in FIELDWORK or (n in self.base.params and not self.base.surveys)
            }
        )

    def base_value(self, name: str) -> Value:
        return _value(self.base, name)

    def checked(self, settings: Settings) -> dict[str, Value]:
        """The values as the problem holds them, which may have been given as text."""
        world = self._changed(settings)
        return {name: _value(world, name) for name in settings}

    def each(self, choices: Choices) -> list[dict[str, Value]]:
        """One setting changed at a time."""
        listed = _listed(choices)
        _require_few(sum(map(len, listed.values())))
        return [{name: v} for name in listed for v in self._distinct(name, listed[name])]

    def crossed(self, choices: Choices) -> list[dict[str, Value]]:
        """Every combination of the values, which for no settings is the base alone."""
        listed = _listed(choices)
        _require_few(math.prod(map(len, listed.values())))
        values = (self._distinct(name, listed[name]) for name in listed)
        return [dict(zip(listed, chosen, strict=True)) for chosen in itertools.product(*values)]

    def _distinct(self, name: str, given: list[object]) -> list[Value]:
        values = [self.checked({name: value})[name] for value in given]
        seen = set()
        for text in map(written, values):
            if text in seen:
                raise InputError(f"The values of '{name}' must differ, but {text} is given twice.")
            seen.add(text)
        return values

    def _changed(self, settings: Settings) -> Problem:
        params = dict(settings)
        discount = None if "discount" in self.base.params else params.pop("discount", None)
        errors = [
            None if name in self.base.params else params.pop(name, None) for name in FIELDWORK
        ]
        world = (self.base.with_settings(**params) if params else self.base).with_census(*errors)
        if discount is None:
            return world
        return world.with_criterion(discount=discount, horizon=world.horizon)


def _value(problem: Problem, name: str) -> Value:
    if name in problem.params:
        return problem.settings[name]
    return math.nan if name == "census_cv" and problem.surveys else getattr(problem, name)


def written(value: object) -> str:
    """A setting's value as it is typed on the command line."""
    if (values := np.asarray(value)).ndim:
        return f"[{','.join(map(written, values.ravel()))}]"
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def label(settings: Settings) -> str:
    return ",".join(f"{name}={written(value)}" for name, value in settings.items()) or "base"


def _listed(choices: Choices) -> dict[str, list[object]]:
    listed: dict[str, list[object]] = {}
    for name, values in choices.items():
        several = isinstance(values, Iterable) and not isinstance(values, str)
        listed[name] = list(values) if several else [values]
        if not listed[name]:
            raise InputError(f"'{name}' has no values to try. Give at least one.")
    return listed


def _require_few(count: int) -> None:
    if count > MOST_WORLDS:
        raise InputError(
            f"One run takes at most {MOST_WORLDS:,} worlds, but these settings make {count:,}. "
            "Give fewer values, or split the run."
        )
