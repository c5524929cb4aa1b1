"""BiCGSTAB (van der Vorst 1992).

SciPy's can stop only on a norm, breaks down on a sparse right-hand side, and calls a threaded
BLAS that contends with our own threads.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def bicgstab(
    apply: Callable[[Floats], Floats],
    right: Floats,
    good_enough: Callable[[Floats], bool | np.bool_],
    max_steps: int,
) -> tuple[Floats, int]:
    """An x for apply(x) = right, and the steps taken until its residual was `good_enough`.

    Nothing is promised of x, which is NaN after a breakdown. The caller must test it.
    """
    x, residual, direction = np.zeros(len(right)), right.copy(), right.copy()
    shadow = np.random.default_rng(0).random(len(right)) - 0.5
    overlap, steps = _dot(shadow, residual), 0
    with np.errstate(all="ignore"):
        while steps < max_steps and np.isfinite(overlap):
            steps += 1
            along = apply(direction)
            length = overlap / _dot(shadow, along)
            x += length * direction
            residual -= length * along
            if good_enough(residual):
                break
            across = apply(residual)
            weight = _dot(across, residual) / _dot(across, across)
            x += weight * residual
            residual -= weight * across
            before, overlap = overlap, _dot(shadow, residual)
            direction -= weight * along
            direction *= overlap / before * length / weight
            direction += residual
    return x, steps


def _dot(one: Floats, other: Floats) -> np.float64:
    return np.einsum("i,i", one, other)
