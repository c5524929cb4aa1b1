"""Rules simple enough to write into a management plan.

A rule sets every harvest that is not given to it by name. Those that are, and other actions such as
the male share of the kill, it holds constant. A `sex_ratio_floor` cuts the harvest back to leave
that many males per female.
"""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from jax.tree_util import Partial

from mdp import Harvest, InputError, ModelWarning, Names, Parameter, Problem
from mdp.display import listed
from mdp.errors import describe, unknown_name
from mdp.model import (
    FLOOR,
    Model,
    Point,
    Traced,
    Translator,
    find_harvests,
    read_point,
    require_harvests,
)
from policies.interface import Controller, Information, Policy
from policies.rules.idle import first_action_harvests
from policies.rules.sentence import in_words
from policies.rules.terms import OWN_NUMBERS, Terms, controller_of

# (s, k, p) -> action, where `k` holds the rule's own numbers.
RuleFunction = Callable[[Names, Names, Names], Mapping[str, object]]


def _apply(
    rule: Traced, params: Point, numbers: Point, memory: object, seen: Information
) -> tuple[Point, object]:
    return rule(params, seen.time, seen.state, numbers), memory


def rule_controller(world: Problem, function: RuleFunction, numbers: Point) -> Controller:
    translator = Translator(world)
    translator.examples["k"] = {name: np.float64(value) for name, value in numbers.items()}
    rule = translator.point("the rule", "sk", function, "a")
    act = Partial(_apply, rule, translator.params, translator.examples["k"])
    return Controller(act, stationary=not translator.uses_time)


def renumbered(controller: Controller, numbers: Mapping[str, float]) -> Controller:
    """A rule's controller with some of its numbers changed, and nothing traced again.

    A number such as `rate` goes to every harvest that `numbers` gives no rate of its own.
    """
    *fixed, dials = controller.act.args
    shared = {name: x for name, x in numbers.items() if name not in dials}
    changed = {
        name: np.float64(x)
        for name in dials
        if (x := numbers.get(name, shared.get(name.rpartition(".")[2]))) is not None
    }
    return replace(controller, act=Partial(controller.act.func, *fixed, dials | changed))


def _titled(kind: str, settings: Mapping[str, object]) -> str:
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
        function: Callable[[Names, Names], Mapping[str, object]] | str,
        name: str = "",
        assuming: Mapping[str, object] | None = None,
    ) -> None:
        self._function, self._assuming = function, dict(assuming or {})
        called = function if isinstance(function, str) else getattr(function, "__name__", "rule")
        self.name = name or _titled(called.replace("<lambda>", "rule"), self._assuming)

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


def _held(s: Names, k: Names, p: Names) -> Point:
    return {name: k[name] for name in k}


class StatedRule(Policy):
    """A rule of a few numbers, which can be put in words."""

    kind: str

    def __init__(self, numbers: Mapping[str, object], others: Mapping[str, object]) -> None:
        """Each of `numbers` may be a dictionary by harvest, or in `others` as `harvest.number`."""
        given = {
            f"{action}.{name}" if action else name: number
            for name, value in numbers.items()
            if value is not None
            for action, number in (value.items() if isinstance(value, Mapping) else [("", value)])
        }
        given |= {n: x for n, x in others.items() if n == FLOOR or ("." in n and numbers)}
        if {name.rpartition(".")[2] for name in given} - {FLOOR} != numbers.keys():
            form = ",".join(f"{name}=..." for name in numbers)
            text = _titled(self.kind, given | dict(others))
            raise InputError(f"'{text}' does not fit its rule. Write it as {self.kind}:{form}")
        self.numbers = {name: rule_number(name, value) for name, value in given.items()}
        self.held = {name: value for name, value in others.items() if name not in given}
        self.name = _titled(self.kind, {**self.numbers, **self.held})

    def sentence(self, world: Problem, model: Model) -> str:
        harvests = find_harvests(world, model)
        return in_words(self._terms(model, harvests), world, harvests)

    def controller(self, world: Problem, model: Model) -> Controller:
        harvests = require_harvests(world, model, f"The rule '{self.kind}'")
        return controller_of(self._terms(model, harvests), world, model, harvests)

    def _terms(self, model: Model, harvests: Sequence[Harvest]) -> Terms:
        names, stated = [harvest.action for harvest in harvests], OWN_NUMBERS[self.kind]
        sets = tuple(name for name in names if stated and name not in self.held)
        if stated and not sets:
            raise InputError(f"The rule '{self.kind}' sets '{names[0]}' itself. Leave it out.")
        first = model.actions.first
        held = read_point(model.actions, {n: first[n] for n in sets} | self.held, "action")
        numbers = {name: x for name, x in held.items() if name not in sets} | self.numbers
        terms = Terms(self.kind, sets, {name: np.float64(x) for name, x in numbers.items()})
        for action in {name.partition(".")[0] for name in self.numbers if "." in name} - {*sets}:
            raise unknown_name(f"harvest for '{self.kind}' to set called", action, sets)
        for action, name in itertools.product(sets, stated):
            if terms.numbers_of(action)[name] is None:
                raise InputError(f"'{self.name}' gives no {name} for {action}. Add {action}.{name}")
        for name in {"level", "quota"} & self.numbers.keys() if len(sets) > 1 else ():
            warnings.warn(
                f"'{name}' applies to each of {listed(sorted(sets))} separately. To give them "
                f"their own, write {min(sets)}.{name}=... and so on.",
                ModelWarning,
                stacklevel=1,
            )
        return terms


def rule_number(name: str, given: object) -> float:
    most = 1 if name.rpartition(".")[2] == "rate" else None
    return float(Parameter(0.0, low=0, high=most).set_to(name, given).value)


Number = float | Mapping[str, float] | None


class Constant(StatedRule):
    """The same action every year."""

    kind = "constant"

    def __init__(self, /, **action: object) -> None:
        self.numbers, self.held, self.name = {}, action, _titled(self.kind, action)

    def controller(self, world: Problem, model: Model) -> Controller:
        return rule_controller(world, _held, self._terms(model, ()).numbers)


class ConstantRate(StatedRule):
    """Take the same share of the population every year."""

    kind = "constant-rate"

    def __init__(self, rate: Number = None, **held: object) -> None:
        super().__init__({"rate": rate}, held)


class ConstantQuota(StatedRule):
    """Take the same amount every year, as far as it is there."""

    kind = "constant-quota"

    def __init__(self, quota: Number = None, **held: object) -> None:
        super().__init__({"quota": quota}, held)


class ConstantEscapement(StatedRule):
    """Take everything above a level."""

    kind = "constant-escapement"

    def __init__(self, level: Number = None, **held: object) -> None:
        super().__init__({"level": level}, held)


class Threshold(StatedRule):
    """Take a share of the population when it is above a level, and nothing otherwise."""

    kind = "threshold"

    def __init__(self, level: Number = None, rate: Number = None, **held: object) -> None:
        super().__init__({"level": level, "rate": rate}, held)
