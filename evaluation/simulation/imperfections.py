"""Counts that are wrong or stale, and kills that miss their quota."""

import warnings
from dataclasses import dataclass, field, fields, replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from mdp import ModelWarning, Parameter, Problem
from mdp.model import Model, Point, Quotas, census_counts, require_harvests

_LIMITS = {
    "census_cv": Parameter(0.0, low=0, high=5),
    "census_bias": Parameter(0.0, low=-0.99, high=5),
    "census_interval": Parameter(1, "years", low=1, whole=True),
    "kill_cv": Parameter(0.0, low=0, high=5),
}


@dataclass(frozen=True, kw_only=True)
class Imperfections:
    """Errors are lognormal with mean 1, drawn afresh for each counted class and each year.

    A bias of 0.2 counts 20% too many. Between censuses the manager acts on the last one. Each
    quota is set in animals from the count, so an overcount kills more than meant.
    """

    census_cv: float = 0.0
    census_bias: float = 0.0
    census_interval: int = 1
    kill_cv: float = 0.0

    def __post_init__(self) -> None:
        for entry in fields(self):
            checked = _LIMITS[entry.name].set_to(entry.name, getattr(self, entry.name))
            object.__setattr__(self, entry.name, checked.value)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Fieldwork:
    """`Imperfections` made ready for one problem, as a pytree."""

    sizes: Point
    quotas: Quotas
    counts: tuple[str, ...] = field(metadata={"static": True})  # those that can be in error

    @classmethod
    def of(cls, errors: Imperfections | None, problem: Problem, model: Model) -> "Fieldwork | None":
        if errors is None or errors == Imperfections():
            return None
        by_name = all(axis.names for axis in problem.actions.values())
        purpose = "An error in the census or the kill"
        harvests = () if by_name else require_harvests(problem, model, purpose)
        if by_name and errors.kill_cv:
            warnings.warn(
                f"A kill error has no effect, since '{problem.name}' sets no amount to take. Put "
                "the luck of the hunt in the model, as a shock.",
                ModelWarning,
                stacklevel=1,
            )
        return cls(vars(errors), Quotas.of(problem, harvests), (*census_counts(problem, model),))

    @property
    def errors_in(self) -> dict[str, list[str]]:
        """The counts that are wrong or stale, and the actions whose kill misses its quota."""
        errors = Imperfections(**self.sizes)
        miscounted = replace(errors, kill_cv=0.0) != Imperfections()
        return {
            "counts": [*self.counts] * miscounted,
            "kills": [*self._kill_streams] * bool(errors.kill_cv),
        }

    @property
    def streams(self) -> list[str]:
        return [*self._kill_streams.values(), *(f"count of {name}" for name in self.counts)]

    @property
    def _kill_streams(self) -> dict[str, str]:
        actions = [quota.action for quota in self.quotas.each]
        return {name: f"kill by {name}" if len(actions) > 1 else "kill" for name in actions}

    def census(
        self, model: Model, state: Point, last: Point, uniforms: Point
    ) -> tuple[Point, Array]:
        """The state as the manager sees it, and whether it was counted this year."""
        true, due = model.counts(state), model.time % self.sizes["census_interval"] == 0
        bias, cv = 1 + self.sizes["census_bias"], self.sizes["census_cv"]
        found = {n: true[n] * bias * _error(cv, uniforms[f"count of {n}"]) for n in self.counts}
        known = true.keys() - found.keys()
        seen = {n: x for n, x in model.from_counts(true | found).items() if n not in known}
        return state | {name: jnp.where(due, x, last[name]) for name, x in seen.items()}, due

    def attempt(
        self, model: Model, state: Point, seen: Point, planned: Point, uniforms: Point
    ) -> Point:
        """The action that takes from the true herd what was meant for the one that was seen."""
        wanted = {
            name: quota * _error(self.sizes["kill_cv"], uniforms[self._kill_streams[name]])
            for name, quota in self.quotas.amounts(model, seen, planned).items()
        }
        action = self.quotas.taking(model, state, planned, wanted)
        for name, axis in model.actions.items():
            if name in wanted and not axis.continuous:  # rounding down would bias the kill
                nearest = axis.nodes[jnp.abs(axis.nodes - action[name]).argmin()]
                action[name] = jnp.where(axis.outside(action[name]), action[name], nearest)
        return action


def _error(cv: Array, uniform: Array) -> Array:
    variance = jnp.log1p(cv**2)
    return jnp.exp(jnp.sqrt(variance) * ndtri(uniform) - variance / 2)
