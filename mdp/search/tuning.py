"""The one tuner of a rule's few numbers: differential evolution (Storn and Price 1997).

A threshold above every population earns the same everywhere, and one animal too many tips a herd
into collapse, so a gradient is of no use. A Sobol sample of the whole range finds the promising
parts, and evolution refines them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from mdp.arrays import Matrix
from mdp.model import FLOOR, Floor, Model, Point, Quotas, run_once

SAMPLE, MOST_GENERATIONS = 128, 40
SETTLED = 5e-4  # the spread of the losses, as a share of what is at stake

Losses = Callable[[np.ndarray], np.ndarray]  # from a row of numbers for each rule that is tried


@dataclass(frozen=True)
class RuleParameter:
    """One number to be tuned. The tuner sees it as a position from 0 to 1."""

    low: float
    high: float
    crowded: bool = False  # towards `low`, since a good harvest is a small part of all there is
    choices: tuple[float, ...] = ()

    def at(self, positions: np.ndarray) -> np.ndarray:
        if self.choices:
            places = (positions * len(self.choices)).astype(int)
            return np.take(self.choices, places, mode="clip")
        share = np.clip(1.1 * positions - 0.05, 0, 1)  # the best often lies at an end
        return np.asarray(self.low + (self.high - self.low) * share ** (2 if self.crowded else 1))


def evolved(
    parameters: Sequence[RuleParameter],
    losses: Losses,
    members: int,
    seed: int,
    stake: Callable[[np.ndarray], float] | None = None,
) -> np.ndarray:
    """The best numbers. `losses` is asked for `members` rules at a time, or fewer.

    `stake` is the size of a rule's yield, against which a loss is small. By default it is the loss.
    """
    from scipy.optimize import differential_evolution
    from scipy.stats.qmc import Sobol

    def numbers(positions: Matrix) -> np.ndarray:
        return np.stack(
            [x.at(np.asarray(at)) for x, at in zip(parameters, positions, strict=True)]
        ).T

    def tried(positions: Matrix) -> np.ndarray:
        return np.minimum(losses(numbers(positions)), 1e300)

    sample = Sobol(len(parameters), seed=seed).random(SAMPLE)
    # Most of a range would wipe the herd out, so half of the sample keeps to its start.
    sample[::2] *= np.where([x.crowded for x in parameters], 0.6, 1.0)
    known = np.concatenate([tried(sample[n : n + members].T) for n in range(0, SAMPLE, members)])
    first = sample[np.argsort(known, kind="stable")[:members]]
    found = differential_evolution(
        tried,
        [(0, 1)] * len(parameters),
        init=first,
        maxiter=min(6 * len(parameters) + 4, MOST_GENERATIONS) * -(-32 // members),
        recombination=0.9,
        tol=0,
        atol=SETTLED * (stake(numbers(first[0])) if stake else abs(known.min())),
        polish=False,
        seed=seed,
        vectorized=True,
        updating="deferred",
    )
    return numbers(found.x)


def largest_sizes(
    model: Model, quotas: Quotas, floor: Floor | None, states: Point
) -> dict[str, float]:
    """The most that a rule's level or floor could usefully be, given some unhunted herds."""
    sizes = sizes_in(model, quotas, floor, states)
    return {name: float(np.quantile(x[np.isfinite(x)], 0.999)) for name, x in sizes.items()}


@run_once
def sizes_in(model: Model, quotas: Quotas, floor: Floor | None, states: Point) -> Point:
    """Of what each harvest takes from, and of the sex ratio."""
    last = {name: axis.nodes[-1] for name, axis in model.actions.items()}

    def sizes(state: Point) -> Point:
        # Another action may choose who is hunted.
        few, many = (quotas.populations(model, state, x) for x in (model.actions.first, last))
        ratio = {FLOOR: model.call(floor.ratio, state, model.actions.first)} if floor else {}
        return dict(jax.tree.map(jnp.maximum, few, many)) | ratio

    return dict(jax.vmap(sizes)(states))
