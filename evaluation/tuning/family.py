"""The rules that a text such as `threshold:rate=0.1,level=2e5..8e5` leaves to choose from.

A number that is given stays as it is, a range is searched, and a number that is left out is
searched over all that could matter.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from evaluation.simulation.simulator import Simulator
from mdp import Axis, InputError
from mdp.errors import unknown_name
from mdp.model import FLOOR, Floor, Quotas, find_harvests, require_harvests
from mdp.search import RuleParameter, largest_sizes
from policies import NoHunting
from policies.rules.notation import RULES, read_pairs
from policies.rules.simple import StatedRule, rule_number
from policies.rules.terms import OWN_NUMBERS


@dataclass(frozen=True)
class RuleFamily:
    kind: str
    fixed: dict[str, float]
    parameters: dict[str, RuleParameter]
    axes: Mapping[str, Axis]  # of the actions that it holds

    @classmethod
    def read(cls, text: str, worlds: Sequence[Simulator]) -> "RuleFamily":
        kind, _, listed = (part.strip() for part in text.partition(":"))
        if kind not in OWN_NUMBERS:
            raise unknown_name("rule to tune called", kind, OWN_NUMBERS)
        given, stated = read_pairs(listed.split(",")) if listed else {}, OWN_NUMBERS[kind]
        problem, model = worlds[0].problem, worlds[0].model
        if stated:
            harvests = require_harvests(problem, model, f"The rule '{kind}'")
        else:
            harvests = find_harvests(problem, model)
        # By name, so that the order of the actions has no bearing on the search.
        sets = sorted(
            x.action for x in harvests if stated and (x.action in stated or x.action not in given)
        )
        if stated and not sets:
            raise InputError(f"The rule '{kind}' sets '{harvests[0].action}' itself. Leave it out.")
        axes = {name: axis for name, axis in sorted(problem.actions.items()) if name not in sets}
        names = [*_number_names(stated, sets, given), *axes]
        if stated and (FLOOR in given or any(harvest.sex_ratio for harvest in harvests)):
            Floor.of(problem, harvests)
            names.append(FLOOR)
        for name in given:
            if name not in names:
                raise unknown_name(f"number of '{kind}' called", name, names)

        fixed, parameters, most = {}, {}, _Unhunted(worlds, sets)
        for name in names:
            axis = axes.get(name)
            if name in given and ".." not in given[name]:
                fixed[name] = _read(name, axis, given[name])
            elif name in given:
                parameters[name] = _given_range(name, axis, given[name])
            elif axis:
                takes = any(harvest.action == name for harvest in harvests)
                parameters[name] = _between(
                    axis, float(axis.nodes[0]), float(axis.nodes[-1]), takes
                )
            else:
                # Good harvests are a small part of all there is, so they crowd towards zero.
                parameters[name] = RuleParameter(
                    0.0, most(name), crowded=not name.endswith("level")
                )
        if not parameters:
            raise InputError(
                f"'{text}' gives every number, so there is nothing to tune. Leave one out, give "
                "it a range such as 0.1..0.3, or score the rule with `harvest-mdp evaluate`."
            )
        return cls(kind, fixed, parameters, axes)

    def named(self, numbers: np.ndarray) -> dict[str, float]:
        return dict(zip(self.parameters, numbers.tolist(), strict=True))

    def rule(self, fitted: Mapping[str, float]) -> StatedRule:
        numbers: dict[str, Any] = {**self.fixed, **fitted}
        if not numbers.get(FLOOR):
            numbers.pop(FLOOR, None)
        for name, axis in self.axes.items():
            if axis.names:
                numbers[name] = axis.names[int(numbers[name])]
        rule = RULES[self.kind](**numbers)
        assert isinstance(rule, StatedRule)
        return rule

    def plainer(self) -> Iterator[tuple[str, float]]:
        """Values at which a number drops out of the rule's sentence, or reads more simply."""
        for name, parameter in sorted(self.parameters.items(), key=lambda pair: pair[0] != FLOOR):
            if name not in self.axes and parameter.low == 0:
                yield name, 0.0
        for name, parameter in self.parameters.items():
            # A rate that a floor always cuts back is no part of the rule.
            if not parameter.choices and (
                name in self.axes or (name.endswith("rate") and parameter.high == 1)
            ):
                yield name, parameter.high


def _number_names(
    stated: Sequence[str], sets: Sequence[str], given: Mapping[str, str]
) -> list[str]:
    """Several harvests each have their own numbers, but for one that is given to them all."""
    names = [
        dotted
        if (dotted := f"{action}.{name}") in given or (sets[1:] and name not in given)
        else name
        for action in sets
        for name in stated
    ]
    return list(dict.fromkeys(names))


def _read(name: str, axis: Axis | None, given: str) -> float:
    return axis.read(name, given) if axis else rule_number(name, given)


def _given_range(name: str, axis: Axis | None, text: str) -> RuleParameter:
    ends = text.split("..", 1)
    low, high = (_read(name, axis, end.strip()) for end in ends)
    if low >= high:
        raise InputError(
            f"A range must rise, but '{name}' is given {text}. Put the lower end first."
        )
    return _between(axis, low, high, crowded=False)


def _between(axis: Axis | None, low: float, high: float, crowded: bool) -> RuleParameter:
    if axis and not axis.continuous:
        return RuleParameter(
            low, high, choices=tuple(x for x in axis.nodes.tolist() if low <= x <= high)
        )
    return RuleParameter(low, high, crowded)


@dataclass(frozen=True)
class _Unhunted:
    """The most that a number could usefully be. An axis may reach far beyond any population."""

    worlds: Sequence[Simulator]
    sets: Sequence[str]

    def __call__(self, name: str) -> float:
        action, _, number = name.rpartition(".")
        if number == "rate":
            return 1.0
        return max(
            sizes[FLOOR if name == FLOOR else action or self.sets[0]] for sizes in self._sizes
        )

    @cached_property
    def _sizes(self) -> list[dict[str, float]]:
        return [self._in(world) for world in self.worlds]

    def _in(self, world: Simulator) -> dict[str, float]:
        problem, model = world.problem, world.model
        harvests = find_harvests(problem, model)  # a world may have equations of its own
        quotas, sexed = Quotas.of(problem, harvests), any(each.sex_ratio for each in harvests)
        floor = Floor.of(problem, harvests) if sexed else None
        # A fit's worlds have no grid to hold them back, and one may grow without end.
        states = {
            name: x.ravel().clip(max=problem.states[name].nodes[-1])
            for name, x in world.run(NoHunting()).states.items()
        }
        return largest_sizes(model, quotas, floor, states)
