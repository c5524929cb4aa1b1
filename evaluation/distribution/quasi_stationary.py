"""Where a population that is certain to die out is found, as long as it survives.

That is the eigenvector x Q = λ x of the moves Q among living states, with the largest λ that the
start leads to (Darroch and Seneta 1965). For any positive x, the largest of (x Q) / x is at least
λ, which gives both iterations here their test or their shift.
"""

from __future__ import annotations

import numpy as np
import scipy

from mdp.chains import ChainEquations, IllConditionedError

POWER_STEPS, STEPS_BETWEEN_TESTS, INVERSE_STEPS = 3000, 20, 200
# The share that stays put each step. It damps a periodic chain and changes no eigenvector.
STAYING = 0.25
GROWTH_TOLERANCE, CHANGE_TOLERANCE = 1e-13, 1e-11
# A margin keeps the shifted equations regular. It is widened until they can be solved.
LEAST_MARGIN, MOST_MARGIN = 1e-12, 1e-5
NEGLIGIBLE = 1e-60


def quasi_stationary(
    moves: scipy.sparse.csr_array, leak: np.ndarray, start: np.ndarray
) -> np.ndarray | None:
    """None if it cannot be found. `leak` is each state's chance of extinction in a year."""
    mass, settled = _power_iteration(moves, start / start.sum())
    return mass if settled else _inverse_iteration(moves, leak, mass)


def has_cycle(moves: scipy.sparse.csr_array) -> bool:
    """Without one, nothing survives more years than there are states."""
    parts, _ = scipy.sparse.csgraph.connected_components(moves, connection="strong")
    return bool(parts < moves.shape[0] or moves.diagonal().any())


def _power_iteration(moves: scipy.sparse.csr_array, mass: np.ndarray) -> tuple[np.ndarray, bool]:
    """Quick where the chain mixes fast. With no subtraction, even tiny masses are accurate."""
    arriving = scipy.sparse.csr_array(moves.T)
    for step in range(1, POWER_STEPS + 1):
        following = arriving @ mass
        if step % STEPS_BETWEEN_TESTS == 0:
            # No state may be gaining on the rest, however little it holds so far.
            limit = (following.sum() + GROWTH_TOLERANCE) * mass + NEGLIGIBLE
            if (following <= limit).all():
                return mass, True
            mass = np.where(mass < NEGLIGIBLE**3, 0.0, mass)  # subnormal numbers are slow
        mass = STAYING * mass + (1 - STAYING) * following / (following.sum() or 1.0)
        mass /= mass.sum()
    return mass, False


def _inverse_iteration(
    moves: scipy.sparse.csr_array, leak: np.ndarray, mass: np.ndarray
) -> np.ndarray | None:
    """Noda's iteration: the shift closes in on λ from above. It suits slow mixing."""
    least_risk, margin = 0.0, LEAST_MARGIN
    for _ in range(INVERSE_STEPS):
        held = mass > NEGLIGIBLE**2
        least_risk = max(least_risk, 1 - ((moves.T @ mass)[held] / mass[held]).max())
        try:
            visits = ChainEquations(moves, leak - least_risk + margin).solve_transposed(mass)
        except IllConditionedError:
            margin *= 100
            if margin > MOST_MARGIN:
                return None
            continue
        visits = np.maximum(visits, 0.0)
        if not 0 < visits.sum() < np.inf:
            return None
        last, mass = mass, visits / visits.sum()
        if np.abs(mass - last).sum() <= CHANGE_TOLERANCE:
            return mass
    return None
