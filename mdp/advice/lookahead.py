"""The best action, looking one year ahead to the solved values of one model or of several.

The state may be exact, or the middle of a `Spread` of states that it might be. Quotas are then
fixed in animals, and judged by their mean value over the spread (Littman, Cassandra and Kaelbling
1995).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice.future import Future, Spread
from mdp.advice.searching import Search
from mdp.bellman import ACTION_CHUNK
from mdp.model import Ensemble, Model, Point, Quotas
from mdp.stating import Problem

# A model believed less than this can no longer forbid an action.
NEGLIGIBLE = 1e-6


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lookahead:
    """Maximises the mean of the members' values under `weights`, or without them the least."""

    model: Model
    members: Ensemble[Future]
    weights: Any
    scale: Any  # of the values in each period, against which ties are judged
    # Whether the members are in the escapement form and share their decision.
    by_escapement: bool = field(metadata={"static": True})
    # Whether an action that some member forbids is cut back there by `cap`, and not ruled out.
    capping: bool = field(default=False, metadata={"static": True})
    # Whether to end on the exact expectation even for a spread. A wide one does not repay it.
    refining: bool = field(default=True, metadata={"static": True})
    between_nodes: bool = field(default=True, metadata={"static": True})  # of the actions
    # A table's own actions and values. Where gains differ, no one continuation ranks its actions.
    listed: tuple[Any, Any] | None = None

    @classmethod
    def of(
        cls, model: Model, continuation: np.ndarray, escapement: bool, solved: Problem | None = None
    ) -> "Lookahead":
        return cls.among(model, [Future.of(model, continuation, escapement, solved)], None, True)

    @classmethod
    def among(
        cls, model: Model, members: Sequence[Future], weights: Any, same_decision: bool
    ) -> "Lookahead":
        scale = np.max([np.abs(member.continuation).max(axis=1) for member in members], axis=0)
        by_escapement = same_decision and all(member.targets for member in members)
        return cls(model, Ensemble.of(members), weights, scale, by_escapement)

    @property
    def width(self) -> int:
        """About how many numbers one exact state needs at a time, to size blocks of states."""
        outcomes = 1 if self.model.equations.split else self.model.outcome_count
        each = 16 if self.by_escapement else min(ACTION_CHUNK, self.model.actions.size) * outcomes
        return each * len(self.members)

    def hedging(self, quotas: Quotas, refining: bool) -> "Lookahead":
        """Ready to be called with a spread."""
        stacks = tuple(replace(stack, quotas=quotas) for stack in self.members.stacks)
        return replace(self, members=replace(self.members, stacks=stacks), refining=refining)

    def __call__(
        self, state: Point, time: Any, spread: Spread | None = None
    ) -> tuple[Point, Array]:
        """The best action at `state` and its value, which is not finite if no action is sound."""
        if self.listed and spread is None:
            place = jnp.minimum(time, len(self.scale) - 1), jnp.round(state["state"]).astype(int)
            number, value = (jnp.asarray(rows)[place] for rows in self.listed)
            return {"action": number.astype(float)}, value
        search, stacks = self.search(state, time, spread), self.members.stacks
        if self.by_escapement:
            options = self.members.map(lambda member: member.escapements(state, time))
            refining = self.refining or spread is None
            exact_years = jnp.min(stacks[0].exact[2]) if refining and stacks[0].exact else None
            bounded = self.model.equations.least_kept is not None
            loose = spread is not None or len(self.members) > 1 or bounded
            action, value = search.escapements(jax.tree.map(jnp.ravel, options), loose, exact_years)
        else:
            own = any(stack.targets for stack in stacks)
            hints = self.members.map(partial(self._own_best, state, time)) if own else None
            action, value = search.actions(
                hints,
                None if spread is None else self.search(state, time, None),
                self.between_nodes,
            )
        action = search.model.permitted(state, action)
        idle = partial(jnp.where, search.model.extinct(state))
        return jax.tree.map(idle, search.model.actions.first, action), value

    def cautions(self, state: Point) -> tuple[str, ...]:
        return ()

    def search(self, state: Point, time: Any, spread: Spread | None) -> Search:
        def value_of(action: Point, exact: bool = False) -> Array:
            action = self.model.at(time).permitted(state, action)
            return self.joined(*self.member_values(state, time, action, spread, exact))

        scale = jnp.asarray(self.scale)[jnp.minimum(time, len(self.scale) - 1)]
        return Search(self.model.at(time), state, value_of, scale)

    def member_values(
        self, state: Point, time: Any, action: Point, spread: Spread | None, exact: bool = False
    ) -> tuple[Array, Array]:
        """What the action is worth to each member, and whether it is feasible there."""

        def own(member: Future, spread: Spread | None) -> tuple[Array, Array]:
            model = member.model.at(time)
            done = model.capped(state, action) if self.capping else action
            if spread is None:
                value = member.value(state, done, time, exact)
            else:
                value = member.mean_value(state, action, time, spread, exact)
            extinct = model.extinct(state)
            value = jnp.where(extinct | model.feasible(state, done), value, -jnp.inf)
            return value, extinct | model.feasible(state, action)

        return self.members.map(own, spread)

    def joined(self, values: Array, feasible: Array) -> Array:
        if len(values) == 1:
            return values[0]
        if self.weights is None:
            # XLA's minimum may drop a NaN, which must surface as a fault.
            return jnp.where(jnp.isnan(values).any(), jnp.nan, values.min())
        weights = jnp.asarray(self.weights)
        counted = (weights > 0) & ((weights >= NEGLIGIBLE) | (values != -jnp.inf))
        mean = jnp.where(counted, weights * values, 0.0).sum()
        return jnp.where((feasible & (weights >= NEGLIGIBLE)).any(), mean, -jnp.inf)

    def _own_best(self, state: Point, time: Any, member: Future) -> Point:
        members = Ensemble((replace(member, exact=None),), (1,))
        alone = Lookahead(member.model, members, None, self.scale, bool(member.targets))
        return alone(state, time)[0]
