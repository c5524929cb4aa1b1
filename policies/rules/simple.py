"""Rules simple enough to write into a management plan.

An action that a rule does not set itself, such as the male share of the kill, is given to it by
name and held constant. A `sex_ratio_floor` cuts the harvest back to leave that many males per
female.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from mdp import InputError, ModelWarning, Names, Parameter, Problem
from mdp.errors import describe, unknown_name
from mdp.model import Model, Point, Traced, Translator, read_point
from policies.interface import Controller, Observation, Policy
from policies.rules.harvest import (
    FLOOR,
    above_floor,
    first_action_harvests,
    require_harvest,
    require_sexes,
)

# (s, k, p) -> action, where `k` holds the rule's own numbers.
RuleFunction = Callable[[Names, Names, Names], Mapping[str, Any]]


def _apply(
    rule: Traced, params: Point, numbers: Point, memory: Any, seen: Observation
) -> tuple[Point, Any]:
    return rule(params, seen.time, seen.state, numbers), memory


def rule_controller(world: Problem, function: RuleFunction, numbers: Point) -> Controller:
    translator = Translator(world)
    translator.examples["k"] = {name: np.float64(value) for name, value in numbers.items()}
    rule = translator.point("the rule", "sk", function, "a")
    act = Partial(_apply, rule, translator.params, translator.examples["k"])
    return Controller(act, stationary=not translator.uses_time)


def renumbered(controller: Controller, numbers: Mapping[str, float]) -> Controller:
    """A rule's controller with some of its numbers changed, and nothing traced again."""
    rule, params, before = controller.act.args
    changed = {name: np.float64(numbers.get(name, value)) for name, value in before.items()}
    return replace(controller, act=Partial(_apply, rule, params, changed))


def _titled(kind: str, settings: Mapping[str, Any]) -> str:
    """The rule as it is written on the command line."""
    pairs = (f"{k}={v:.10g}" if isinstance(v, float) else f"{k}={v}" for k, v in settings.items())
    return f"{kind}:{','.join(pairs)}" if settings else kind


class Rule(Policy):
    """Your own function `(s, p)` that returns each action by name, or a problem's named rule.

    `p` holds the parameters of the world that the rule is run in, except for those `assuming`
    others.
    """

    def __init__(
        self,
        function: Callable[[Names, Names], Mapping[str, Any]] | str,
        name: str = "",
        assuming: Mapping[str, Any] | None = None,
    ) -> None:
        self._function, self._assuming = function, dict(assuming or {})
        own_name = function if isinstance(function, str) else getattr(function, "__name__", "rule")
        self.name = name or _titled(own_name.replace("<lambda>", "rule"), self._assuming)

    def controller(self, world: Problem, model: Model) -> Controller:
        if isinstance(self._function, str) and self._function not in world.rules:
            raise unknown_name("rule", self._function, world.rules)
        function = (
            world.rules[self._function] if isinstance(self._function, str) else self._function
        )
        believed = world.with_settings(**self._assuming) if self._assuming else world
        return rule_controller(believed, lambda s, k, p: function(s, p), {})


class NoHunting(Policy):
    """The first value of every action."""

    name = "none"

    def controller(self, world: Problem, model: Model) -> Controller:
        if first_action_harvests(world, model):
            warnings.warn(
                f"'none' keeps each action at its first value ({describe(model.actions.first)}), "
                f"which in '{world.name}' is a harvest: its figures are not those of no hunting. "
                "State each action as what is taken, from 0.",
                ModelWarning,
                stacklevel=1,
            )
        return rule_controller(world, _held, model.actions.first)


class Constant(Policy):
    """The same action every year."""

    def __init__(self, /, **action: Any) -> None:
        self._action, self.name = action, _titled("constant", action)

    def controller(self, world: Problem, model: Model) -> Controller:
        return rule_controller(world, _held, read_point(model.actions, self._action, "action"))


def _held(s: Names, k: Names, p: Names) -> Point:
    return {name: k[name] for name in k}


class HarvestRule(Policy):
    """A rule that sets the harvest from the size of the population."""

    kind: str

    def __init__(self, numbers: Mapping[str, Any], held: Mapping[str, Any]) -> None:
        if FLOOR in held:
            numbers = {**numbers, FLOOR: held[FLOOR]}
        self.numbers = {
            name: Parameter(0.0, low=0, high=1 if name == "rate" else None)
            .set_to(name, given)
            .value
            for name, given in numbers.items()
        }
        self.held = {name: value for name, value in held.items() if name != FLOOR}
        self.name = _titled(self.kind, {**self.numbers, **self.held})

    def amount(self, population: Array, k: Point) -> Array:
        raise NotImplementedError

    def controller(self, world: Problem, model: Model) -> Controller:
        harvest = require_harvest(world, model, f"The rule '{self.kind}'")
        if harvest.action in self.held:
            raise InputError(
                f"The rule '{self.kind}' sets '{harvest.action}' itself. Leave it out."
            )
        nothing = {harvest.action: model.actions.first[harvest.action]}
        held = read_point(model.actions, {**self.held, **nothing}, "action")
        del held[harvest.action]
        if FLOOR in self.numbers:
            require_sexes(world, harvest)

        def choose(s: Names, k: Names, p: Names) -> Point:
            population = harvest.population(s, p)
            taken = jnp.clip(
                self.amount(population, {n: k[n] for n in self.numbers}), 0, population
            )
            if harvest.rate:
                taken = taken / jnp.where(population > 0, population, 1.0)
            action = {**{name: k[name] for name in held}, harvest.action: taken}
            return above_floor(world, harvest, s, action, p, k[FLOOR]) if FLOOR in k else action

        return rule_controller(world, choose, {**self.numbers, **held})


class ConstantRate(HarvestRule):
    """Take the same share of the population every year."""

    kind = "constant-rate"

    def __init__(self, rate: float, **held: Any) -> None:
        super().__init__({"rate": rate}, held)

    def amount(self, population: Array, k: Point) -> Array:
        return k["rate"] * population


class ConstantQuota(HarvestRule):
    """Take the same amount every year, as far as it is there."""

    kind = "constant-quota"

    def __init__(self, quota: float, **held: Any) -> None:
        super().__init__({"quota": quota}, held)

    def amount(self, population: Array, k: Point) -> Array:
        return k["quota"]


class ConstantEscapement(HarvestRule):
    """Take everything above a level."""

    kind = "constant-escapement"

    def __init__(self, level: float, **held: Any) -> None:
        super().__init__({"level": level}, held)

    def amount(self, population: Array, k: Point) -> Array:
        return population - k["level"]


class Threshold(HarvestRule):
    """Take a share of the population when it is above a level, and nothing otherwise."""

    kind = "threshold"

    def __init__(self, level: float, rate: float, **held: Any) -> None:
        super().__init__({"level": level, "rate": rate}, held)

    def amount(self, population: Array, k: Point) -> Array:
        return jnp.where(population > k["level"], k["rate"] * population, 0.0)
