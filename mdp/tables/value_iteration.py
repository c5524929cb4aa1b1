"""Value iteration and modified policy iteration, discounted and average, with span bounds.

Let `low` and `high` be the least and greatest of Tv − v, for the Bellman operator T and any v.
With a discount d the optimal value lies between Tv + low d/(1 − d) and Tv + high d/(1 − d)
(MacQueen 1966). Without one, every state's optimal gain lies between `low` and `high` (Odoni
1969). We return the midpoint, so the error falls as fast as the chain mixes, whatever d is.
"""

import numpy as np

from mdp.bellman import Controls
from mdp.chains import Floats, Indices
from mdp.stating import Table
from mdp.tables.answer import EPSILON, Answer, iteration_cap, out_of_iterations, require_accuracy
from mdp.tables.partial_evaluation import PartialEvaluation, advance
from mdp.tables.sweeps import ROUNDING, Sweeps, overflow

STALL_SWEEPS, STALL_RATIO = 100, 0.9
SETTLED = 0.02  # the share of states that may still be changing their action


def iterate(
    table: Table,
    discount: float,
    method: str,
    controls: Controls,
    max_sweeps: float = np.inf,
) -> Answer | Indices:
    """The answer, or only the latest policy where exact evaluation must take over.

    That is after `max_sweeps`, or when the span stalls at discount 1, as it does for good when
    states differ in gain.
    """
    tolerance, max_iterations = controls.tolerance, iteration_cap(controls)
    reach = discount / (1.0 - discount) if discount < 1 else 1.0
    value = np.zeros(table.n_states)
    marked_at, marked_span = 0, np.inf
    with Sweeps(table) as sweeps:
        evaluation = PartialEvaluation(sweeps, discount)
        for iteration in range(1, max_iterations + 1):
            new, changed = sweeps.greedy(discount * value)
            change = new - value
            low, high = change.min(), change.max()
            span, middle, size = high - low, low / 2 + high / 2, _largest(new)
            scale = _largest(new, reach * middle) if discount < 1 else abs(middle)
            if not np.isfinite(span + scale):
                raise overflow()
            controls.report(iteration, span / 2)
            bound = reach * span / 2 + (1 + reach) * 4 * EPSILON * size
            target = max(tolerance * scale / max(reach, EPSILON), 2 * ROUNDING * size)
            if span <= target or bound <= tolerance * scale:
                pairs = sweeps.pairs
                if discount < 1:
                    require_accuracy(bound, scale, tolerance)
                    return Answer(new + reach * middle, pairs, method, iteration, bound)
                require_accuracy(bound, _largest(table.reward[pairs]), tolerance)
                gain = np.full(table.n_states, middle)
                return Answer(new - new[0], pairs, method, iteration, bound, gain)

            if discount == 1 and sweeps.done >= marked_at + STALL_SWEEPS:
                if span > STALL_RATIO * marked_span:
                    return sweeps.pairs
                marked_at, marked_span = sweeps.done, span
            if sweeps.done >= max_sweeps:
                return sweeps.pairs
            value = advance(value, new, discount)
            if method != "value-iteration":
                # A policy that is still changing is not worth evaluating closely.
                unsettled = changed / table.n_states
                aim = max(span * min(0.1, unsettled / 4), target / 2)
                value = evaluation.approach(value, aim, settled=unsettled < SETTLED)
            if discount == 1:
                value = value - value[0]
    raise out_of_iterations(method, max_iterations, bound)


def _largest(array: Floats, shift: float = 0.0) -> float:
    return float(max(abs(array.min() + shift), abs(array.max() + shift)))
