"""The best action at an exact state, looking one year ahead to the solved values."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice.refinement import Refinement
from mdp.bellman import (
    ACTION_CHUNK,
    TIE,
    action_value,
    best_listed,
    best_to_leave,
    cut_down,
    in_chunks,
    worth_at_nodes,
)
from mdp.model import Model, Point
from mdp.stating import Problem


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lookahead:
    """A pytree, so that it can be passed into compiled code. Rows are periods."""

    model: Model
    continuation: Any
    scale: Any
    # In the escapement form: for each set of harvested axes, the best node to cut down to.
    targets: dict[tuple[str, ...], Any]
    # A table's own actions and values. Where gains differ, no one continuation ranks its actions.
    listed: tuple[Any, Any] | None = None
    refinement: Refinement | None = None

    @classmethod
    def of(
        cls, model: Model, continuation: np.ndarray, escapement: bool, solved: Problem | None = None
    ) -> "Lookahead":
        """In the escapement form, the optimum of the problem `solved` is free of the nodes."""
        scale = np.abs(continuation).max(axis=1)
        if not escapement:
            return cls(model, continuation, scale, {})
        harvested = model.equations.harvested
        periods = [(row, worth_at_nodes(model.at(time))) for time, row in enumerate(continuation)]
        targets = {
            lowered: np.stack([best_to_leave(model.after, *each, lowered)[1] for each in periods])
            for count in range(1, len(harvested) + 1)
            for lowered in itertools.combinations(harvested, count)
        }
        values = (cut_down(model.at(time), *each).values for time, each in enumerate(periods))
        refinement = Refinement.of(solved, list(values)) if solved else None
        return cls(model, continuation, scale, targets, refinement=refinement)

    @property
    def width(self) -> int:
        """About how many numbers one state needs at a time, to size blocks of states."""
        outcomes = 1 if self.model.equations.split else self.model.outcome_count
        return 16 if self.targets else min(ACTION_CHUNK, self.model.actions.size) * outcomes

    def __call__(self, state: Point, time: Any) -> tuple[Point, Array]:
        """The best action and its value, which is not finite if no action is sound."""
        model = self.model.at(time)
        period = jnp.minimum(time, len(self.continuation) - 1)
        if self.listed:
            place = period, jnp.round(state["state"]).astype(int)
            number, value = (jnp.asarray(rows)[place] for rows in self.listed)
            return {"action": number.astype(float)}, value
        continuation = self.continuation[period]
        value_of = partial(action_value, model, continuation, state)
        if self.targets:
            action, value = self._best_escapement(model, value_of, state, period)
        else:
            chunks, used = in_chunks(np.arange(model.actions.size), model.actions)
            value, number = best_listed(
                model, value_of, self.scale[period], jnp.asarray(chunks), used
            )
            action = model.actions.node(number)
        extinct = model.extinct(state)
        action = jax.tree.map(partial(jnp.where, extinct), model.actions.first, action)
        return action, jnp.where(extinct, model.extinct_reward() + continuation[-1], value)

    def _best_escapement(
        self, model: Model, value_of: Callable[[Point], Array], state: Point, period: Array
    ) -> tuple[Point, Array]:
        def leaving(left: Point) -> Point:
            return model.actions.clamp(model.action_leaving(state, left))

        options = self._escapements(model, state, period)
        values = jax.vmap(lambda left: value_of(leaving(left)))(options)
        value = values.max()
        tie = TIE * (self.scale[period] + jnp.abs(value))
        first = jnp.argmax(values >= value - tie)
        left = {name: listed[first] for name, listed in options.items()}
        if self.refinement:
            moved = self.refinement(model, model.available(state), left, tie)
            allowed = model.feasible(state, leaving(moved))
            left = jax.tree.map(partial(jnp.where, allowed), moved, left)
        return leaving(left), value

    def _escapements(self, model: Model, state: Point, period: Array) -> Point:
        """What might be best to leave, the smallest harvest first.

        On each harvested axis an interpolated value peaks at a node or at what is available.
        So for each set of axes, try the targets of the nodes around the state.
        """
        grid, available = model.after, model.available(state)
        cell = {name: axis.locate(available[name]) for name, axis in grid.items()}
        options = [jax.tree.map(jnp.atleast_1d, available)]
        for lowered in sorted(self.targets, key=len):
            lowest, offsets = jnp.int32(0), [0]
            for (name, axis), stride in zip(grid.items(), grid.strides, strict=True):
                below, weight = cell[name]
                if name in lowered:
                    below = below + (weight == 1).astype(below.dtype)
                elif axis.continuous:
                    offsets = [offset + step for offset in offsets for step in (0, stride)]
                lowest = lowest + below * stride
            nodes = grid.node(self.targets[lowered][period, lowest + jnp.array(offsets, jnp.int32)])
            options.append(
                {
                    name: jnp.minimum(nodes[name], value)
                    if name in lowered
                    else jnp.full(len(offsets), value)
                    for name, value in available.items()
                }
            )
        return jax.tree.map(lambda *parts: jnp.concatenate(parts), *options)
