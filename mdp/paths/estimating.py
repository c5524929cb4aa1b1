"""A simulated manager who keeps an estimate from year to year, and sets quotas by it."""

from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from mdp.arrays import Scalar
from mdp.belief import Estimator, Observation, PastYear
from mdp.model import Point
from mdp.paths.controller import Information, Order

Believed = TypeVar("Believed")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Recollection(Generic[Believed]):
    belief: Believed
    last_census: Point
    begun: Scalar | np.bool_


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EstimatingManager(Generic[Believed]):
    estimator: Estimator[Believed]
    # Whether the manager's model declares its surveys, and so reads the world's by their names.
    surveyed: bool = field(metadata={"static": True})
    watched: tuple[str, ...] = field(default=(), metadata={"static": True})  # shocks that are seen
    # Whether the first year's belief is given, and not drawn from a census.
    resuming: bool = field(default=False, metadata={"static": True})

    def starting_from(self, belief: Believed) -> Recollection[Believed]:
        unseen = dict.fromkeys(self.estimator.lead.model.states.names, np.float64(0))
        return Recollection(belief, unseen, np.False_)

    def informed(self, memory: Recollection[Believed], told: Information) -> Recollection[Believed]:
        estimator, lead, belief = self.estimator, self.estimator.lead, memory.belief
        census = {name: told.state.get(name, x) for name, x in memory.last_census.items()}
        observed = self._observed(census, memory, told)
        kills = lead.quotas.amounts(
            lead.model.at(told.time - 1), memory.last_census, told.last_action
        )
        kills = {name: told.kills.get(name, x) for name, x in kills.items()}
        seen = {*self.watched, *lead.recorded} - {*lead.foreseen}
        weather = {name: x for name, x in told.last_shocks.items() if name in seen}
        first = belief if self.resuming else estimator.init(belief, observed, told.time)
        year = PastYear(told.last_action, kills, weather)
        later = estimator.update(belief, year, observed, told.time)
        belief = jax.tree.map(partial(jnp.where, memory.begun), later, first)
        return Recollection(belief, census, jnp.bool_(True))

    def order(self, estimate: Point, action: Point, told: Information) -> Order:
        """The quotas that `action` sets at the estimate, and the same in terms of any census."""
        quotas, model = self.estimator.lead.quotas, self.estimator.lead.model.at(told.time)
        amounts = quotas.amounts(model, estimate, action)
        if estimate.keys() <= told.state.keys():
            action = quotas.taking(model, {n: told.state[n] for n in estimate}, action, amounts)
        return Order(action, amounts)

    def _observed(
        self, census: Point, memory: Recollection[Believed], told: Information
    ) -> Observation:
        """In a world with none of the manager's surveys, they are worked out from its census."""
        lead = self.estimator.lead
        if self.surveyed and told.readings.keys() & lead.census.names:
            readings = {name: told.readings.get(name, jnp.nan) for name in lead.census.names}
        else:
            readings = lead.census.without_error(lead.model.at(told.time), census)
            if late := lead.census.after_hunt:
                model = lead.model.at(told.time - 1)
                left = model.call(lead.census.left, memory.last_census, told.last_action)
                after = lead.census.without_error(model, left)
                readings |= {n: jnp.where(memory.begun, after[n], readings[n]) for n in late}
        taken = {name: jnp.where(told.counted, x, jnp.nan) for name, x in readings.items()}
        return Observation(taken, {}, lead.uncounted(census))
