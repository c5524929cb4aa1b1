"""The best action at an exact state, when each candidate puts its own value on every action."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice import Lookahead
from mdp.belief.ensemble import Ensemble
from mdp.belief.escapements import escapements, surplus_table
from mdp.belief.refinement import JointRefinement
from mdp.bellman import ACTION_CHUNK, TIE, action_value, best_listed, in_chunks
from mdp.model import Model, Point

# A candidate believed less than this can no longer forbid an action.
NEGLIGIBLE = 1e-6


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JointLookahead:
    """Maximises the mean of the members' action values under `weights`, or without them the least.

    It tries the action grid, and the best escapement of each member that has one. Members in the
    escapement form that share their decision need no action grid, and have a `surplus`.
    """

    model: Model
    members: Ensemble  # of Lookahead
    weights: Any
    scale: Any
    surplus: Any
    refinement: JointRefinement | None
    # Whether an action that some member forbids is cut back there by `cap`, and not ruled out.
    capping: bool = field(metadata={"static": True})
    own_escapements: bool = field(metadata={"static": True})
    alone: bool = field(metadata={"static": True})
    width: int = field(metadata={"static": True})

    @classmethod
    def of(
        cls,
        model: Model,
        members: Sequence[Lookahead],
        weights: np.ndarray | None,
        *,
        same_decision: bool = False,
        capping: bool = False,
    ) -> "JointLookahead":
        alone, escapement = len(members) == 1, [bool(member.targets) for member in members]
        by_escapement = same_decision and all(escapement) and not alone
        outcomes = 1 if model.equations.split else model.outcome_count
        actions = 16 if by_escapement else min(ACTION_CHUNK, model.actions.size) * outcomes
        nodes_only = members if alone else [replace(each, refinement=None) for each in members]
        return cls(
            model,
            Ensemble.of(nodes_only),
            weights,
            max(np.abs(member.continuation).max() for member in members),
            surplus_table(model, members) if by_escapement else None,
            _refinement(members) if by_escapement else None,
            capping=capping,
            own_escapements=any(escapement),
            alone=alone,
            width=members[0].width if alone else actions * len(members),
        )

    def __call__(self, state: Point, time: Any) -> tuple[Point, Array]:
        """The best action and its value, which is not finite if no action is sound."""
        if self.alone:
            return jax.tree.map(lambda x: x[0], self.members.map(lambda own: own(state, time)))
        model = self.model.at(time)
        search = self._among_actions if self.surplus is None else self._among_escapements
        action, value = search(model, state)
        idle = partial(jnp.where, model.extinct(state))
        return jax.tree.map(idle, model.actions.first, action), value

    def _among_actions(self, model: Model, state: Point) -> tuple[Point, Array]:
        chunks, used = in_chunks(np.arange(model.actions.size), model.actions)
        value, number = self.best_among(state, model.time, jnp.asarray(chunks), used)
        action = jax.tree.map(jnp.asarray, model.actions).node(number)
        if not self.own_escapements:
            return action, value
        own = self.members.map(lambda member: member(state, model.time)[0])
        actions = jax.tree.map(jnp.append, own, action)
        return self._first_best(actions, jax.vmap(partial(self.value, state, model.time))(actions))

    def _among_escapements(self, model: Model, state: Point) -> tuple[Point, Array]:
        def leaving(left: Point) -> Point:
            return model.actions.clamp(model.action_leaving(state, left))

        options = escapements(model, self.surplus, self.weights, state)
        values = jax.vmap(lambda left: self.value(state, model.time, leaving(left)))(options)
        left, value = self._first_best(options, values)
        if self.refinement:
            refine = replace(self.refinement, weights=self.weights)
            moved = refine(model, model.available(state), left, TIE * (self.scale + jnp.abs(value)))
            allowed = model.feasible(state, leaving(moved))
            left = jax.tree.map(partial(jnp.where, allowed), moved, left)
        return leaving(left), value

    def _first_best(self, options: Point, values: Array) -> tuple[Point, Array]:
        value = jnp.where(jnp.isnan(values).any(), jnp.nan, values.max())
        first = jnp.argmax(values >= value - TIE * (self.scale + jnp.abs(value)))
        return {name: listed[first] for name, listed in options.items()}, value

    def best_among(self, state: Point, time: Any, chunks: Array, used: Any) -> tuple[Array, Array]:
        return best_listed(self.model, partial(self.value, state, time), self.scale, chunks, used)

    def value(self, state: Point, time: Any, action: Point) -> Array:
        return self.joined(*self.member_values(state, time, action))

    def joined(self, values: Array, feasible: Array) -> Array:
        if self.weights is None:
            # XLA's minimum may drop a NaN, which must surface as a fault.
            return jnp.where(jnp.isnan(values).any(), jnp.nan, values.min())
        weights = jnp.asarray(self.weights)
        counted = (weights > 0) & ((weights >= NEGLIGIBLE) | (values != -jnp.inf))
        mean = jnp.where(counted, weights * values, 0.0).sum()
        return jnp.where((feasible & (weights >= NEGLIGIBLE)).any(), mean, -jnp.inf)

    def member_values(self, state: Point, time: Any, action: Point) -> tuple[Array, Array]:
        """What the action is worth to each member, and whether it is feasible there."""

        def own(member: Lookahead) -> tuple[Array, Array]:
            model = member.model.at(time)
            continuation = member.continuation[jnp.minimum(time, len(member.continuation) - 1)]
            done = capped(model, state, action) if self.capping else action
            value = action_value(model, continuation, state, done)
            lost, extinct = model.extinct_reward() + continuation[-1], model.extinct(state)
            return jnp.where(extinct, lost, value), extinct | model.feasible(state, action)

        return self.members.map(own)


def capped(model: Model, state: Point, action: Point) -> Point:
    """The action as this model would carry it out, if it says how."""
    if model.equations.cap is None:
        return action
    cut = model.call(model.equations.cap, state, action)
    return jax.tree.map(partial(jnp.where, model.feasible(state, action)), action, cut)


def _refinement(members: Sequence[Lookahead]) -> JointRefinement | None:
    own = [member.refinement for member in members]
    if own[0] is None:
        return None
    models = Ensemble.of([member.model for member in members])
    return JointRefinement(
        **vars(own[0]), models=models, own=Ensemble.of(own).stacks[0], weights=None
    )
