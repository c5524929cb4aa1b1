"""Many rules of one family, run in worlds that keep their weather."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import jax
import numpy as np

from evaluation.comparing.outcome import Outcome, measure
from evaluation.simulation.path_findings import scores
from evaluation.simulation.simulator import Simulator
from evaluation.trial.trial import Trial
from evaluation.tuning.family import RuleFamily
from policies import Policy
from policies.interface import Controller
from policies.rules.simple import renumbered


@dataclass(frozen=True)
class Ground:
    """A world with its weather drawn, and the terms on which a run in it is scored."""

    simulator: Simulator
    terms: Trial

    def outcome(self, policy: Policy) -> Outcome:
        return Outcome(**measure(self.terms, self.simulator.run(policy)))

    def score(self, policy: Policy, controller: Controller) -> float:
        return float(scores(self.terms, *self.simulator.earnings(policy, controller)).mean())


class RuleTrials:
    """`informed` has the policy that regret is measured against in each world, or is empty."""

    def __init__(
        self,
        family: RuleFamily,
        grounds: Sequence[Ground],
        objective: str,
        informed: Sequence[Policy],
        report: Callable[[str], None],
    ) -> None:
        self._family, self._grounds = family, grounds
        self._objective, self._report = objective, report
        # At the top of its range no number is zero, so none is dropped from the rule.
        example = family.rule({name: x.high for name, x in family.parameters.items()})
        worlds = (ground.simulator for ground in grounds)
        self._controllers = [
            jax.device_put(example.controller(world.problem, world.model)) for world in worlds
        ]
        self._best = [outcome.score for outcome in map(Ground.outcome, grounds, informed)]
        self._known: dict[tuple[float, ...], np.ndarray] = {}

    def loss(self, numbers: Mapping[str, float]) -> float:
        return loss(self._objective, self._yields(numbers), self._best)

    def stake(self, numbers: Mapping[str, float]) -> float:
        """The size of the yield that the objective looks at."""
        yields = self._yields(numbers)
        return float(abs(yields.min()) if self._objective == "worst" else np.abs(yields).mean())

    def controllers(self, numbers: Mapping[str, float]) -> list[Controller]:
        """The rule with these numbers, ready for each world."""
        return [renumbered(x, {**self._family.fixed, **numbers}) for x in self._controllers]

    def _yields(self, numbers: Mapping[str, float]) -> np.ndarray:
        key = tuple(numbers.values())
        if key not in self._known:
            rule = self._family.rule(numbers)
            pairs = zip(self._grounds, self.controllers(numbers), strict=True)
            self._known[key] = np.array([ground.score(rule, each) for ground, each in pairs])
            self._report(f"{len(self._known):,} rules tried")
        return self._known[key]


def loss(objective: str, yields: np.ndarray, best: Sequence[float]) -> float:
    """What is minimised, from the yield in each world."""
    if objective == "regret":
        return float(np.subtract(best, yields).max())
    return -float(yields.min() if objective == "worst" else yields.mean())
