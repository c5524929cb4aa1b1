"""The table [chance]: good and bad years for the whole herd, and the luck of single animals.

All of it is read from one shock, a vector of standard normal numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from types import ModuleType

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from mdp import Names, Parameter, Shock
from mdp.arrays import Numbers, Scalar
from mdp.bellman import MOST_GRID_STATES
from mdp.model import binomial_quantile, poisson_quantile
from problems.male_effects import ratio
from problems.toml_model.life_cycle import LifeCycle
from problems.toml_model.schema import ChanceSection
from problems.toml_model.settings import Settings, at

_KINDS = {
    "births_cv": Parameter(0.0, "CV", "of births from year to year", low=0, high=2),
    "deaths_cv": Parameter(0.0, "CV", "of the death rate from year to year", low=0, high=1),
}
# For one to four states, the outcomes that a grid can afford.
CHANCE_POINTS = (49, 25, 16, 12)
# A mean survival that is out by more than this share of itself is materially wrong.
MATERIAL_ERROR = 0.01
_LEAST_SURVIVAL, _LEAST_CV = 1e-12, 1e-6
# No draw lies much further than this many SDs out. So many terms give a quantile to 1 in 20,000.
_FURTHEST, _NORMAL_TERMS, _CV_TERMS = 8.0, 28, 14


@dataclass(frozen=True)
class Chance:
    life: LifeCycle
    yearly: tuple[str, ...]  # the settings that are given, each with the next normal number
    individual: bool
    states: int
    environments: int
    # Whether a cube stands for the gamma variable, as it does in the files of release 0.2.0.
    cubed: bool = False

    @classmethod
    def read(
        cls, section: ChanceSection, life: LifeCycle, settings: Settings, states: int
    ) -> "Chance":
        yearly = tuple(key for key in _KINDS if getattr(section, key) is not None)
        for key in yearly:
            with at(f"chance.{key}"):
                settings.add(
                    key, getattr(section, key), replace(_KINDS[key], source=section.source)
                )
        return cls(life, yearly, section.individual, states, len(settings.environments) or 1)

    @property
    def size(self) -> int:
        """The last serves only to round to whole animals."""
        return len(self.yearly) + self.individual * (
            len(self.life.survivors) + len(self._newborn) + 1
        )

    @property
    def shock(self) -> Shock:
        points = CHANCE_POINTS[min(self.states, MOST_GRID_STATES) - 1]
        return Shock.normals(self.size, points)

    def varied(self, rates: Array, normals: Array, p: Names) -> Array:
        """This year's rates by flow, whose means are those given."""
        life, drawn = self.life, {key: normals[place] for place, key in enumerate(self.yearly)}
        if "births_cv" in drawn:
            spread = jnp.sqrt(jnp.log1p(p.births_cv**2) + 1e-30)
            rates *= jnp.where(life.born, jnp.exp(spread * drawn["births_cv"] - spread**2 / 2), 1.0)
        if "deaths_cv" in drawn:
            mean, cv = life.survival(rates).clip(_LEAST_SURVIVAL, 1), p.deaths_cv + _LEAST_CV
            rates *= life.of_survivors(self._survival(mean, cv, drawn["deaths_cv"]) / mean)
        return rates

    def cube_misleads(self, p: Names, *, solving: bool) -> bool:
        """Whether it would move some mean survival materially: in simulation, or also `solving`."""
        if "deaths_cv" not in self.yearly:
            return False
        means = np.zeros((self.environments, len(self.life.classes)))
        for environment, row in enumerate(means):
            for flow in self.life.survivors:
                rate = math.prod(float(factor(p, environment)) for factor in flow.factors)
                row[self.life.classes.index(flow.origin)] += rate
        means, cv = means[means > _LEAST_SURVIVAL], p.deaths_cv + _LEAST_CV
        dense = np.linspace(-_FURTHEST, _FURTHEST, 801)
        rules = [(dense, np.exp(-(dense**2) / 2)), *([self._solver_points] if solving else [])]
        for normals, weights in rules:
            lived = _surviving(means, cv, _cube(cv, normals[:, None], np), np)
            if (abs(np.average(lived, 0, weights) / means - 1) > MATERIAL_ERROR).any():
                return True
        return False

    def _survival(self, mean: Array, cv: Array, normal: Array) -> Array:
        """By class. The death rate is multiplied by a gamma variable."""
        if self.cubed:
            return _surviving(mean, cv, _cube(cv, normal))
        lived = _surviving(mean, cv, _gamma(cv, normal))
        if self.states > MOST_GRID_STATES:
            return lived
        # A low survival owes its mean to rare good years, which the solver's few points miss. At
        # those points alone, which no draw hits, it is mended to have that mean.
        normals, weights = self._solver_points
        at_points = _surviving(mean[None], cv, _gamma(cv, normals)[:, None])
        here = jnp.abs(normal - normals) < 1e-10
        return jnp.where(here.any(), _with_mean(at_points, weights, mean)[here.argmax()], lived)

    @property
    def _solver_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The values of the normal number for deaths, and their weights."""
        shock = self.shock
        normals, places = np.unique(
            shock.values[:, self.yearly.index("deaths_cv")], return_inverse=True
        )
        return normals, np.bincount(places, np.asarray(shock.probabilities))

    def one_by_one(self, left: Numbers, rates: Array, normals: Array, whole: bool) -> Array:
        """Survival is multinomial and births are Poisson. Unless `whole`, they are smoothed."""
        life, count = self.life, len(self.life.survivors)
        for_survivors, for_births = jnp.split(normals[len(self.yearly) : -1], [count])
        undecided, chance_left, herd = left, jnp.ones_like(left), jnp.zeros_like(left)
        for turn in self._turns:
            chances = ratio(rates @ turn, chance_left).clip(0, 1)
            luck = for_survivors @ turn[:count]
            drawn = (
                binomial_quantile(undecided, chances, luck)
                if whole
                else _smoothed(jnp.maximum(undecided, 0.0) * chances, 1 - chances, luck)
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


def in_whole_animals(left: Numbers, order: Sequence[int], normal: Array) -> Array:
    """Each class is right on average, and any run in `order` that is whole in sum stays so."""
    places = np.argsort(order)
    running = (places[:, None] >= places) @ left + ndtr(normal).clip(1e-6, 1 - 1e-6)
    return jnp.maximum(jnp.floor(running) - jnp.floor(running - left), 0.0)


def _surviving(mean: ArrayLike, cv: Array, frailty: ArrayLike, xp: ModuleType = jnp) -> Array:
    """Its mean is `mean` if `frailty` is a gamma variable with mean 1 and this CV."""
    hazard = xp.expm1(-(cv**2) * xp.log(mean)) / cv**2
    return xp.exp(-hazard * frailty)


def _with_mean(survival: Array, weights: np.ndarray, mean: Array) -> Array:
    """By point and class. Middling values move most, and any that is still missing goes to all."""
    leeway = survival * (1 - survival) + 1e-30
    step = (mean - weights @ survival) / (weights @ leeway)
    moved = (survival + step[None] * leeway).clip(0, 1)
    return jnp.minimum(moved + jnp.maximum(mean - weights @ moved, 0.0)[None], 1.0)


def _gamma(cv: Array, normal: ArrayLike) -> Array:
    """The quantile, by a polynomial: inverting the law itself would take a loop."""
    terms = jnp.polyval(_gamma_terms(), 2 * cv - 1, unroll=_CV_TERMS)
    place = jnp.clip(normal / _FURTHEST, -1, 1)
    return jnp.exp(cv * jnp.polyval(terms, place, unroll=_NORMAL_TERMS))


@cache
def _gamma_terms() -> np.ndarray:
    """Of log(quantile) / CV, by power of the CV and of the normal, each scaled to [-1, 1]."""
    cvs, places = map(np.polynomial.chebyshev.chebpts1, (_CV_TERMS, _NORMAL_TERMS))
    cv, special = (cvs[:, None] + 1) / 2, scipy.special
    tail = special.ndtr(-_FURTHEST * abs(places))
    lower, upper = special.gammaincinv(cv**-2, tail), special.gammainccinv(cv**-2, tail)
    values = np.log(np.where(places < 0, lower, upper) * cv**2) / cv
    return np.linalg.solve(np.vander(places), np.linalg.solve(np.vander(cvs), values).T).T


def _cube(cv: Array, normal: ArrayLike, xp: ModuleType = jnp) -> Array:
    """Nearly that quantile (Wilson and Hilferty 1931), but too often close to 0."""
    return xp.maximum(1 - cv**2 / 9 + cv * normal / 3, 0.0) ** 3


def _smoothed(mean: Array, variance_over_mean: Scalar, normal: Array) -> Array:
    """A square, which has the count's mean, nearly its variance, and is never below zero."""
    part = jnp.minimum(variance_over_mean / 4, mean)
    near = jnp.sqrt(mean - part + 1e-12) + normal * jnp.sqrt(part + 1e-12)
    return jnp.where(mean > 0, near**2, 0.0)
