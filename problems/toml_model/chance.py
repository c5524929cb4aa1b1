"""The table [chance]: good and bad years for the whole herd, and the luck of single animals.

All of it is read from one shock, a vector of standard normal numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from mdp import Names, Parameter
from mdp.model import binomial_quantile, poisson_quantile
from problems.male_effects import ratio
from problems.toml_model.life_cycle import LifeCycle, Numbers, by_origin, reached
from problems.toml_model.schema import ChanceSection
from problems.toml_model.settings import Settings, at

Rates = list[Any]  # one for each flow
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

    def varied(
        self, living: Rates, bearing: Rates, normals: Array, p: Names
    ) -> tuple[Rates, Rates]:
        """This year's rates of survival and birth, whose means are those given."""
        drawn = dict(zip(self.yearly, normals, strict=False))
        if "births_cv" in drawn:
            spread = jnp.sqrt(jnp.log1p(p.births_cv**2) + 1e-30)
            factor = jnp.exp(spread * drawn["births_cv"] - spread**2 / 2)
            bearing = [factor * rate for rate in bearing]
        if "deaths_cv" in drawn:
            usual = by_origin(self.life.survivors, living)
            factors = _survival_factors(
                jnp.stack([*usual.values()]), p.deaths_cv, drawn["deaths_cv"]
            )
            lived = dict(zip(usual, factors, strict=True))
            living = [
                lived[flow.origin] * x for flow, x in zip(self.life.survivors, living, strict=True)
            ]
            bearing = self._of_survivors(bearing, lived)
        return living, bearing

    def one_by_one(
        self, left: Numbers, living: Rates, bearing: Rates, normals: Array, whole: bool
    ) -> Numbers:
        """Survival is multinomial and births are Poisson. Unless `whole`, they are smoothed."""
        flows, normals = self.life.survivors, normals[len(self.yearly) :]
        counts: Rates = [0.0] * len(flows)
        undecided, chance_left = dict(left), dict.fromkeys(left, 1.0)
        for places in self._rounds:
            trials = jnp.stack([undecided[flows[n].origin] for n in places])
            chances = jnp.stack(
                [ratio(living[n], chance_left[flows[n].origin]) for n in places]
            ).clip(0, 1)
            own = normals[jnp.array(places)]
            drawn = (
                binomial_quantile(trials, chances, own)
                if whole
                else _smoothed(trials * chances, 1 - chances, own)
            )
            for place, count in zip(places, drawn, strict=True):
                origin, counts[place] = flows[place].origin, count
                undecided[origin] = jnp.maximum(undecided[origin] - count, 0.0)
                chance_left[origin] -= living[place]
        expected = by_origin(flows, living)
        lived = {n: ratio(x, expected[n] * left[n]) for n, x in by_origin(flows, counts).items()}
        young = reached(self.life.births, self._of_survivors(bearing, lived), left)
        herd = reached(flows, counts, dict.fromkeys(left, 1.0))
        if self._newborn:
            means, own = (
                jnp.stack([young[name] for name in self._newborn]),
                normals[len(flows) : -1],
            )
            born = poisson_quantile(means, own) if whole else _smoothed(means, 1.0, own)
            herd |= {
                name: herd[name] + count for name, count in zip(self._newborn, born, strict=True)
            }
        return herd

    def _of_survivors(self, bearing: Rates, lived: Numbers) -> Rates:
        late, pairs = self.life.late_mothers, zip(self.life.births, bearing, strict=True)
        return [x * lived[flow.origin] if flow.origin in late else x for flow, x in pairs]

    @property
    def _newborn(self) -> list[str]:
        return list(dict.fromkeys(flow.target for flow in self.life.births))

    @property
    def _rounds(self) -> list[list[int]]:
        """Every class's first flow, then the second of those that have one, and so on."""
        origins = [flow.origin for flow in self.life.survivors]
        turns = [origins[:place].count(name) for place, name in enumerate(origins)]
        return [[n for n, x in enumerate(turns) if x == turn] for turn in sorted(set(turns))]


def in_whole_animals(left: Numbers, order: Sequence[str], normal: Array) -> Numbers:
    """Each class is right on average, and any run of them that is whole in sum stays so."""
    running = jnp.floor(
        jnp.cumsum(jnp.stack([left[name] for name in order])) + ndtr(normal).clip(1e-6, 1 - 1e-6)
    )
    return dict(zip(order, jnp.diff(running, prepend=0.0), strict=True))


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
