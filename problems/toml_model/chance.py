"""The table [chance]: good and bad years for the whole herd, and the luck of single animals.

All of it is read from one shock, a vector of standard normal numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from mdp import Names, Parameter
from mdp.model import binomial_quantile, poisson_quantile
from problems.male_effects import ratio
from problems.toml_model.life_cycle import LifeCycle
from problems.toml_model.schema import ChanceSection
from problems.toml_model.settings import Settings, at

_KINDS = {
    "births_cv": Parameter(0.0, "CV", "of births from year to year", low=0, high=2),
    "deaths_cv": Parameter(0.0, "CV", "of the death rate from year to year", low=0, high=1),
}


@dataclass(frozen=True)
class Chance:
    life: LifeCycle
    yearly: tuple[str, ...]  # the settings that are given, each with the next normal number
    individual: bool

    @classmethod
    def read(cls, section: ChanceSection, life: LifeCycle, settings: Settings) -> "Chance":
        yearly = tuple(key for key in _KINDS if getattr(section, key) is not None)
        for key in yearly:
            with at(f"chance.{key}"):
                settings.add(
                    key, getattr(section, key), replace(_KINDS[key], source=section.source)
                )
        return cls(life, yearly, section.individual)

    @property
    def size(self) -> int:
        """The last serves only to round to whole animals."""
        return len(self.yearly) + self.individual * (
            len(self.life.survivors) + len(self._newborn) + 1
        )

    def varied(self, rates: Array, normals: Array, p: Names) -> Array:
        """This year's rates by flow, whose means are those given."""
        life, drawn = self.life, {key: normals[place] for place, key in enumerate(self.yearly)}
        if "births_cv" in drawn:
            spread = jnp.sqrt(jnp.log1p(p.births_cv**2) + 1e-30)
            rates *= jnp.where(life.born, jnp.exp(spread * drawn["births_cv"] - spread**2 / 2), 1.0)
        if "deaths_cv" in drawn:
            rates *= life.of_survivors(
                _survival_factors(life.survival(rates), p.deaths_cv, drawn["deaths_cv"])
            )
        return rates

    def one_by_one(self, left: Array, rates: Array, normals: Array, whole: bool) -> Array:
        """Survival is multinomial and births are Poisson. Unless `whole`, they are smoothed."""
        life, count = self.life, len(self.life.survivors)
        for_survivors, for_births = jnp.split(normals[len(self.yearly) : -1], [count])
        undecided, chance_left, herd = left, jnp.ones_like(left), jnp.zeros_like(left)
        for turn in self._turns:
            chances, own = ratio(rates @ turn, chance_left).clip(0, 1), for_survivors @ turn[:count]
            drawn = (
                binomial_quantile(undecided, chances, own)
                if whole
                else _smoothed(jnp.maximum(undecided, 0.0) * chances, 1 - chances, own)
            )
            herd += drawn @ (turn.T @ life.targets)
            undecided, chance_left = undecided - drawn, chance_left - rates @ turn
        lived = ratio(left - undecided, life.survival(rates) * left)
        expected = rates * life.born * life.of_survivors(lived) * (life.origins @ left)
        newborn = np.array(
            [[x == name for name in life.classes] for x in self._newborn], float
        ).reshape(-1, len(left))
        means = expected @ (life.targets @ newborn.T)
        return (
            herd
            + (poisson_quantile(means, for_births) if whole else _smoothed(means, 1.0, for_births))
            @ newborn
        )

    @property
    def _newborn(self) -> list[str]:
        return list(dict.fromkeys(flow.target for flow in self.life.births))

    @property
    def _turns(self) -> list[np.ndarray]:
        """By flow and class, each one's first flow of survivors, then its second, and so on."""
        living = self.life.origins * ~self.life.born[:, None]
        places = living * living.cumsum(axis=0)
        return [(places == turn).astype(float) for turn in range(1, int(places.max()) + 1)]


def in_whole_animals(left: Array, order: Sequence[int], normal: Array) -> Array:
    """Each class is right on average, and any run in `order` that is whole in sum stays so."""
    places = np.argsort(order)
    running = (places[:, None] >= places) @ left + ndtr(normal).clip(1e-6, 1 - 1e-6)
    return jnp.maximum(jnp.floor(running) - jnp.floor(running - left), 0.0)


def _survival_factors(survival: Array, cv: Array, normal: Array) -> Array:
    """The hazard is multiplied by a gamma variable (Wilson and Hilferty 1931) with mean 1."""
    cv, survival = cv + 1e-6, survival.clip(1e-12, 1)
    frailty = jnp.maximum(1 - cv**2 / 9 + cv * normal / 3, 0.0) ** 3
    hazard = jnp.expm1(-(cv**2) * jnp.log(survival)) / cv**2
    return jnp.exp(-hazard * frailty) / survival


def _smoothed(mean: Array, variance_over_mean: Any, normal: Array) -> Array:
    """A square, which has the count's mean, nearly its variance, and is never below zero."""
    part = jnp.minimum(variance_over_mean / 4, mean)
    near = jnp.sqrt(mean - part + 1e-12) + normal * jnp.sqrt(part + 1e-12)
    return jnp.where(mean > 0, near**2, 0.0)
