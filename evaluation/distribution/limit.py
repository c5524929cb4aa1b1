"""The limit of a stationary course: where it settles, and whether and when it dies out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from evaluation.distribution.quasi_stationary import has_cycle, quasi_stationary
from mdp.chains import Chain, IllConditionedError
from mdp.display import percent

# A rarer yearly risk is too near the rounding of the probabilities that it must be told from.
LEAST_RISK = 1e-10
YEARS_TO_SETTLE = 1000
_UNRESOLVED = "The mean time to extinction is too long to resolve in double precision."


@dataclass(frozen=True)
class Settling:
    kind: str  # "stationary" or "quasi-stationary"
    mass: np.ndarray | None  # given survival; None if there is no such distribution
    extinction_probability: float
    mean_steps: float  # to extinction
    yearly_risk: float  # once settled
    notes: tuple[str, ...] = ()


def reachable(moves: scipy.sparse.csr_array, start: np.ndarray) -> np.ndarray:
    """Whether each state can ever hold probability."""
    steps = scipy.sparse.csgraph.dijkstra(
        moves > 0, indices=np.flatnonzero(start), unweighted=True, min_only=True
    )
    return np.isfinite(steps)


def limit_of(moves: scipy.sparse.csr_array, start: np.ndarray) -> Settling:
    """The last state is extinction. Every other must be reachable from `start`."""
    chain = Chain(moves)
    if len(chain.recurrent) > 1:
        return _lasting(chain, start)
    living, leak = moves[:-1][:, :-1], moves[:-1][:, [-1]].toarray().ravel()
    mass, risk, notes = None, np.nan, []
    if not (len(leak) and has_cycle(living)):
        notes.append("The population dies out within a fixed number of years, so it never settles.")
    elif (mass := quasi_stationary(living, leak, start[:-1])) is None:
        notes.append("No settled distribution of the surviving population could be found.")
    else:
        mass, risk = np.append(mass, 0.0), float((mass * leak).sum())
    steps = np.nan
    if risk < LEAST_RISK:
        risk = np.nan
        notes.append(
            f"Once settled, the yearly risk of extinction is below {LEAST_RISK:g}. {_UNRESOLVED}"
        )
    else:
        try:
            steps = float((start * chain.absorption_time()).sum())
        except IllConditionedError:
            notes.append(_UNRESOLVED)
    return Settling("quasi-stationary", mass, 1.0, steps, risk, tuple(notes))


def _lasting(chain: Chain, start: np.ndarray) -> Settling:
    """Some living states are never left, so what survives ends among them."""
    at_risk = start[-1] > 0 or chain.transitions[:-1][:, [-1]].sum() > 0
    if at_risk or chain.classes[-1] > 1:
        mass = chain.long_run(start)
    else:
        # With one place to end there is no need to solve for the way there, which may be too slow.
        mass = np.append(chain.stationary[:-1], 0.0)
    extinct, mass[-1] = float(mass[-1]), 0.0
    notes = []
    if (classes := chain.classes[-1]) > 1:
        notes.append(
            f"From this start the state ends in one of {classes} sets that it never leaves. The "
            "distribution weights each by its chance, but any one run sees only one."
        )
    if (unsettled := _still_on_its_way(chain, start)) > 0.01:
        notes.append(
            f"After {YEARS_TO_SETTLE:,} years, {percent(unsettled)} of runs are still in states "
            "that this limit leaves out. If it is the population's end, declare that with "
            "`extinct` to see the distribution before it."
        )
    return Settling("stationary", mass / mass.sum(), extinct, np.inf, 0.0, tuple(notes))


def _still_on_its_way(chain: Chain, start: np.ndarray) -> float:
    moves, mass = chain.transitions[chain.transient][:, chain.transient], start[chain.transient]
    for _ in range(YEARS_TO_SETTLE):
        if mass.sum() < 0.01:
            break
        mass = moves.T @ mass
    return float(mass.sum())
