"""The a priori and sampled variants: logistic growth by sector, and hunting kill by kill."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import bdtr

from mdp import Names, Shock
from mdp.arrays import Scalar
from problems.ibex.ecology import MALE_SHARE, Season
from problems.ibex.economics import ACTIVITY_CV
from problems.ibex.landscape import Landscape
from problems.ibex.shocks import normal, uniform

ENVIRONMENTAL_VARIANCE, DEMOGRAPHIC_VARIANCE = 0.02, 0.14
ADULT_SHARE = 0.65
HERD_SLOPE = 2.5  # animals a herd for each tenfold rise in the stock
LARGEST_STOCK = 3  # in carrying capacities
KILLS_AT_ONCE = 32
STOCKS_SOLVED = 2000  # at which sectors are balanced; the others are interpolated

_RUNNING_TOTAL = np.triu(np.ones((KILLS_AT_ONCE, KILLS_AT_ONCE)))  # faster than `cumsum`
# The binomial distribution of males by the number of adults. 40 males are enough for 300 adults,
# and among more adults the chance of too few is below 1e-15.
_ADULTS = np.arange(301)[:, None]
_AT_MOST_MALES = bdtr(np.minimum(np.arange(40), _ADULTS), _ADULTS, MALE_SHARE)


class Quarry(NamedTuple):
    """How hard ibex are to find and what they weigh. A bootstrap fills this with arrays."""

    capture_constant: float | np.ndarray  # days of search at one herd a km²
    weight: float | np.ndarray  # kg of meat
    herd_intercept: float | np.ndarray
    herd_slope: float | np.ndarray

    def herd_size(self, stock: Scalar) -> np.ndarray:
        return np.asarray(np.maximum(self.herd_intercept + self.herd_slope * np.log10(stock), 1))

    def sparse_search(self, stock: Scalar) -> np.ndarray:
        """Days of search at one animal a km²."""
        return np.asarray(self.capture_constant * self.herd_size(stock))


def assumed_quarry(landscape: Landscape, p: Names) -> Quarry:
    """Hunters seek single animals or herds, and take a known time at half capacity."""
    shape = Quarry(1.0, p.a_priori_weight, 1.0, HERD_SLOPE if p.variant == "herd" else 0.0)
    half = landscape.total_capacity / 2
    herd_density = half / landscape.area.sum() / shape.herd_size(half)
    return shape._replace(capture_constant=p.a_priori_search_time * herd_density)


@dataclass(frozen=True, eq=False)
class APriori:
    """An `Ecology` whose sectors are balanced beforehand, at every whole stock from 0."""

    landscape: Landscape
    quarry: Quarry
    _variable_days: np.ndarray
    _room: np.ndarray  # growth as a share of what it would be without crowding

    @classmethod
    def of(cls, landscape: Landscape, quarry: Quarry) -> "APriori":
        largest = np.ceil(LARGEST_STOCK * landscape.total_capacity)
        stock = np.unique(np.round(np.geomspace(1, largest, STOCKS_SOLVED)))
        days, animals = landscape.spread(stock, quarry.sparse_search(stock))
        room = (animals * (1 - animals / landscape.capacity)).sum(axis=-1) / stock
        whole = np.arange(largest + 1)
        return cls(landscape, quarry, np.interp(whole, stock, days), np.interp(whole, stock, room))

    def shocks(self) -> dict[str, Shock]:
        deviates = ("environment", "demography", "misjudgement", "uneven_hunting")
        return {**{name: normal() for name in deviates}, "sex_ratio": uniform(), "luck": uniform()}

    def capacity(self, p: Names) -> float:
        return self.landscape.total_capacity

    def growth(self, stock: Scalar, p: Names) -> Array:
        return jnp.asarray(p.a_priori_growth_rate * stock * _at(self._room, stock))

    def hunted(self, stock: Scalar, p: Names) -> Array:
        return jnp.asarray(stock)

    def days_per_kill(self, hunted: Scalar, groups: Scalar, p: Names) -> Array:
        return self.days_by_repute(hunted, p)

    def days_by_repute(self, hunted: Scalar, p: Names) -> Array:
        return jnp.asarray(_at(self._variable_days, hunted) + p.handling_time)

    def weight(self, stock: Scalar, p: Names) -> Array:
        return jnp.full(jnp.shape(stock), self.quarry.weight, float)

    def season(self, stock: Array, groups: Array, s: Names, z: Names, p: Names) -> Season:
        # Hunters are in the wrong places when they are few, or when the stock changes fast.
        error = ACTIVITY_CV / jnp.sqrt(jnp.maximum(s.effort, 1.0)) * z.misjudgement
        lag = jnp.maximum(s.last_change + error, 0.0)
        spring = jnp.round(jnp.maximum(stock + self._chance_growth(stock, lag, z, p), 0.0))
        kills = self._kills(spring, groups * p.season_days, 1 + lag, z.luck, p)
        return Season(spring, kills, self.weight(spring, p))

    def _chance_growth(self, stock: Array, lag: Array, z: Names, p: Names) -> Array:
        rate = (
            jnp.expm1(p.a_priori_growth_rate)
            + np.sqrt(ENVIRONMENTAL_VARIANCE) * z.environment
            + jnp.sqrt(DEMOGRAPHIC_VARIANCE / jnp.maximum(stock, 1.0)) * z.demography
        )
        room = _at(self._room, stock)
        growth = stock * room * rate * (1 + (1 - room) * lag * z.uneven_hunting)
        return jnp.where(growth > 0, growth * mated_share(stock, z.sex_ratio), growth)

    def _kills(self, spring: Array, days: Array, slowness: Array, draw: Array, p: Names) -> Array:
        """Kills follow one another until a search does not fit in the days that are left."""
        seed = (draw * 2.0**32).astype(int) << 32
        turns = jnp.arange(KILLS_AT_ONCE)

        def hunt_on(so_far: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            kills, days_left, _ = so_far
            alive = spring.astype(int) - kills - turns
            luck = jax.random.exponential(jax.random.key(seed + kills), turns.shape, jnp.float32)
            search = jnp.take(self._variable_days, alive, mode="clip") * slowness * luck
            spent = (search + p.handling_time) @ _RUNNING_TOTAL
            made = (alive > 0) & (spent - p.handling_time < days_left)
            return kills + made.sum(), days_left - spent[-1], made[-1]

        first = (jnp.asarray(0, int), days, jnp.asarray(True))
        return lax.while_loop(lambda so_far: so_far[2], hunt_on, first)[0].astype(float)


def mated_share(stock: Array, draw: Array) -> Array:
    """The Allee effect: by chance, a small stock may hold too few males for its females."""
    adults = jnp.minimum(jnp.round(ADULT_SHARE * stock).astype(int), len(_AT_MOST_MALES) - 1)
    males = (jnp.asarray(_AT_MOST_MALES)[adults] < draw).sum()
    females_per_male = jnp.minimum(3 + stock / 100, 10.0)
    return jnp.minimum(females_per_male * males / jnp.maximum(adults - males, 1.0), 1.0)


def _at(table: np.ndarray, stock: Scalar) -> Array:
    place = jnp.clip(stock, 0, len(table) - 1)
    below = jnp.minimum(place.astype(int), len(table) - 2)
    low, high = jnp.take(table, below), jnp.take(table, below + 1)
    return jnp.asarray(low + (place - below) * (high - low))
