"""One model's solved values, and what they make an action worth.

Q(s, a) = reward(s, a) + discount · E V(next state)
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.arrays import ByYear, Scalar, Time
from mdp.bellman import ValueTable, best_to_leave, cut_down, expected, worth_at_nodes
from mdp.model import Model, Point, Quotas
from mdp.stating import Problem


class NextYear(NamedTuple):
    """Its values in the escapement form, whose expectation needs no second interpolation."""

    values: ByYear
    discount: Scalar
    years: Scalar  # for how many there are such values


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ActionValue:
    model: Model
    continuation: ByYear  # the discounted future, a row for each period
    # In the escapement form: for each set of harvested axes, the best node to cut down to.
    targets: Mapping[tuple[str, ...], ByYear]
    exact: NextYear | None = None
    quotas: Quotas | None = None  # to carry one quota out in states other than the estimate
    # If the model has a penalty: the continuation of the same policy, in rewards alone.
    unpenalised: ByYear | None = None

    @classmethod
    def of(
        cls, model: Model, continuation: np.ndarray, escapement: bool, solved: Problem | None = None
    ) -> "ActionValue":
        """If it is the optimum of the problem `solved`, it can be read without interpolation."""
        if not escapement:
            return cls(model, continuation, {})
        harvested = model.equations.harvested
        periods = [(row, worth_at_nodes(model.at(time))) for time, row in enumerate(continuation)]
        targets = {
            lowered: np.stack([best_to_leave(model.after, *each, lowered)[1] for each in periods])
            for count in range(1, len(harvested) + 1)
            for lowered in itertools.combinations(harvested, count)
        }
        if solved is None:
            return cls(model, continuation, targets)
        values = [cut_down(model.at(time), *each).values for time, each in enumerate(periods)]
        discount = 1.0 if solved.discount is None else solved.discount
        years = float(len(values) - 1) if solved.horizon else np.inf  # a terminal reward has none
        exact = NextYear(np.stack([*values[1:], values[-1]]), discount, years)
        return cls(model, continuation, targets, exact)

    @property
    def in_rewards_alone(self) -> "ActionValue":
        assert self.unpenalised is not None
        model = replace(self.model, penalty=None)
        return ActionValue(model, self.unpenalised, {}, quotas=self.quotas)

    def value(self, state: Point, action: Point, time: Time, exact: bool = False) -> Array:
        """The reward and the discounted future, whether or not the action is feasible."""
        model, period = self.model.at(time), self._period(time)
        decided, continuation = model.decide(state, action), jnp.asarray(self.continuation)[period]
        if exact and self.exact:
            following = ValueTable(jnp.asarray(self.exact.values)[period], "available")
            future = self.exact.discount * expected(model, following, decided)
        elif model.equations.split:
            future = model.after.interpolate(continuation, decided[0])
        else:
            future = expected(model, ValueTable(continuation), decided)
        reward, lost = model.reward(state, action), model.extinct_reward() + continuation[-1]
        value = jnp.where(reward == -jnp.inf, reward, reward + future)
        return jnp.where(model.extinct(state), lost, value)

    def escapements(self, state: Point, time: Time) -> Point:
        """What might be best to leave, the smallest harvest first.

        On each harvested axis an interpolated value peaks at a node or at what is available.
        So for each set of axes, try the targets of the nodes around the state.
        """
        grid, available = self.model.after, self.model.at(time).available(state)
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
            around = lowest + jnp.array(offsets, jnp.int32)
            nodes = grid.node(jnp.asarray(self.targets[lowered])[self._period(time), around])
            options.append(
                {
                    name: jnp.minimum(nodes[name], value)
                    if name in lowered
                    else jnp.full(len(offsets), value)
                    for name, value in available.items()
                }
            )
        return jax.tree.map(lambda *parts: jnp.concatenate(parts), *options)

    def _period(self, time: Time) -> Array:
        return jnp.minimum(time, len(self.continuation) - 1)
