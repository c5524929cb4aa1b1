"""Counts that are wrong or stale, and kills that miss their quota."""

from dataclasses import dataclass, field, fields
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from mdp import Parameter, Problem
from mdp.model import Model, Point, Traced, Translator
from policies.rules.harvest import require_harvest

_LIMITS = {
    "census_cv": Parameter(0.0, low=0, high=5),
    "census_bias": Parameter(0.0, low=-0.99, high=5),
    "census_interval": Parameter(1, "years", low=1, whole=True),
    "kill_cv": Parameter(0.0, low=0, high=5),
}


@dataclass(frozen=True, kw_only=True)
class Imperfections:
    """Errors are lognormal with mean 1, drawn afresh for each counted class and each year.

    A bias of 0.2 counts 20% too many. Between censuses the manager acts on the last one. A
    hunting rate applies to the population as counted, so an overcount kills more than meant.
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
    population: Traced
    action: str = field(metadata={"static": True})
    rate: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, errors: Imperfections | None, problem: Problem, model: Model) -> "Fieldwork | None":
        if errors is None or errors == Imperfections():
            return None
        harvest = require_harvest(problem, model, "An error in the census or the kill")
        population = Translator(problem).number("population", "s", harvest.population)
        return cls(vars(errors), population, harvest.action, harvest.rate)

    @staticmethod
    def streams(model: Model) -> list[str]:
        return ["kill", *(f"count of {name}" for name in model.equations.counts.result)]

    def census(
        self, model: Model, state: Point, last: Point, uniforms: Point
    ) -> tuple[Point, Array]:
        """The state as the manager sees it, and whether it was counted this year."""
        counts = {
            name: count
            * (1 + self.sizes["census_bias"])
            * _error(self.sizes["census_cv"], uniforms[f"count of {name}"])
            for name, count in model.counts(state).items()
        }
        due = model.time % self.sizes["census_interval"] == 0
        counted = {n: jnp.where(due, v, last[n]) for n, v in model.from_counts(counts).items()}
        return {**state, **counted}, due

    def attempt(
        self, model: Model, state: Point, seen: Point, planned: Point, uniforms: Point
    ) -> Point:
        """The action that the hunters really set out on."""
        factor: Any = _error(self.sizes["kill_cv"], uniforms["kill"])
        if self.rate:
            true = model.call(self.population, state)
            factor *= model.call(self.population, seen) / jnp.where(true > 0, true, 1.0)
        return {**planned, self.action: planned[self.action] * factor}


def _error(cv: Array, uniform: Array) -> Array:
    variance = jnp.log1p(cv**2)
    return jnp.exp(jnp.sqrt(variance) * ndtri(uniform) - variance / 2)
