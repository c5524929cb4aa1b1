"""The backup against rival models, of which nature picks one afresh each year.

    V(s) = max over a of  min over k of  reward_k(s, a) + discount · E_k V(next state)

With weights, a weighted mean takes the place of the minimum. Candidates that share their decision
are joined at the nodes after it. If all of them do, the escapement form still applies.

Policy iteration can cycle if the manager and nature both change their minds at every step. So the
manager's choice is held until nature has no better reply to it (Hoffman and Karp 1966).
"""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from mdp.advice import ActionValue, Lookahead, fault_among
from mdp.arrays import ByModel, Time
from mdp.bellman import (
    NATURE_KERNELS,
    TIE,
    ActionSearch,
    Basis,
    Rows,
    Sweep,
    ValueTable,
    best_listed,
    chosen,
    cut_down,
    expected_at,
    extinct_reward,
    moves_of,
    sparse_rows,
    spread_decision,
    terminal_values,
    worth_at_nodes,
)
from mdp.chains import PolicyChain, selection, without_empty_columns
from mdp.model import Model, ModelSet, Nodes, Point, block_size, map_rows, rowwise, standing, tuned
from mdp.stating import WORST_CASE, Objective


@dataclass(frozen=True)
class Reply:
    """Nature's side of a sweep: the share of each group by node, and of its members by row."""

    groups: np.ndarray
    members: list[np.ndarray]


class RobustBackup:
    def __init__(
        self, candidates: ModelSet, groups: list[list[int]], objective: Objective, escapement: bool
    ) -> None:
        self.model = model = candidates.model
        self.basis: Basis = "available" if escapement else "state"
        own_axes = escapement or candidates.problem.after is not None
        self._after = Nodes.after_decision(model, own_axes) if model.equations.split else None
        self.nodes = self._after if self._after and escapement else Nodes.living(model)
        self._search = None if escapement else ActionSearch(model, self.nodes.points())
        self._candidates, self._objective = candidates, objective
        self._groups = [[candidates.models[number] for number in group] for group in groups]
        self._weights = [candidates.weights[group] for group in groups]
        self._group_weights = np.array([candidates.weights[group].sum() for group in groups])
        self._replies: dict[int, Reply] = {}
        self._evaluated = False

    def sweep(
        self,
        following: ValueTable,
        discount: float,
        time: int = 0,
        *,
        thorough: bool = True,
        near: np.ndarray | None = None,
    ) -> Sweep:
        joined = [self._continuation(g, following, time) for g in range(len(self._groups))]
        continuation = discount * np.stack([future for future, _ in joined])
        evaluated, self._evaluated = self._evaluated, False
        holding = False
        if evaluated and not thorough and near is not None and self._objective == WORST_CASE:
            choice, by_group = near, self._worth_of(near, continuation, time)
            before = np.append(following.values[self.nodes.numbers], following.values[-1])
            holding = (before - by_group.min(axis=0)).max() > 4 * TIE * np.abs(before).max()
        if not holding:
            choice, thorough = self._greedy(continuation, time, thorough, near)
            by_group = self._worth_of(choice, continuation, time)
        values, shares = self._joined(by_group, self._group_weights)
        self._replies[time] = Reply(shares, [members for _, members in joined])
        return Sweep(values, choice, continuation, thorough)

    def chain(self, choice: np.ndarray, time: int = 0) -> PolicyChain:
        """Under `choice`, and nature's reply in the latest sweep of that year."""
        self._evaluated = True
        reply, size = self._replies[time], self.nodes.size
        decisions, natures, off_grid, earned = [], [], np.zeros(size), np.zeros(size)
        for group, share, members in zip(self._groups, reply.groups, reply.members, strict=True):
            share = share * self._alive(group[0].at(time))
            moves, clamped = self._decision(group[0].at(time), choice)
            moves = scipy.sparse.csr_array(scipy.sparse.diags_array(share) @ moves[:, :-1])
            moves.eliminate_zeros()
            moves, used = without_empty_columns(moves)
            nature, outside = scipy.sparse.csr_array((len(used), size)), np.zeros(len(used))
            for model, chance in zip(group, members[:, used], strict=True):
                rows = np.flatnonzero(chance)
                onward, lost, known = self._nature(model.at(time), choice, used[rows])
                entries = (chance[rows], (rows, np.arange(len(rows))))
                placed = scipy.sparse.csr_array(entries, shape=(len(used), len(rows) + 1))
                nature, outside = nature + placed @ onward, outside + placed @ lost
                earned += moves @ (placed @ known)
            decisions.append(moves)
            natures.append(nature)
            off_grid += np.maximum(share * clamped, moves @ outside)
        surviving = sum(moves.sum(axis=1) for moves in decisions)
        dying = np.where(surviving < 1 - 1e-12, 1 - surviving, 0.0)
        return PolicyChain(
            scipy.sparse.hstack([*decisions, scipy.sparse.csr_array(dying[:, None])], format="csr"),
            scipy.sparse.vstack([*natures, selection(np.array([size - 1]), size)], format="csr"),
            off_grid,
            earned,
        )

    def _continuation(
        self, number: int, following: ValueTable, time: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """One group's future where `action_value` reads it, and its members' shares by row."""
        group = self._groups[number]
        if self._after:
            futures = [expected_at(model.at(time), following, self._after) for model in group]
            future, shares = self._joined(np.stack(futures), self._weights[number])
            return future[self._after.slots], shares
        alone = np.ones((1, self.nodes.size))
        if following.basis == "terminal":
            return terminal_values(group[0].at(time + 1), self.nodes)[self.nodes.slots], alone
        return following.values, alone

    def _greedy(
        self, continuation: np.ndarray, time: int, thorough: bool, near: np.ndarray | None
    ) -> tuple[np.ndarray, bool]:
        """The manager's best choice, and whether every choice was tried."""
        if self._search is None:
            return cut_down(self.model.at(time), continuation[0]).choice, True
        thorough = thorough or not self._search.has_shortcut
        shared = (self._lookahead(continuation), time)
        values, choice = self._search.best_by(_best, shared, thorough, near)
        if np.isfinite(values).all():
            return choice, thorough
        if not thorough:
            return self._greedy(continuation, time, True, None)
        raise fault_among(self._candidates, self.nodes.points(np.isfinite(values).argmin()), time)

    def _worth_of(self, choice: np.ndarray, continuation: np.ndarray, time: int) -> np.ndarray:
        """What the choice is worth, by group and node."""
        lost = [extinct_reward(group[0].at(time)) for group in self._groups] + continuation[:, -1]
        if self._search is None:
            surplus = continuation[0, :-1] - worth_at_nodes(self.model.at(time))
            return (moves_of(self.model, choice) @ np.append(surplus, lost))[None]
        pairs = self._pairs(choice, time)
        shared, size = (self._lookahead(continuation), time), block_size(len(choice), len(lost))
        return np.vstack([map_rows(_member_values, shared, pairs, size), lost]).T

    def _pairs(
        self, choice: np.ndarray, time: Time, rows: np.ndarray | slice = slice(None)
    ) -> tuple[Point, Point]:
        states = self.nodes.points(rows)
        return states, chosen(self.model.at(time), states, choice[rows])

    def _lookahead(self, continuation: np.ndarray) -> Lookahead:
        pairs = zip(self._groups, continuation, strict=True)
        members = [ActionValue(group[0], future[None], {}) for group, future in pairs]
        return Lookahead.among(self.model, members, self._group_weights, self._objective, False)

    def _alive(self, model: Model) -> np.ndarray:
        if self.basis == "available":
            return np.append(np.ones(self.nodes.size - 1), 0.0)
        extinct = map_rows(standing, model, self.nodes.points(), block_size(self.nodes.size))[1]
        return np.append(~extinct, False)

    def _decision(
        self, model: Model, choice: np.ndarray
    ) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        size = self.nodes.size
        if self._after is None or self.basis == "available":
            moves = moves_of(model, choice) if self._after else selection(np.arange(size), size)
            return moves, np.zeros(size)
        pairs = self._pairs(choice, model.time)
        block = block_size(size, model.after.corner_count)
        return sparse_rows(spread_decision, model, pairs, self._after, block)[:2]

    def _nature(self, model: Model, choice: np.ndarray, rows: np.ndarray) -> Rows:
        decided: tuple[Point, ...] = (
            (self._after.points(rows),) if self._after else self._pairs(choice, model.time, rows)
        )
        block = block_size(self.nodes.size, model.outcome_count * model.states.corner_count)
        kernel = NATURE_KERNELS[self.basis](
            self.nodes.size * model.outcome_count * model.states.corner_count
        )
        return sparse_rows(kernel, model, decided, self.nodes, block)

    def _joined(self, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The joint value of each column, and each row's share in it."""
        shares = self._objective.shares(values, weights / weights.sum())
        shares = np.broadcast_to(shares, values.shape).astype(float)
        return (shares * values).sum(axis=0), shares


@tuned
def _best(shared: tuple[Lookahead, int], block: tuple[Point, Array, int]) -> tuple[Array, Array]:
    (lookahead, time), (states, chunks, used) = shared, block

    def best(state: Point) -> tuple[Array, Array]:
        def value_of(action: Point) -> Array:
            return jnp.asarray(
                lookahead.joined(*lookahead.member_values(state, time, action, None))
            )

        return best_listed(lookahead.model, value_of, jnp.asarray(lookahead.scale[0]), chunks, used)

    return jax.vmap(best)(states)


@rowwise
def _member_values(shared: tuple[Lookahead, int], pair: tuple[Point, Point]) -> ByModel:
    return shared[0].member_values(pair[0], shared[1], pair[1], None)[0]
