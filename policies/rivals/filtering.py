"""A simulated manager who keeps a belief from year to year, and sets quotas by it."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from mdp.belief import Belief, Hedge, Knowledge, Sighting, Year
from mdp.model import Point
from policies.interface import Controller, Observation


@jax.tree_util.register_static
@dataclass(frozen=True)
class Habits:
    watched: tuple[str, ...] = ()  # the shocks that are observed
    surveyed: bool = False  # whether the policy's model declares its surveys
    hedging: bool = True  # or else each count is taken as exact, and only the model is learnt
    resuming: bool = False  # whether the first year's belief is given, and not drawn from a census


class Memory(NamedTuple):
    known: Knowledge
    last_seen: Point
    begun: Any


def filtering(hedge: Hedge, habits: Habits, first: Knowledge, horizon: int | None) -> Controller:
    unseen = dict.fromkeys(hedge.model.states.names, np.float64(0))
    return Controller(
        Partial(_learn_and_act, hedge, habits),
        memory=Memory(first, unseen, np.False_),
        markov=False,
        stationary=False,
        horizon=horizon,
        keeps_to_plan=True,
        width=hedge.width,
    )


def before_any_census(hedge: Hedge, weights: np.ndarray) -> Knowledge:
    own = hedge.tracker.lead.coordinates
    wide = Belief(own.first_mean, own.first_covariance, hedge.tracker.start)
    with np.errstate(divide="ignore"):
        return Knowledge(
            np.log(weights), jax.tree.map(lambda x: np.stack([x] * len(weights)), wide)
        )


def _learn_and_act(
    hedge: Hedge, habits: Habits, memory: Memory, seen: Observation
) -> tuple[Point, Memory]:
    tracker, time, known = hedge.tracker, seen.time, memory.known
    state = {name: seen.state[name] for name in memory.last_seen}
    sighting = _sighting(hedge, habits, state, seen)
    kills = tracker.lead.quotas.amounts(
        hedge.model.at(time - 1), memory.last_seen, seen.last_action
    )
    weather = {name: seen.last_shocks[name] for name in habits.watched if name in seen.last_shocks}
    first = known if habits.resuming else tracker.first(known.log_weights, sighting, time)
    later = tracker.later(known, Year(seen.last_action, kills, weather), sighting, time)
    known = jax.tree.map(partial(jnp.where, memory.begun), later, first)
    if habits.hedging:
        centre, action, _ = hedge(known, time)
        action = hedge.restated(centre, action, state, time)
    else:
        action, _ = hedge.believing(known)(state, time)
    return action, Memory(known, state, jnp.bool_(True))


def _sighting(hedge: Hedge, habits: Habits, state: Point, seen: Observation) -> Sighting:
    """In a world with none of the policy's surveys, they are worked out from its census."""
    whole = hedge.counted(state, seen.time)
    readings = whole.readings
    if habits.surveyed and readings.keys() & seen.readings.keys():
        readings = {name: seen.readings.get(name, jnp.nan) for name in readings}
    return Sighting(
        {n: jnp.where(seen.counted, x, jnp.nan) for n, x in readings.items()}, {}, whole.known
    )
