"""The one description of a rule, from which both its quotas and its sentence follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from mdp import Harvest, Problem
from mdp.model import FLOOR, Floor, Model, Point, Quotas
from policies.interface import Controller, Observation

OWN_NUMBERS = {
    "constant": (),
    "constant-rate": ("rate",),
    "constant-quota": ("quota",),
    "constant-escapement": ("level",),
    "threshold": ("level", "rate"),
}
# Enough to place the kill within one animal in ten million.
_HALVINGS = 24


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Terms:
    """`numbers` has the rule's own, any floor, and the value of each action that it holds.

    The harvests in `sets` share a number such as `rate`, unless one has its own: `stags.rate`.
    """

    kind: str = field(metadata={"static": True})
    sets: tuple[str, ...] = field(metadata={"static": True})
    numbers: Point

    def own(self, action: str) -> Point:
        given = self.numbers
        return {n: given.get(f"{action}.{n}", given.get(n)) for n in OWN_NUMBERS[self.kind]}

    def quota(self, action: str, population: Array) -> Array:
        own = self.own(action)
        if self.kind == "constant-quota":
            return own["quota"]
        if self.kind == "constant-escapement":
            return jnp.maximum(population - own["level"], 0.0)
        return jnp.where(population > own.get("level", 0.0), own["rate"] * population, 0.0)


def controller_of(
    terms: Terms, problem: Problem, model: Model, harvests: Sequence[Harvest]
) -> Controller:
    quotas = Quotas.of(problem, [each for each in harvests if each.action in terms.sets])
    floor = Floor.of(problem, harvests) if FLOOR in terms.numbers else None
    return Controller(
        Partial(_act, model, quotas, floor, terms),
        limit=Partial(_limit, model, quotas),
        stationary=not (quotas.uses_time or (floor and floor.uses_time)),
    )


def _limit(model: Model, quotas: Quotas, time: Any, state: Point, action: Point) -> Point:
    known = {name: state[name] for name in model.states.names}
    return quotas.of_all_there_is(model.at(time), known, action)


def _act(
    model: Model, quotas: Quotas, floor: Floor | None, terms: Terms, memory: Any, seen: Observation
) -> tuple[Point, Any]:
    model, state = model.at(seen.time), seen.state
    held = {n: x if n in terms.sets else terms.numbers[n] for n, x in model.actions.first.items()}
    counted = quotas.populations(model, state, held)
    action = quotas.taking(model, state, held, {n: terms.quota(n, counted[n]) for n in counted})
    if floor:
        action = _above_floor(model, quotas, floor, terms.numbers[FLOOR], state, action)
    return action, memory


def _above_floor(
    model: Model, quotas: Quotas, floor: Floor, least: Array, state: Point, action: Point
) -> Point:
    """`action` cut back, to nothing if need be, to leave this sex ratio. Zero is no floor."""
    part = floor.parts(model, quotas, state, action)

    def leaves_enough(share: Array) -> Array:
        return model.call(floor.ratio, state, part(share)) >= least

    def halve(_: int, known: tuple[Array, Array]) -> tuple[Array, Array]:
        share, step = known
        return jnp.where(leaves_enough(share + step), share + step, share), step / 2

    whole = jnp.float64(1)
    most, _ = lax.fori_loop(0, _HALVINGS, halve, (0 * whole, whole / 2))
    return jax.tree.map(partial(jnp.where, (least == 0) | leaves_enough(whole)), action, part(most))
