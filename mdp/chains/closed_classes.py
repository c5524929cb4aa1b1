"""Sparse Markov chains: closed classes, stationary distributions, absorption, gain and bias.

A chain is a square matrix with row = from and column = to. It may be periodic and may have any
number of closed classes. Nothing here makes it dense.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from mdp.chains.krylov import Floats
from mdp.chains.linear_system import ChainEquations

Indices = NDArray[np.integer]
TRANSIENT = -1


def closed_classes(transitions: scipy.sparse.sparray) -> Indices:
    """Each state's closed class, numbered in order of first member, or TRANSIENT."""
    moves = scipy.sparse.csr_array(transitions > 0)
    count, component = scipy.sparse.csgraph.connected_components(moves, connection="strong")
    source = np.repeat(component, np.diff(moves.indptr))
    closed = np.ones(count, dtype=bool)
    closed[source[source != component[moves.indices]]] = False
    first_members = np.sort(np.unique(component, return_index=True)[1][closed])
    number = np.full(count, TRANSIENT)
    number[component[first_members]] = np.arange(len(first_members))
    return number[component]


def discounted_value(
    transitions: scipy.sparse.sparray, reward: Floats, discount: float, guess: Floats | None = None
) -> Floats:
    """The solution of value = reward + discount × transitions @ value."""
    leak = np.full(len(reward), 1.0 - discount)
    return ChainEquations(discount * transitions, leak).solve(reward, guess)


class Chain:
    """The long run of one chain. Factorisations are kept, so further questions are cheap."""

    def __init__(self, transitions: scipy.sparse.sparray) -> None:
        self.transitions = scipy.sparse.csr_array(transitions)
        self.classes = closed_classes(self.transitions)
        self.recurrent = np.flatnonzero(self.classes != TRANSIENT)
        self.transient = np.flatnonzero(self.classes == TRANSIENT)
        self._class_of = self.classes[self.recurrent]
        self._first_members = np.unique(self._class_of, return_index=True)[1]

    @cached_property
    def stationary(self) -> Floats:
        """Every class's stationary distribution in one vector: it sums to 1 over each class."""
        unit = np.zeros(len(self.recurrent))
        unit[self._first_members] = 1.0
        share = np.maximum(self._within_classes.solve_transposed(unit), 0.0)
        result = np.zeros(len(self.classes))
        result[self.recurrent] = share / np.bincount(self._class_of, share)[self._class_of]
        return result

    def absorption(self, start: Floats) -> Floats:
        """The probability of ending in each closed class, from a distribution over states."""
        if len(self._first_members) == 1:
            return np.array([start.sum()])
        arrivals = start[self.recurrent]
        if start[self.transient].any():
            visits = self._until_absorbed.solve_transposed(start[self.transient])
            arrivals = arrivals + self._exits.T @ np.maximum(visits, 0.0)
        return np.bincount(self._class_of, arrivals).astype(float)

    def long_run(self, start: Floats) -> Floats:
        """The share of time spent in each state in the long run, from a distribution."""
        return self.stationary * self.absorption(start)[self.classes]

    def on_absorption(self, by_class: Floats) -> Floats:
        """From each state, the expectation of a number attached to the class it ends in."""
        result = np.full(len(self.classes), by_class.min(), dtype=float)
        result[self.recurrent] = by_class[self._class_of]
        excess = self._exits @ (result[self.recurrent] - by_class.min())
        if excess.any():
            result[self.transient] += self._until_absorbed.solve(excess)
        return np.clip(result, by_class.min(), by_class.max())

    def absorption_time(self) -> Floats:
        """The expected number of steps from each state to a closed class."""
        result = np.zeros(len(self.classes))
        if len(self.transient):
            result[self.transient] = self._until_absorbed.solve(np.ones(len(self.transient)))
        return result

    def gain_and_bias(self, reward: Floats) -> tuple[Floats, Floats]:
        """Solve gain = P gain and gain + bias = reward + P bias.

        The bias is zero at the first state of each closed class.
        """
        shifted = self._within_classes.solve(reward[self.recurrent])
        gain = self.on_absorption(shifted[self._first_members])
        bias = np.zeros(len(self.classes))
        bias[self.recurrent] = shifted - gain[self.recurrent]
        if len(self.transient):
            excess = (reward - gain)[self.transient] + self._exits @ bias[self.recurrent]
            bias[self.transient] = self._until_absorbed.solve(excess)
        return gain, bias

    @cached_property
    def _within_classes(self) -> ChainEquations:
        moves = self.transitions
        if len(self.transient):
            moves = moves[self.recurrent][:, self.recurrent]
        anchors = self._first_members[self._class_of]
        return ChainEquations(moves, np.zeros(len(anchors)), anchors)

    @cached_property
    def _exits(self) -> scipy.sparse.csr_array:
        return self.transitions[self.transient][:, self.recurrent]

    @cached_property
    def _until_absorbed(self) -> ChainEquations:
        moves = self.transitions[self.transient][:, self.transient]
        return ChainEquations(moves, self._exits.sum(axis=1))
