"""Exact policy iteration (Howard 1960; Puterman 1994, sections 6.4 and 9.2).

A state keeps its action unless another is better by more than rounding, and no policy is
visited twice, so ties cannot cause a cycle. The final policy takes the first of the tied actions.

Discounted: the value is within max |Tv − v| / (1 − discount) of the optimum.
Average: actions are ranked by the gain they lead to and then by reward plus bias, which is right
for any number of closed classes. The gain is within the largest residual of the bias equation.
"""

import hashlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mdp.bellman import Controls
from mdp.chains import Chain, Floats, Indices, discounted_value, row_sums
from mdp.stating import Table
from mdp.tables.answer import EPSILON, Answer, iteration_cap, out_of_iterations, require_accuracy
from mdp.tables.sweeps import ROUNDING, overflow

Marks = NDArray[np.bool_]
SAME_GAIN = 1e-12  # gains this close, relative to their size, differ by rounding alone


def policy_iteration(
    table: Table,
    discount: float,
    controls: Controls,
    start: Indices | None = None,
) -> Answer:
    """Improve the pairs `start` until none can be. Discount 1 means the average criterion."""
    pairs = _first_best(table, table.reward) if start is None else start
    visited, guess, max_iterations = set(), None, iteration_cap(controls)
    for iteration in range(1, max_iterations + 1):
        visited.add(_digest(pairs))
        if discount < 1:
            answer, better = _discounted_step(table, pairs, discount, guess)
        else:
            answer, better = _average_step(table, pairs)
        controls.report(iteration, answer.bound)
        if _digest(better) not in visited:
            pairs, guess = better, answer.value
            continue
        sizes = answer.value if discount < 1 else table.reward[pairs]
        require_accuracy(answer.bound, np.abs(sizes).max(), controls.tolerance)
        if discount == 1 and not _keeps_gain(table, answer, pairs):
            answer = replace(answer, pairs=pairs)
        return replace(answer, iterations=iteration)
    raise out_of_iterations("policy-iteration", max_iterations, answer.bound)


def _discounted_step(
    table: Table, pairs: Indices, discount: float, guess: Floats | None
) -> tuple[Answer, Indices]:
    """The answer should this policy prove to be the last, and its improvement."""
    reward = table.reward[pairs]
    if not np.isfinite(np.abs(reward).max() / (1 - discount)):
        raise overflow()
    value = discounted_value(table.transitions[pairs], reward, discount, guess)
    worth, tied = _ranked(table, discount * value)
    residual = np.abs(table.best(worth) - value).max() + 2 * EPSILON * np.abs(value).max()
    answer = Answer(value, table.first(tied), "policy-iteration", 0, residual / (1 - discount))
    return answer, np.where(tied[pairs], pairs, _first_best(table, worth))


def _average_step(table: Table, pairs: Indices) -> tuple[Answer, Indices]:
    chain, reward = Chain(table.transitions[pairs]), table.reward[pairs]
    gain, bias = chain.gain_and_bias(reward)
    rise, lower, higher = _compare_gains(table, pairs, gain, np.abs(reward[chain.recurrent]))
    worth, tied = _ranked(table, bias, excluded=lower)
    if higher.any():
        rise[~higher] = -np.inf
        better = np.where(table.best(rise) > -np.inf, _first_best(table, rise), pairs)
        bound = np.ptp(table.reward)
    else:
        better = np.where(tied[pairs], pairs, _first_best(table, worth))
        residuals = np.array([table.best(worth), worth[pairs]]) - bias - gain
        bound = np.abs(residuals).max() + 2 * EPSILON * np.abs(bias).max()
    return Answer(bias - bias[0], table.first(tied), "policy-iteration", 0, bound, gain), better


def _compare_gains(
    table: Table, pairs: Indices, gain: Floats, rewards: Floats
) -> tuple[Floats, Marks, Marks]:
    """Each pair's expected rise in gain, and whether it is surely below or above the policy's.

    Differences are taken before they are weighted: a tiny risk of ruin, run every year, is ruin.
    """
    rows = table.transitions
    rise, doubt = np.zeros(rows.shape[0]), np.zeros(rows.shape[0])
    if np.ptp(gain) > 0:
        here = np.repeat(gain[table.state], np.diff(rows.indptr))
        there = gain[rows.indices]
        noise = SAME_GAIN * np.maximum(np.abs(here), np.abs(there)) + ROUNDING * np.median(rewards)
        weight = np.where(np.abs(there - here) > noise, rows.data, 0.0)
        rise, doubt = row_sums(rows, weight * (there - here)), row_sums(rows, weight * noise)
    current = rise[pairs][table.state]
    return rise, rise < np.minimum(current, 0) - doubt, rise > np.maximum(current, 0) + doubt


def _ranked(table: Table, future: Floats, excluded: Marks | None = None) -> tuple[Floats, Marks]:
    """Each pair's worth, and whether rounding leaves it a chance of being its state's best."""
    worth = table.reward + table.transitions @ future
    doubt = ROUNDING / 2 * (np.abs(table.reward) + table.transitions @ np.abs(future))
    if excluded is not None:
        worth[excluded] = -np.inf
    surely = table.best(worth - doubt)
    if not np.isfinite(surely).all():
        raise overflow()
    return worth, worth + doubt >= surely[table.state]


def _keeps_gain(table: Table, answer: Answer, evaluated: Indices) -> bool:
    """Whether the first of the tied actions, which may form other classes, earn the same gain."""
    assert answer.gain is not None
    if np.array_equal(answer.pairs, evaluated) or np.ptp(answer.gain) == 0:
        return True
    reward = table.reward[answer.pairs]
    gain, _ = Chain(table.transitions[answer.pairs]).gain_and_bias(reward)
    return bool(np.all(gain + answer.bound + SAME_GAIN * np.abs(gain) >= answer.gain))


def _first_best(table: Table, by_pair: Floats) -> Indices:
    return table.first(by_pair >= table.best(by_pair)[table.state])


def _digest(pairs: Indices) -> bytes:
    return hashlib.sha256(pairs.astype(np.int64).tobytes()).digest()
