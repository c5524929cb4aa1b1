"""Tuning a rule that must also keep within limits on risk."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from evaluation.limit_checks.risks import Risks, RiskTrials, RunsSoFar
from evaluation.limit_checks.verdicts import at_odds, out_of_reach
from evaluation.tuning.family import RuleFamily
from evaluation.tuning.search import Loss, best_numbers
from evaluation.tuning.trials import RuleTrials
from mdp import InputError
from policies import NoHunting

# Above any yield, so that every rule within the limits beats every rule beyond them.
BEYOND = 1e100


class LimitedRule(NamedTuple):
    numbers: dict[str, float]
    loss: Loss  # which is huge for a rule that breaks a limit
    fresh: Risks


class LimitedTuning:
    def __init__(self, family: RuleFamily, yields: RuleTrials, risks: RiskTrials) -> None:
        self._family, self._yields, self._risks = family, yields, risks
        self._tallies: dict[tuple[float, ...], RunsSoFar] = {}

    def best(self, seed: int) -> LimitedRule:
        idle = self._risks.tally(NoHunting())
        for fitted_to, fresh in self._risks.rounds():
            # No hunting is the least risk of scarcity. It says nothing of a limit that it breaks.
            least = idle.over(fitted_to).mean
            least = np.where(least <= self._risks.bounds, least, -np.inf)
            loss = partial(self._loss, fitted_to, least)
            numbers = best_numbers(self._family, loss, self._yields.stake, seed)
            if not self._risks.met_by(nearest := self._tally(numbers).as_reported(fitted_to)):
                raise self._impossible(fitted_to, nearest, seed)
            if self._risks.met_by(checked := self._tally(numbers).as_reported(fresh)):
                break
        return LimitedRule(numbers, loss, checked)

    def _tally(self, numbers: Mapping[str, float]) -> RunsSoFar:
        if (key := tuple(numbers.values())) not in self._tallies:
            rule, controllers = self._family.rule(numbers), self._yields.controllers(numbers)
            self._tallies[key] = self._risks.tally(rule, controllers)
        return self._tallies[key]

    def _loss(self, batches: range, least: np.ndarray, numbers: Mapping[str, float]) -> float:
        risks = self._risks.cautious(self._tally(numbers).until_plain(batches), least)
        excess = (risks - self._risks.bounds).clip(0).sum()
        return float(BEYOND * (1 + excess)) if excess else self._yields.loss(numbers)

    def _impossible(self, batches: range, nearest: Risks, seed: int) -> InputError:
        limits, subject = self._risks.limits, f"'{self._family.kind}' rule"
        if len(limits) == 1:
            return out_of_reach(limits, nearest, subject)
        each = [self._safest(batches, which, seed) for which in range(len(limits))]
        least = Risks.diagonal(each)
        if self._risks.met_by(least):
            return at_odds(limits, nearest, least.mean, subject)
        return out_of_reach(limits, least, subject)

    def _safest(self, batches: range, which: int, seed: int) -> Risks:
        def risk(numbers: Mapping[str, float]) -> float:
            return float(self._tally(numbers).over(batches[:1]).mean[which])

        return self._tally(best_numbers(self._family, risk, lambda _: 0.1, seed)).as_reported(
            batches
        )
