"""The long-run average criterion on a grid.

The mathematical limit is of no use here: a herd that enough bad years in a row can kill dies
out for certain, if only after 10²⁰ years. So the policy maximises the mean yearly reward over
about 10,000 years, which is (1 − d) V at the discount d = 1 − 1/10,000 and is within the
residual of the best. That holds for periodic chains and for several closed classes alike.

The gain is what that policy still earns a million years on. If the two differ by more than 0.1%,
the policy is living off something that does not last, and the solve is repeated over the million.
"""

from dataclasses import dataclass

import numpy as np

from mdp.backup import Backup
from mdp.iteration import Controls, FixedPoint, iterate
from mdp.policy_chain import DiscountedSum, PolicyChain

# The shorter span comes first because interpolation lends small herds a slight false risk,
# which the longer one would magnify into a policy.
AVERAGING_YEARS = (10_000, 1_000_000)
LASTING = 1e-3
EXTINCTION_WORTH_TELLING = 1e-2


@dataclass(frozen=True)
class LongRun:
    fixed: FixedPoint
    chain: PolicyChain
    gain: float
    notes: tuple[str, ...]


def long_run(backup: Backup, controls: Controls, start: np.ndarray) -> LongRun:
    """The optimum, with its gain from the distribution `start`."""
    far = 1 - 1 / AVERAGING_YEARS[-1]
    for years in AVERAGING_YEARS:
        fixed = iterate(backup, 1 - 1 / years, controls)
        chain = backup.chain(fixed.sweep.choice)
        summed = DiscountedSum(chain, far)
        mean_reward = fixed.sweep.values / years
        drift = far * float(start @ summed(chain.expect(mean_reward) - mean_reward))
        gain = float(start @ mean_reward) + drift
        if abs(drift) <= LASTING * abs(gain):
            break

    extinct = np.zeros_like(start)
    extinct[-1] = 1.0
    risk = start[-1] + far * float(start @ summed(chain.expect(extinct) - extinct))
    note = (
        f"Even under the best policy the population dies out with probability {risk:.0%} within "
        "a million years, and the long-run yield counts the empty years after that. To plan for "
        "the years that it lasts, give a horizon or a discount."
    )
    return LongRun(fixed, chain, gain, (note,) if risk > EXTINCTION_WORTH_TELLING else ())
