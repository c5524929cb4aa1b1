"""The rules that a text such as `threshold:rate=0.1,level=2e5..8e5` leaves to choose from.

A number that is given stays as it is, a range is searched, and a number that is left out is
searched over all that could matter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from evaluation.simulation.simulator import Simulator
from mdp import Axis, Harvest, InputError, Parameter, Problem
from mdp.errors import unknown_name
from mdp.model import Translator
from policies import NoHunting, Policy
from policies.rules.harvest import (
    FLOOR,
    find_harvest,
    require_harvest,
    require_sexes,
    sex_ratio_left,
)
from policies.rules.notation import RULES, read_pairs
from policies.rules.sentence import in_words

OWN_NUMBERS = {
    "constant": (),
    "constant-rate": ("rate",),
    "constant-quota": ("quota",),
    "constant-escapement": ("level",),
    "threshold": ("level", "rate"),
}
# Good harvests are a small part of all there is, so their search is crowded towards zero.
_CROWDED = ("rate", "quota", FLOOR)


@dataclass(frozen=True)
class Dial:
    """One number to be fitted. The optimiser sees it as a position from 0 to 1."""

    low: float
    high: float
    crowded: bool = False
    choices: tuple[float, ...] = ()

    def at(self, position: float) -> float:
        if self.choices:
            return self.choices[min(int(position * len(self.choices)), len(self.choices) - 1)]
        return float(self.low + (self.high - self.low) * position ** (2 if self.crowded else 1))


@dataclass(frozen=True)
class RuleFamily:
    kind: str
    fixed: dict[str, float]
    dials: dict[str, Dial]
    problem: Problem
    harvest: Harvest | None

    @classmethod
    def read(cls, text: str, worlds: Sequence[Simulator]) -> "RuleFamily":
        kind, _, listed = (part.strip() for part in text.partition(":"))
        if kind not in OWN_NUMBERS:
            raise unknown_name("rule to tune called", kind, OWN_NUMBERS)
        given = read_pairs(listed.split(",")) if listed else {}
        problem, model = worlds[0].problem, worlds[0].model
        names = [*OWN_NUMBERS[kind], *problem.actions]
        if kind == "constant":
            harvest = find_harvest(problem, model)
        else:
            harvest = require_harvest(problem, model, f"The rule '{kind}'")
            names = [*OWN_NUMBERS[kind], *(n for n in problem.actions if n != harvest.action)]
            if FLOOR in given:
                require_sexes(problem, harvest)
            if harvest.sex_ratio:
                names.append(FLOOR)
        for name in given:
            if name not in names:
                raise unknown_name(f"number of '{kind}' called", name, names)

        fixed, dials = {}, {}
        for name in names:
            axis = None if name in OWN_NUMBERS[kind] else problem.actions.get(name)
            if name not in given:
                dials[name] = _whole_range(name, axis, worlds, harvest)
            elif ".." in given[name]:
                dials[name] = _given_range(name, axis, given[name])
            else:
                fixed[name] = _read(name, axis, given[name])
        if not dials:
            raise InputError(
                f"'{text}' gives every number, so there is nothing to tune. Leave one out, give "
                "it a range such as 0.1..0.3, or score the rule with `harvest-mdp evaluate`."
            )
        return cls(kind, fixed, dials, problem, harvest)

    def at(self, positions: Sequence[float] | np.ndarray) -> dict[str, float]:
        dials = zip(self.dials.items(), positions, strict=True)
        return {name: dial.at(position) for (name, dial), position in dials}

    def rule(self, fitted: Mapping[str, float]) -> Policy:
        numbers: dict[str, Any] = {**self.fixed, **fitted}
        if not numbers.get(FLOOR):
            numbers.pop(FLOOR, None)
        for name, axis in self.problem.actions.items():
            if axis.names and name in numbers:
                numbers[name] = axis.names[int(numbers[name])]
        return RULES[self.kind](**numbers)

    def sentence(self, fitted: Mapping[str, float]) -> str:
        return in_words(self.kind, {**self.fixed, **fitted}, self.problem, self.harvest)


def _read(name: str, axis: Axis | None, given: str) -> float:
    if axis:
        return axis.read(name, given)
    return float(
        Parameter(0.0, low=0, high=1 if name == "rate" else None).set_to(name, given).value
    )


def _given_range(name: str, axis: Axis | None, text: str) -> Dial:
    ends = text.split("..", 1)
    low, high = (_read(name, axis, end.strip()) for end in ends)
    if low >= high:
        raise InputError(
            f"A range must rise, but '{name}' is given {text}. Put the lower end first."
        )
    return _between(axis, low, high, crowded=False)


def _between(axis: Axis | None, low: float, high: float, crowded: bool) -> Dial:
    if axis and not axis.continuous:
        return Dial(low, high, choices=tuple(x for x in axis.nodes.tolist() if low <= x <= high))
    return Dial(low, high, crowded)


def _whole_range(
    name: str, axis: Axis | None, worlds: Sequence[Simulator], harvest: Harvest | None
) -> Dial:
    if axis:
        is_harvest = harvest is not None and harvest.action == name
        return _between(axis, float(axis.nodes[0]), float(axis.nodes[-1]), is_harvest)
    assert harvest
    most = 1.0 if name == "rate" else max(_most_unhunted(name, w, harvest) for w in worlds)
    return Dial(0.0, most, name in _CROWDED)


def _most_unhunted(name: str, world: Simulator, harvest: Harvest) -> float:
    """The largest population or sex ratio without hunting. An axis may reach far beyond it."""
    problem, nothing = world.problem, world.model.actions.first

    def measure(s: Any, p: Any) -> Any:
        if name == FLOOR:
            return sex_ratio_left(problem, harvest, s, nothing, p)
        return harvest.population(s, p)

    traced = Translator(problem).number("population", "s", measure)
    states = jax.tree.map(np.ravel, world.run(NoHunting()).states)
    seen = np.asarray(jax.jit(jax.vmap(lambda state: world.model.call(traced, state)))(states))
    return float(np.quantile(seen[np.isfinite(seen)], 0.999))
