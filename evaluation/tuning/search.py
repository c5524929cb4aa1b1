"""Finding a rule's best round numbers, when its loss may be flat in places and jump in others.

A threshold above every population gives the same loss everywhere, and one animal too many tips
a herd into collapse, so gradients are of no use. A Sobol sample of the whole range finds the
promising parts, and differential evolution (Storn and Price 1997) refines them.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from evaluation.tuning.family import Dial, RuleFamily

Loss = Callable[[Mapping[str, float]], float]

SAMPLE = 128
GENERATIONS = 40
# These three are shares of the yield at stake.
SETTLED = 5e-4
ROUNDING_COST = 5e-3
NEARLY_AS_GOOD = 1e-2


def best_numbers(
    family: RuleFamily, loss: Loss, stake: Callable[[Mapping[str, float]], float], seed: int
) -> dict[str, float]:
    """`stake` gives the size of a rule's yield, against which small losses are judged."""
    from scipy.optimize import differential_evolution
    from scipy.stats.qmc import Sobol

    count = len(family.dials)
    sample = Sobol(count, seed=seed).random(SAMPLE)
    sample = sample[np.argsort([loss(family.at(point)) for point in sample], kind="stable")]
    found = differential_evolution(
        lambda point: loss(family.at(point)),
        [(0, 1)] * count,
        init=sample[: min(8 + 5 * count, SAMPLE)],
        maxiter=GENERATIONS,
        recombination=0.9,
        tol=0,
        atol=SETTLED * stake(family.at(sample[0])),
        polish=False,
        seed=seed,
    )
    exact = family.at(found.x)
    return _rounded(family, loss, exact, found.fun + ROUNDING_COST * stake(exact))


def _rounded(
    family: RuleFamily, loss: Loss, exact: dict[str, float], acceptable: float
) -> dict[str, float]:
    """With the fewest digits that cost next to nothing. Up or down can matter beside a cliff."""
    numbers = dict(exact)
    for name, plain in family.plainer():
        if loss({**numbers, name: plain}) <= acceptable and (plain == 0 or numbers[name] != 0):
            numbers[name] = plain
    for name, dial in family.dials.items():
        for digits in range(2, 9):
            sides = ({**numbers, name: x} for x in _either_side(dial, numbers[name], digits))
            if loss(best := min(sides, key=loss)) <= acceptable:
                numbers = best
                break
    return numbers


def _either_side(dial: Dial, value: float, digits: int) -> list[float]:
    if dial.choices or value == 0:
        return [value]
    # A value that is tiny for its range is rounded as coarsely as the others, and so may be zero.
    size = max(abs(value), (dial.high - dial.low) / 100)
    step = 10.0 ** (math.floor(math.log10(size)) + 1 - digits)
    sides = (step * whole(value / step) for whole in (math.floor, math.ceil))
    return sorted({float(f"{np.clip(side, dial.low, dial.high):.10g}") for side in sides})


def leeway(
    family: RuleFamily, loss: Loss, numbers: Mapping[str, float], stake: float
) -> dict[str, tuple[float, float]]:
    """How far each continuous number can move alone before the loss grows by 1% of `stake`."""
    acceptable = loss(numbers) + NEARLY_AS_GOOD * stake

    def reach(name: str, end: float) -> float:
        good, step = numbers[name], (end - numbers[name]) / 256
        while good != end:
            trial = end if abs(step) >= abs(end - good) else good + step
            if loss({**numbers, name: trial}) > acceptable:
                break
            good, step = trial, 1.2 * step
        return good

    return {
        name: (reach(name, dial.low), reach(name, dial.high))
        for name, dial in family.dials.items()
        if not dial.choices
    }
