"""The best action at an exact state, when each candidate puts its own value on every action."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap

from mdp.action_search import ACTION_CHUNK, action_value, best_listed, in_chunks
from mdp.backup import TIE
from mdp.escapement_backup import worth_at_nodes
from mdp.grid import Grid, Point
from mdp.lookahead import Lookahead
from mdp.model import Model
from mdp.rivals.ensemble import Ensemble

# A candidate believed less than this can no longer forbid an action.
NEGLIGIBLE = 1e-6


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JointLookahead:
    """Maximises the mean of the members' action values under `weights`, or without them the least.

    It tries the action grid, and the best escapement of each member that has one. Members in the
    escapement form that share their decision need no action grid: see `_escapements`.
    """

    model: Model
    members: Ensemble  # of Lookahead
    weights: Any
    scale: Any
    # By period and member, continuation − worth, with the harvested axes last.
    surplus: Any
    # Whether an action that some member forbids is cut back there by `cap`, and not ruled out.
    capping: bool = field(metadata={"static": True})
    own_escapements: bool = field(metadata={"static": True})
    action_grid: bool = field(metadata={"static": True})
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
        escapement = [bool(member.targets) for member in members]
        action_grid = not all(escapement) or not (same_decision or len(members) == 1)
        outcomes = 1 if model.equations.split else model.outcome_count
        actions = min(ACTION_CHUNK, model.actions.size) if action_grid else 16
        return cls(
            model,
            Ensemble.of(members),
            weights,
            max(np.abs(member.continuation).max() for member in members),
            None if action_grid or len(members) == 1 else _surplus(model, members),
            capping=capping,
            own_escapements=any(escapement),
            action_grid=action_grid,
            width=actions * outcomes * len(members),
        )

    def __call__(self, state: Point, time: Any) -> tuple[Point, Array]:
        """The best action and its value, which is not finite if no action is sound."""
        model = self.model.at(time)
        value_of = partial(self.value, state, time)
        options = []
        if self.own_escapements:
            options.append(self.members.map(lambda member: member(state, time)[0]))
        if self.surplus is not None:
            left = self._escapements(model, state)
            options.append(
                model.actions.clamp(jax.vmap(partial(model.action_leaving, state))(left))
            )
        if self.action_grid:
            chunks, used = in_chunks(np.arange(model.actions.size), model.actions)
            number = self.best_among(state, time, jnp.asarray(chunks), used)[1]
            options.append(jax.tree.map(jnp.asarray, model.actions).node(number[None]))
        actions = jax.tree.map(lambda *parts: jnp.concatenate(parts), *options)
        values = jax.vmap(value_of)(actions)
        value = jnp.where(jnp.isnan(values).any(), jnp.nan, values.max())
        first = jnp.argmax(values >= value - TIE * (self.scale + jnp.abs(value)))
        action = {name: listed[first] for name, listed in actions.items()}
        idle = partial(jnp.where, model.extinct(state))
        return jax.tree.map(idle, model.actions.first, action), value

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

    def _escapements(self, model: Model, state: Point) -> Point:
        """For each set of harvested axes, the best node to cut them down to.

        The weights change from year to year, so no running maximum can be kept. The mean surplus
        is formed over the harvested axes, and searched below what is available.
        """
        harvested, axes = model.equations.harvested, dict(model.after.items())
        available = model.available(state)
        fixed = Grid.of({name: axis for name, axis in axes.items() if name not in harvested})
        rows, shares = fixed.corners(available) if fixed.names else (jnp.zeros(1, int), jnp.ones(1))
        period = jnp.minimum(model.time, len(self.surplus) - 1)
        cells = {name: axes[name].locate(available[name]) for name in harvested}
        surplus = jnp.asarray(self.surplus)

        # One state at a time, so that its slice stays in the cache and is never copied.
        @sequential_vmap
        def search(weights: Array, rows: Array, shares: Array, cells: Any) -> list[Point]:
            mean = sum(
                weights[member] * shares[corner] * surplus[period, member, rows[corner]]
                for member in range(len(weights))
                for corner in range(len(rows))
            )
            return [
                _best_node(jnp.asarray(mean), [(n, cells[n]) for n in harvested], lowered)
                for count in range(1, len(harvested) + 1)
                for lowered in itertools.combinations(harvested, count)
            ]

        options = [available]
        for places in search(jnp.asarray(self.weights), rows, shares, cells):
            nodes = {name: jnp.asarray(axes[name].nodes)[place] for name, place in places.items()}
            options.append(available | {n: jnp.minimum(x, available[n]) for n, x in nodes.items()})
        return jax.tree.map(lambda *parts: jnp.stack(parts), *options)


def capped(model: Model, state: Point, action: Point) -> Point:
    """The action as this model would carry it out, if it says how."""
    if model.equations.cap is None:
        return action
    cut = model.call(model.equations.cap, state, action)
    return jax.tree.map(partial(jnp.where, model.feasible(state, action)), action, cut)


def _surplus(model: Model, members: Sequence[Lookahead]) -> np.ndarray:
    grid = model.after
    futures = np.stack([member.continuation[:, :-1] for member in members], axis=1)
    worth = np.stack([worth_at_nodes(model.at(time)) for time in range(len(futures))])
    surplus = (futures - worth[:, None]).reshape(*futures.shape[:2], *grid.shape)
    harvested = [2 + grid.names.index(name) for name in model.equations.harvested]
    surplus = np.moveaxis(surplus, harvested, range(-len(harvested), 0))
    return surplus.reshape(*futures.shape[:2], -1, *surplus.shape[-len(harvested) :])


def _best_node(surplus: Array, cells: Sequence[tuple[str, Any]], lowered: Sequence[str]) -> Point:
    """Its place on each lowered axis, with the other axes held at what is available."""
    for dimension, (name, (below, weight)) in reversed(list(enumerate(cells))):
        if name in lowered:
            within = jnp.arange(surplus.shape[dimension]) <= below + (weight == 1)
            within = within.reshape([-1 if d == dimension else 1 for d in range(surplus.ndim)])
            surplus = jnp.where(within, surplus, jnp.finfo(surplus.dtype).min / 4)
        else:
            low, high = (jnp.take(surplus, below + up, dimension, mode="clip") for up in (0, 1))
            surplus = low + weight * (high - low)
    places = {}
    for name in lowered:  # axis by axis, since XLA is far quicker at a maximum than at its place
        ridge = surplus.max(axis=range(1, surplus.ndim))
        places[name] = len(ridge) - 1 - ridge[::-1].argmax()
        surplus = surplus[places[name]]
    return places
