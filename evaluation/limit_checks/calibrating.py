"""Finding the least price on each limit's event at which simulated runs meet the limits.

Every price meets the same runs, so a risk falls steadily as its price rises, and false position
finds the root. Several prices are set in turn, until none has to move.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from evaluation.limit_checks.risks import Risks, RiskTrials, RunsSoFar
from evaluation.limit_checks.verdicts import at_odds, out_of_reach, risk_in_words
from mdp import InputError
from policies import NoHunting, Policy

# Prices, in years' rewards: the first to try, the least, and those tried for the least risk.
FIRST, LEAST, CEILINGS = 3.0, 1e-3, (1e5, 1e3, 10.0)
STRIDE, CLOSE = 5.0, 1.03  # ratios of prices
MOST_TRIALS, MOST_SWEEPS = 14, 6

Prices = tuple[float, ...]


class Calibration:
    def __init__(
        self,
        trials: RiskTrials,
        policy_at: Callable[[Prices], Policy],
        yearly_reward: float,
        report: Callable[[str], None],
    ) -> None:
        self._trials, self._policy_at, self._report = trials, policy_at, report
        self.unit, self.free = yearly_reward, (0.0,) * len(trials.limits)
        self._tallies: dict[Prices, RunsSoFar] = {}
        self._batches, self._least = range(0), np.full(len(self.free), -np.inf)
        self._ceilings: dict[int, float] = {}

    @property
    def tried(self) -> int:
        return len(self._tallies)

    def tally(self, prices: Prices) -> RunsSoFar:
        if prices not in self._tallies:
            self._tallies[prices] = self._trials.tally(self._policy_at(prices))
        return self._tallies[prices]

    def settled(self, batches: range, prices: Prices) -> Prices:
        """On these runs, and starting from `prices`."""
        self._batches, self._ceilings = batches, {}
        for _ in range(MOST_SWEEPS if prices[1:] else 1):
            before = prices
            for which in range(len(prices)):
                prices = with_price(prices, which, self._price(prices, which))
            if prices == before:
                break
        if not self._trials.met_by(self.tally(prices).until_plain(batches)):
            for which in range(len(prices)):
                self._ceiling(which)
            raise at_odds(
                self._trials.limits, self.tally(prices).over(batches), self._least, "policy"
            )
        return prices

    def _price(self, prices: Prices, which: int) -> float:
        """Of one limit, with the others held."""
        bound, price = self._trials.bounds[which], prices[which]
        unsafe: tuple[float, float] | None = None  # a price and its risk
        safe: tuple[float, float] | None = None
        for _ in range(MOST_TRIALS):
            risks = self._risks(with_price(prices, which, price), which)
            if self._trials.cautious(risks, self._least)[which] > bound:
                self._ceiling(which)  # which may narrow the margin
            risk = self._trials.cautious(risks, self._least)[which]
            if risk <= bound:
                safe = price, risk
                # Where risk hardly falls with the price, a little less of it costs much.
                near = min(risks.error[which] / 2, (bound - self._least[which]) / 8)
                if not price or risk >= bound - near:
                    break
            else:
                unsafe = price, risk
            if (following := self._next(which, unsafe, safe)) is None:
                break
            price = following
        return safe[0] if safe else self._ceiling(which)

    def _next(
        self, which: int, unsafe: tuple[float, float] | None, safe: tuple[float, float] | None
    ) -> float | None:
        if unsafe is None:
            return 0.0
        (low, high_risk), ceiling = unsafe, self._ceiling(which)
        if safe is None:
            return None if low >= ceiling else min(low * STRIDE or FIRST * self.unit, ceiling)
        high, low_risk = safe
        if not low:
            return None if high < LEAST * self.unit else high / STRIDE
        if high < CLOSE * low:
            return None
        # Above its least, a risk falls about as a power of its price.
        bound, least = self._trials.bounds[which], self._least[which]
        spare = (np.array([high_risk, bound, low_risk]) - least).clip(1 / self._trials.paths)
        logs = np.log(spare)
        share = (logs[0] - logs[1]) / (logs[0] - logs[2]) if logs[0] > logs[2] else 0.5
        return float(low * (high / low) ** np.clip(share + 0.02, 0.15, 0.85))

    def _risks(self, prices: Prices, which: int) -> Risks:
        risks = self.tally(prices).until_plain(self._batches, which)
        each = ", ".join(map(risk_in_words, risks.mean, risks.error))
        self._report(f"policy {self.tried} has risk {each}")
        return risks

    def _ceiling(self, which: int) -> float:
        """A price at which this limit is met, with no regard to the others."""
        if which not in self._ceilings:
            for price in self._ladder:
                risks = self._risks(with_price(self.free, which, price), which)
                if risks.mean[which] <= self._trials.bounds[which] + 1e-9:
                    self._ceilings[which], self._least[which] = price, risks.mean[which]
                    break
            else:
                raise self._impossible()
        return self._ceilings[which]

    @property
    def _ladder(self) -> list[float]:
        return [self.unit * each for each in CEILINGS]

    def _impossible(self) -> InputError:
        limits, batches, least = self._trials.limits, self._batches, list[Risks]()
        idle = []
        with suppress(InputError):  # the problem has no action that takes nothing
            idle.append(self._trials.tally(NoHunting()))
        for which in range(len(limits)):
            priced = [self.tally(with_price(self.free, which, x)) for x in self._ladder]
            tallies = [*idle, *priced, self.tally(self.free)]
            safest = tallies[int(np.argmin([x.over(batches[:2]).mean[which] for x in tallies]))]
            least.append(safest.as_reported(batches))
        if self._trials.met_by(found := Risks.diagonal(least)):
            return InputError(
                "The limits were met only with no hunting at all, and by no solved policy. Allow "
                "more, or see what no hunting gives with `harvest-mdp evaluate --policy none`."
            )
        return out_of_reach(limits, found, "policy")


def with_price(prices: Prices, which: int, price: float) -> Prices:
    return (*prices[:which], price, *prices[which + 1 :])
