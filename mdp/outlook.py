"""Where a solved policy leads from the start: its gain, and what its user should be told."""

from collections.abc import Iterable

import numpy as np

from mdp.iteration import AVERAGING_YEARS
from mdp.policy_chain import DiscountedSum, PolicyChain

YEARS_WATCHED = 30
OFF_GRID_WORTH_TELLING = 1e-3
EXTINCTION_WORTH_TELLING = 1e-2


def long_run(
    chain: PolicyChain, values: np.ndarray, discount: float, start: np.ndarray
) -> tuple[float, tuple[str, ...]]:
    """The gain from `start`, and a note if extinction has a real part in it."""
    summed = DiscountedSum(chain, discount)
    mean_reward = (1 - discount) * values
    # Averaging once more removes what the first few years add to that mean.
    gain = mean_reward + discount * summed(chain.expect(mean_reward) - mean_reward)
    extinct = np.zeros_like(values)
    extinct[-1] = 1.0
    risk = float(start @ (extinct + discount * summed(chain.expect(extinct) - extinct)))
    note = (
        f"Even under the best policy the population dies out with probability {risk:.0%} within "
        f"about {AVERAGING_YEARS:,} years, and the long-run yield counts the empty years after "
        "that. To plan for the years that it lasts, give a horizon or a discount."
    )
    return float(start @ gain), (note,) if risk > EXTINCTION_WORTH_TELLING else ()


def off_grid_notes(chains: Iterable[PolicyChain], start: np.ndarray) -> tuple[str, ...]:
    """A note if real probability leaves the grid. There is one chain a year."""
    distribution, worst = start, 0.0
    for chain in chains:
        worst = max(worst, float(distribution @ chain.off_grid))
        distribution = chain.push(distribution)
    note = (
        f"Under this policy the next state falls outside the grid with probability up to "
        f"{worst:.1%} a year. It is moved to the edge, which distorts the values. Widen the axes, "
        "unless the edge is a real limit."
    )
    return (note,) if worst > OFF_GRID_WORTH_TELLING else ()
