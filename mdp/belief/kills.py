"""Kills as the filter removes them: as recorded, whatever today's plan would allow."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mdp.arrays import Matrix, Numbers, Scalar
from mdp.model import Model, Point, Quotas

# A kill that nobody recorded is taken to be about the usual one, with this CV in its hazard.
UNRECORDED_CV = 1.0
# Its mean lies between these shares of the animals, so that it is never taken for no hunt.
UNRECORDED_SHARES = 0.1, 0.9


class PastYear(NamedTuple):
    """What happened between two censuses."""

    action: Point
    kills: Point  # by harvest. Where one is NaN, the action stands as it is.
    weather: Point  # the shocks that were observed, NaN for one that was missed
    # Whether `action` and `kills` are only the usual ones. None if no year of the record is so.
    unrecorded: Numbers | None = None


class TagLuck(NamedTuple):
    """How a kill by tags strays from its quota, which depends on how large that is."""

    normal: Numbers
    cv: Numbers  # however many tags there are
    success: Numbers

    def kill(self, quota: Numbers) -> Array:
        """Lognormal with the binomial's mean and variance, so that it is smooth in the quota."""
        variance = self.cv**2 + (1 - self.success) / jnp.maximum(quota, self.success)
        return lognormal_factor(jnp.sqrt(variance + 1e-30), self.normal) * quota


def strayed(luck: Point, quotas: Point) -> Point:
    """By harvest, the kill that comes of each quota. `luck` is from `KillError.factors`."""
    return {
        name: x.kill(quotas[name]) if isinstance(x, TagLuck) else x * quotas[name]
        for name, x in luck.items()
    }


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class KillError:
    """The true kill for each animal in a figure. It is lognormal, with mean 1."""

    cv: Scalar
    varies: bool = field(metadata={"static": True})
    success: Point = field(default_factory=dict)  # as `Problem.success`

    @classmethod
    def of(cls, cv: float, success: Point | None = None) -> "KillError":
        return cls(cv, cv > 0 or bool(success), success or {})

    def dimensions(self, quotas: Quotas) -> int:
        return len(quotas.each) * self.varies

    def factors(self, quotas: Quotas, normals: Matrix) -> Point:
        """By harvest, one for each row of standard normals, from its last columns.

        A harvest by tags has a `TagLuck` in its place.
        """
        names, ones = sorted(x.action for x in quotas.each), jnp.ones(len(normals))
        if not self.varies:
            return dict.fromkeys(names, ones)
        own = normals[:, -len(names) :]
        errors = lognormal_factor(self.cv, own)
        return {name: errors[:, place] for place, name in enumerate(names)} | {
            name: TagLuck(ones * own[:, names.index(name)], ones * jnp.hypot(self.cv, cv), ones * x)
            for name, (x, cv) in self.success.items()
        }

    def in_year(self, year: PastYear) -> "KillError":
        """This error of a reported kill, or the wider one if there is no report."""
        if year.unrecorded is None:
            return self
        return KillError(jnp.where(year.unrecorded, UNRECORDED_CV, self.cv), True)


def lognormal_factor(cv: Scalar, normal: Numbers) -> Array:
    """With mean 1."""
    variance = jnp.log1p(cv**2)
    return jnp.exp(jnp.sqrt(variance) * normal - variance / 2)


def removal(
    model: Model, quotas: Quotas, state: Point, year: PastYear, factors: Point, has_cap: bool
) -> tuple[Point, Array]:
    """The action that makes the year's kills in this state, and the least share of one it takes."""
    wanted, there = {}, quotas.populations(model, state, year.action)
    for name, as_set in quotas.killed(model, state, year.action).items():
        figure = jnp.where(jnp.isnan(year.kills[name]), as_set, year.kills[name])
        wanted[name] = factors[name] * figure
        if year.unrecorded is not None:
            usual = jnp.clip(figure / jnp.maximum(there[name], 1e-100), *UNRECORDED_SHARES)
            guess = -there[name] * jnp.expm1(factors[name] * jnp.log1p(-usual))
            wanted[name] = jnp.where(year.unrecorded, guess, wanted[name])
    action = quotas.removing(model, state, year.action, wanted)
    taken = quotas.killed(model, state, _as_far_as_it_went(model, state, action, has_cap))
    shares = [jnp.where(x > 0, taken[n] / jnp.where(x > 0, x, 1.0), 1.0) for n, x in wanted.items()]
    borne = jnp.array([1.0, *shares]).min()
    return action, borne if year.unrecorded is None else jnp.where(year.unrecorded, 1.0, borne)


def _as_far_as_it_went(model: Model, state: Point, action: Point, has_cap: bool) -> Point:
    """A cap may be a rule, or may say that one class ran out. Only then do the equations agree."""
    if not has_cap:
        return action

    def outcome(tried: Point) -> Array:
        decided = model.decide(state, tried)
        shocks = {name: values[0] for name, values in model.shock_values.items()}
        result = decided[0] if model.equations.split else model.nature(decided, shocks)
        return jnp.stack([*result.values()])

    capped = model.capped(state, action)
    ran_out = jnp.isclose(outcome(capped), outcome(action), 1e-6, 1e-6 * outcome(action).max())
    return {name: jnp.where(ran_out.all(), capped[name], x) for name, x in action.items()}
