"""A tuned rule's numbers made round, and how far each can move at little cost."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from evaluation.tuning.family import RuleFamily
from mdp.search import RuleParameter, evolved

Loss = Callable[[Mapping[str, float]], float]

MEMBERS = 16
# Both are shares of the yield at stake.
ROUNDING_COST = 5e-3
NEARLY_AS_GOOD = 1e-2


def best_numbers(
    family: RuleFamily, loss: Loss, stake: Callable[[Mapping[str, float]], float], seed: int
) -> dict[str, float]:
    """`stake` gives the size of a rule's yield, against which small losses are judged."""

    def losses(rows: np.ndarray) -> np.ndarray:
        return np.array([loss(family.named(row)) for row in rows])

    parameters = [*family.parameters.values()]
    exact = family.named(
        evolved(parameters, losses, MEMBERS, seed, lambda x: stake(family.named(x)))
    )
    return _rounded(family, loss, exact, loss(exact) + ROUNDING_COST * stake(exact))


def _rounded(
    family: RuleFamily, loss: Loss, exact: dict[str, float], acceptable: float
) -> dict[str, float]:
    """With the fewest digits that cost next to nothing. Up or down can matter beside a cliff."""
    numbers = dict(exact)
    for name, plain in family.plainer():
        if loss({**numbers, name: plain}) <= acceptable and (plain == 0 or numbers[name] != 0):
            numbers[name] = plain
    for name, parameter in family.parameters.items():
        for digits in range(2, 9):
            sides = ({**numbers, name: x} for x in _either_side(parameter, numbers[name], digits))
            if loss(best := min(sides, key=loss)) <= acceptable:
                numbers = best
                break
    return numbers


def _either_side(parameter: RuleParameter, value: float, digits: int) -> list[float]:
    if parameter.choices or value == 0:
        return [value]
    # A value that is tiny for its range is rounded as coarsely as the others, and so may be zero.
    size = max(abs(value), (parameter.high - parameter.low) / 100)
    step = 10.0 ** (math.floor(math.log10(size)) + 1 - digits)
    sides = (step * whole(value / step) for whole in (math.floor, math.ceil))
    return sorted({float(f"{np.clip(side, parameter.low, parameter.high):.10g}") for side in sides})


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
        name: (reach(name, parameter.low), reach(name, parameter.high))
        for name, parameter in family.parameters.items()
        if not parameter.choices
    }
