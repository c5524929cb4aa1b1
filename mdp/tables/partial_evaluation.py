"""The cheap half of modified policy iteration: moving a value towards that of a fixed policy.

Nothing here needs to be exact, because the next greedy sweep bounds the error of whatever it
is given.
"""

import numpy as np

from mdp.chains import Floats, bicgstab
from mdp.tables.sweeps import Sweeps

DAMPING = 0.8  # part of each undiscounted step is withheld, so that periodic chains settle
SWEEPS_PER_CHECK = 3
CHECKS_UNSETTLED, CHECKS_SETTLED = 6, 20
SLOW = 0.85  # a span that shrinks by less than this a sweep calls for a Krylov method
KRYLOV_STEPS = 40
KRYLOV_COST = 3  # the sweeps that would take as long as one step
KRYLOV_FAILURES = 3  # running, after which it is not tried again


def advance(old: Floats, new: Floats, discount: float) -> Floats:
    """The value to carry into the next sweep."""
    return new if discount < 1 else old + DAMPING * (new - old)


class PartialEvaluation:
    """Sweeps, and BiCGSTAB where they are slow, for as long as it proves the faster."""

    def __init__(self, sweeps: Sweeps, discount: float) -> None:
        self._sweeps, self._discount = sweeps, discount
        self._failures_left = KRYLOV_FAILURES if discount < 1 else 0

    def approach(self, value: Floats, aim: float, settled: bool) -> Floats:
        """Work until one more sweep would change the value by a span of `aim`, or long enough."""
        previous = np.inf
        for _ in range(CHECKS_SETTLED if settled else CHECKS_UNSETTLED):
            for _ in range(SWEEPS_PER_CHECK):
                old, new = value, self._sweeps.follow(self._discount * value)
                value = advance(old, new, self._discount)
            residual = new - old
            span = np.ptp(residual)
            if not span > aim:
                break
            rate, previous = (span / previous) ** (1 / SWEEPS_PER_CHECK), span
            if settled and rate > SLOW and self._failures_left:
                step, count = self._krylov(residual, max(aim, span * 1e-3))
                new = self._sweeps.follow(self._discount * (old + step))
                reached = np.ptp(new - old - step)
                if reached < span * self._discount ** (KRYLOV_COST * count):
                    self._failures_left = KRYLOV_FAILURES
                else:
                    self._failures_left -= 1
                if reached < span:
                    return new
        return value

    def _krylov(self, residual: Floats, aim: float) -> tuple[Floats, int]:
        """The step that makes the residual constant, and the Krylov steps it took."""

        def apply(x: Floats) -> Floats:
            image = self._sweeps.follow(x, rewarded=False)
            image -= x.mean()  # removes the eigenvalue 1 − discount, which the bounds ignore
            image *= -self._discount
            image += x
            return image

        centred = residual - residual.mean()
        return bicgstab(apply, centred, lambda left: np.ptp(left) <= aim, KRYLOV_STEPS)
