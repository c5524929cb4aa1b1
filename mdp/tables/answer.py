"""What a table solver returns, and the rule by which it may return at all."""

from dataclasses import dataclass

import numpy as np

from mdp.bellman import Controls
from mdp.chains import Floats, Indices
from mdp.display import figure
from mdp.errors import SolveError

# Where rounding keeps a bound above the tolerance, it is still accepted up to this fraction.
LOOSEST = 1e-6
MAX_ITERATIONS = 100_000
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Answer:
    """Values and the chosen pairs, by state. A finite horizon adds a leading axis of periods.

    `bound` is the largest possible distance of `value` from the optimum. Under the average
    criterion it applies to `gain`, and `value` is the bias relative to state 0.
    """

    value: Floats
    pairs: Indices
    method: str
    iterations: int
    bound: float
    gain: Floats | None = None


def require_accuracy(bound: float, scale: float, tolerance: float) -> None:
    """Refuse an answer that rounding has left vague. NaN fails the comparison."""
    if not bound <= max(tolerance, LOOSEST) * scale:
        raise SolveError(
            f"Rounding leaves the answer uncertain by {figure(bound, 3)}, against a size of "
            f"{figure(scale, 3)}. The discount is too close to 1, or some states are left very "
            "rarely. Use a lower discount or a finite horizon."
        )


def iteration_cap(controls: Controls) -> int:
    return max(controls.max_iterations or MAX_ITERATIONS, 1)


def out_of_iterations(method: str, iterations: int, bound: float) -> SolveError:
    """The error for reaching the iteration cap."""
    return SolveError(
        f"The solve did not converge: after {iterations:,} iterations of {method} the answer "
        f"could still be out by {figure(bound, 3)}. Allow more iterations, or leave the "
        "algorithm unset."
    )
