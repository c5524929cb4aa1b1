"""The long-run average criterion on a grid.

The mathematical limit is of no use here: a herd that enough bad years in a row can kill dies
out for certain, if only after 10²⁰ years. So the policy maximises the mean yearly reward over
about 10,000 years, which is (1 − d) V at the discount d = 1 − 1/10,000 and is within the
residual of the best. That holds for periodic chains and for several closed classes alike.

The gain is what that policy still earns a million years on. If the two differ by more than 1%,
or extinction by then is likelier than 0.1%, the policy is living off something that does not last,
and the solve is repeated over the million. If extinction is then still likely, but only after
centuries, the first policy stands and its gain is the yield while the population lasts.
On continuous states it also stands if the population outlasts the 10,000 years, since no grid
measures a risk so small.
"""

from functools import cached_property

import numpy as np

from mdp.bellman.backup import Backup
from mdp.bellman.iteration import Controls, iterate
from mdp.chains import DiscountedSum, rough_sum
from mdp.display import percent, significant

# The shorter span comes first because interpolation lends small herds a slight false risk,
# which the longer one would magnify into a policy.
AVERAGING_YEARS = (10_000, 1_000_000)
STEADY, SAFE = 1e-2, 1e-3
NEGLIGIBLE_RISK, YEARS_WORTH_TELLING = 1e-2, 100_000
# Extinction is slow when it is less likely than this within about a century.
SLOW_RISK, CENTURY = 0.1, 100


class LongRun:
    """The best policy over about `years`, and where it leads from the distribution `start`."""

    def __init__(self, backup: Backup, controls: Controls, start: np.ndarray, years: int) -> None:
        self.fixed = iterate(backup, 1 - 1 / years, controls)
        self.chain = backup.chain(self.fixed.sweep.choice)
        self.notes: tuple[str, ...] = ()
        self.hazard = 0.0  # a year, if extinction is likely in the end
        self._start = start
        self._summed = DiscountedSum(self.chain, 1 - 1 / AVERAGING_YEARS[-1])
        values = self.fixed.sweep.values
        # In the escapement form a step holds next year's worth, which the discount has shrunk.
        undiscounted = self.chain.earned / years
        self._rewards = values - (1 - 1 / years) * self.chain.expect(values) + undiscounted
        mean_reward = values / years + undiscounted
        self.gain = self._eventual(mean_reward)
        steady = abs(self.gain - start @ mean_reward) <= STEADY * abs(self.gain)
        self.lasting = steady and self.risk <= SAFE

    @cached_property
    def _alive(self) -> np.ndarray:
        return np.append(np.ones(len(self._start) - 1), 0.0)

    @cached_property
    def risk(self) -> float:
        """The chance of extinction within about a million years."""
        return self._eventual(1 - self._alive)

    def dies_slowly(self) -> bool:
        soon = self._start @ rough_sum(self.chain, 1 - 1 / CENTURY, 1 - self._alive) / CENTURY
        return bool(soon < min(SLOW_RISK, self.risk / 2))

    def while_it_lasts(self) -> tuple[float, float]:
        """The mean yearly reward before extinction, and the mean number of years to it."""
        years = float(self._start @ self._summed(self._alive))
        earned = float(self._start @ self._summed(self._rewards * self._alive))
        return earned / years, years / self.risk

    def _eventual(self, quantity: np.ndarray) -> float:
        # Summing the changes loses far fewer digits than summing a million years of the whole.
        change = self.chain.expect(quantity) - quantity
        return float(self._start @ (quantity + self._summed(change)))


def long_run(
    backup: Backup, controls: Controls, start: np.ndarray, eradicating: bool = False
) -> LongRun:
    near = LongRun(backup, controls, start, AVERAGING_YEARS[0])
    if eradicating or near.lasting:
        return near
    gain, years = near.while_it_lasts() if near.risk > SAFE else (near.gain, 0.0)
    interpolated = any(axis.continuous for axis in backup.model.states.axes)
    near.hazard = 1 / years if years else 0.0
    if not (interpolated and years > AVERAGING_YEARS[0] and near.dies_slowly()):
        far = LongRun(backup, controls, start, AVERAGING_YEARS[-1])
        far.hazard = near.hazard
        if far.risk <= NEGLIGIBLE_RISK:
            return far
        if not near.dies_slowly():
            far.notes = (
                f"Even under the best policy the population dies out with probability "
                f"{percent(far.risk)}, and the long-run figure counts the empty years after that. "
                "To plan for the years that it lasts, give a horizon or a discount.",
            )
            return far
    note = (
        f"No policy keeps the population alive for ever: under this one it lasts about "
        f"{significant(years, 2):,.0f} years, and the long-run figure is for those years."
    )
    near.gain, near.notes = gain, (note,) * (years < YEARS_WORTH_TELLING or not interpolated)
    return near
