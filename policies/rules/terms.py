"""The one description of a rule, from which both its quotas and its sentence follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from mdp import Harvest, Problem
from mdp.arrays import Scalar, Time
from mdp.model import FLOOR, Floor, Model, Point, Quotas
from policies.interface import Controller, Information

OWN_NUMBERS = {
    "constant": (),
    "constant-rate": ("rate",),
    "constant-quota": ("quota",),
    "constant-escapement": ("level",),
    "threshold": ("level", "rate"),
}
_CASES: dict[str, Point] = {
    "constant-quota": {"level": -1e300},
    "constant-escapement": {"rate": 1, "kept": 1},
}
# Enough to place the kill within one animal in ten million.
_HALVINGS = 24


@dataclass(frozen=True)
class Terms:
    """`numbers` has the rule's own, any floor, and the value of each action that it holds.

    The harvests in `sets` share a number such as `rate`, unless one has its own: `stags.rate`.
    """

    kind: str
    sets: tuple[str, ...]
    numbers: Point

    def numbers_of(self, action: str) -> Point:
        given = self.numbers
        return {n: given.get(f"{action}.{n}", given.get(n)) for n in OWN_NUMBERS[self.kind]}

    @property
    def dials(self) -> Point:
        """The numbers of one formula that has every kind as a case, so all compile as one."""
        named = OWN_NUMBERS[self.kind]
        dials = {n: x for n, x in self.numbers.items() if n.rpartition(".")[2] not in named}
        for action in self.sets:
            formula = {"level": 0, "rate": 0, "quota": 0, "kept": 0} | _CASES.get(self.kind, {})
            dials |= {f"{action}.{n}": x for n, x in (formula | self.numbers_of(action)).items()}
        return {name: np.float64(x) for name, x in dials.items()}


def _quota(dials: Point, action: str, population: Array) -> Array:
    level, rate, quota, kept = (dials[f"{action}.{n}"] for n in ("level", "rate", "quota", "kept"))
    return jnp.where(population > level, rate * (population - kept * level) + quota, 0.0)


def controller_of(
    terms: Terms, problem: Problem, model: Model, harvests: Sequence[Harvest]
) -> Controller:
    quotas = Quotas.of(problem, [each for each in harvests if each.action in terms.sets])
    floor = Floor.of(problem, harvests) if FLOOR in terms.numbers else None
    return Controller(
        Partial(_act, model, quotas, floor, terms.dials),
        limit=Partial(_limit, model, quotas),
        stationary=not (quotas.uses_time or (floor and floor.uses_time)),
    )


def _limit(model: Model, quotas: Quotas, time: Time, state: Point, action: Point) -> Point:
    known = {name: state[name] for name in model.states.names}
    return quotas.of_all_there_is(model.at(time), known, action)


def _act(
    model: Model,
    quotas: Quotas,
    floor: Floor | None,
    dials: Point,
    memory: object,
    seen: Information,
) -> tuple[Point, object]:
    model, state = model.at(seen.time), seen.state
    held = {n: dials.get(n, x) for n, x in model.actions.first.items()}
    counted = quotas.populations(model, state, held)
    amounts = {name: _quota(dials, name, there) for name, there in counted.items()}
    for quota in (each for each in quotas.each if each.wounding):  # the wounded are not left
        amounts[quota.action] /= 1 + dials[f"{quota.action}.kept"] * model.call(quota.wounding)
    action = quotas.taking(model, state, held, amounts)
    if floor:
        action = _above_floor(model, quotas, floor, dials[FLOOR], state, action)
    return action, memory


def _above_floor(
    model: Model, quotas: Quotas, floor: Floor, least: Array, state: Point, action: Point
) -> Point:
    """`action` cut back, to nothing if need be, to leave this sex ratio. Zero is no floor."""
    part = floor.parts(model, quotas, state, action)

    def leaves_enough(share: Scalar) -> Array:
        return model.call(floor.ratio, state, part(share)) >= least

    def halve(_: int, known: tuple[Array, Array]) -> tuple[Array, Array]:
        share, step = known
        return jnp.where(leaves_enough(share + step), share + step, share), step / 2

    whole = jnp.float64(1)
    most, _ = lax.fori_loop(0, _HALVINGS * (least != 0), halve, (0 * whole, whole / 2))
    return jax.tree.map(partial(jnp.where, (least == 0) | leaves_enough(whole)), action, part(most))
