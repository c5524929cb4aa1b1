"""Iterating a backup to its fixed point.

With T the backup and d the discount, every algorithm stops on a thorough sweep with

    residual = max |T V − V| ≤ tolerance · (1 − d) · max |V|.

No value is then further than residual / (1 − d) from the optimum of the gridded problem.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mdp.bellman.backup import TIE, Backup, Sweep, tabled
from mdp.bellman.expectation import ValueTable
from mdp.chains import rough_sum
from mdp.display import figure
from mdp.errors import InputError, SolveError, unknown_name

Algorithm = Literal["policy-iteration", "modified-policy-iteration", "value-iteration"]
# Called with the number of sweeps done and the last residual.
Progress = Callable[[int, float], None]

ITERATION_LIMITS = {
    "policy-iteration": 500,
    "modified-policy-iteration": 5_000,
    "value-iteration": 100_000,
}
FIXED_POLICY_SWEEPS = 50
# A far-sighted solve begins with plain sweeps. The first greedy policy takes everything, and
# its exact value says nothing about how to keep a population alive.
WARM_UP_SWEEPS = 4


@dataclass(frozen=True)
class Controls:
    algorithm: Algorithm = "policy-iteration"
    tolerance: float = 1e-6
    max_iterations: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.algorithm not in ITERATION_LIMITS:
            raise unknown_name("algorithm", self.algorithm, ITERATION_LIMITS)
        if not 0 < self.tolerance < 1:
            raise InputError(f"The tolerance must lie between 0 and 1, but it is {self.tolerance}.")

    def report(self, iteration: int, residual: float) -> None:
        if self.progress:
            self.progress(iteration, residual)


@dataclass(frozen=True)
class FixedPoint:
    sweep: Sweep
    iterations: int
    residual: float


def iterate(backup: Backup, discount: float, controls: Controls) -> FixedPoint:
    algorithm, tolerance = controls.algorithm, controls.tolerance
    max_iterations = controls.max_iterations or ITERATION_LIMITS[algorithm]
    values = np.zeros(backup.nodes.size)
    relax = _Relaxation(discount)
    choice, thorough, residual, target = None, False, np.inf, 0.0
    for iteration in range(1, max_iterations + 1):
        sweep = backup.sweep(tabled(backup, values), discount, thorough=thorough, near=choice)
        change, choice = sweep.values - values, sweep.choice
        residual = float(np.abs(change).max())
        target = max(tolerance * (1 - discount), 4 * TIE) * float(np.abs(sweep.values).max())
        controls.report(iteration, residual)
        if not np.isfinite(residual):
            raise SolveError("The values overflowed. Give the rewards in a larger unit.")
        if residual <= target and sweep.thorough:
            return FixedPoint(sweep, iteration, residual)
        thorough = residual <= target
        if thorough:
            continue
        if algorithm == "value-iteration":
            values = relax(values, change)
        elif iteration <= WARM_UP_SWEEPS:
            values = sweep.values
        elif algorithm == "policy-iteration":
            values = values + rough_sum(backup.chain(choice), discount, change)
        else:
            chain = backup.chain(choice)
            rewards = sweep.values - discount * chain.expect(values)
            for _ in range(FIXED_POLICY_SWEEPS):
                values = relax(values, rewards + discount * chain.expect(values) - values)
    raise SolveError(
        f"The solve did not converge in {max_iterations:,} iterations of {algorithm}: the "
        f"residual is {figure(residual, 3)} and must reach {figure(target, 3)}. Allow more "
        "iterations, or use policy iteration if you chose another algorithm."
    )


class _Relaxation:
    """A step towards T V, with a leap to the end of the series once the steps have settled."""

    def __init__(self, discount: float) -> None:
        self._patience = 1 - discount
        # A part step lets a periodic chain settle.
        self._share = 1.0 if discount < 0.99 else 0.7
        self._expected: np.ndarray | float = np.inf

    def __call__(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        decay = self._share * self._patience
        surprise = np.abs(change - self._expected).max()
        rounding = TIE / 8 * np.abs(values).max()
        if surprise <= max(0.1 * decay * np.abs(change).max(), rounding):
            self._expected = np.inf
            return values + change / self._patience
        self._expected = (1 - decay) * change
        return values + self._share * change


def induct(backup: Backup, discount: float, horizon: int, controls: Controls) -> list[Sweep]:
    """Backward induction: one exact sweep a period, returned first period first."""
    sweeps: list[Sweep] = []
    following = ValueTable(np.array([backup.model.extinct_terminal]), "terminal")
    for time in reversed(range(horizon)):
        sweeps.append(backup.sweep(following, discount, time))
        following = tabled(backup, sweeps[-1].values)
        controls.report(len(sweeps), 0.0)
    return sweeps[::-1]
