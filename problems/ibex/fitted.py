"""The fitted variant: yearly functions that the chapter fitted to a detailed simulation.

The bare numbers are the constants of its Table 6-2.
"""

import jax
import jax.numpy as jnp
from jax import Array

from mdp import Names, Shock
from mdp.arrays import Scalar
from problems.ibex.ecology import Season
from problems.ibex.economics import variable_days
from problems.ibex.shocks import normal, uniform

WEIGHT_SD, LIGHTEST, HEAVIEST = 16.4, 10.0, 50.0  # kg
WORST_YEAR = -0.9  # the lowest growth residual, as a share of the stock


def _power(base: Scalar, exponent: Scalar) -> Array:
    """Compiles to faster code than `**`."""
    return jnp.exp(exponent * jnp.log(base))


def growth(stock: Scalar, p: Names) -> Array:
    crowding = _power(stock / p.fitted_capacity, 1.172)
    return jnp.asarray(p.fitted_growth_rate * stock * (1 - crowding))


def growth_residual(stock: Scalar, draw: Scalar) -> Array:
    """A skewed logistic deviate, cut off at the worst year. Its form is our assumption."""
    excess = jnp.maximum(stock - 1000, 0.0)
    median, spread = -0.004 + 4.5e-6 * excess, 1 + 0.00116 * excess
    rejected = jax.nn.sigmoid(-_power(28.6 * (median - WORST_YEAR) / spread, 1 / 1.21))
    share = rejected + (1 - rejected) * draw
    logit = jnp.log(share / ((1 - rejected) * (1 - draw)))
    bad = logit < 0
    size = _power(jnp.abs(logit), jnp.where(bad, 1.21, 0.852))
    return jnp.asarray(median + spread * size / jnp.where(bad, -28.6, 43.0))


def spring_stock(stock: Scalar, draw: Scalar, p: Names) -> Array:
    return jnp.maximum(stock + growth(stock, p) + growth_residual(stock, draw) * stock, 0.0)


def herd_size(stock: Scalar) -> Array:
    return jnp.maximum(_power(stock, 0.28) - 0.625, 1.0)


def luck_shape(spring: Scalar, groups: Scalar) -> Array:
    """The shape of the gamma variable that scatters a year's hunting time."""
    return jnp.asarray((0.134 + 0.000128 * groups) * jnp.sqrt(jnp.maximum(spring, 1.0)))


def gamma_luck(shape: Scalar, deviate: Scalar) -> Array:
    """A gamma variable with mean 1 from a normal one, by the cube of Wilson and Hilferty."""
    variance = 1 / (9 * shape)
    return jnp.maximum(1 - variance + jnp.sqrt(variance) * deviate, 0.0) ** 3


def skewed_luck(shape: Scalar, deviate: Scalar, draw: Scalar) -> Array:
    """The same, and still close below a shape of 1: Gamma(k) is Gamma(k + 1) × U^(1/k)."""
    return gamma_luck(shape + 1, deviate) * (shape + 1) / shape * _power(draw, 1 / shape)


def _search_and_travel(spring: Scalar, p: Names) -> Array:
    spring = jnp.maximum(spring, 1.0)
    search = 0.498 * _power(spring / (herd_size(spring) * p.area), -1.23)
    return variable_days(search, p.fitted_travel_time, p)


def days_per_kill(spring: Scalar, groups: Scalar, p: Names, luck: Scalar = 1.0) -> Array:
    """Handling included. Groups get in each other's way, and `luck` has a mean of 1."""
    usual = 0.172 + 0.0046 * groups + 0.00016 * (spring - 1)
    scatter = (0.112 + 0.0023 * groups) * (luck - 1)
    return jnp.asarray(_search_and_travel(spring, p) * (usual + scatter) + p.handling_time)


def mean_weight(stock: Scalar) -> Array:
    return jnp.minimum(24.27 + 0.002583 * stock, 32.5)


def weight_of_kills(stock: Scalar, kills: Scalar, deviate: Scalar) -> Array:
    """The mean of a sample of `kills` carcasses. With none, it is what hunters expect."""
    error = WEIGHT_SD * deviate * jnp.sqrt(kills) / jnp.maximum(kills, 1.0)
    return jnp.clip(mean_weight(stock) + error, LIGHTEST, HEAVIEST)


class Fitted:
    """These functions as an `Ecology`."""

    growth = staticmethod(growth)
    days_per_kill = staticmethod(days_per_kill)

    def shocks(self) -> dict[str, Shock]:
        draws = {name: uniform() for name in ("growth", "luck_skew", "rounding")}
        return {**draws, "luck": normal(), "carcass": normal()}

    def capacity(self, p: Names) -> float:
        return p.fitted_capacity

    def hunted(self, stock: Scalar, p: Names) -> Array:
        return jnp.asarray(stock + growth(stock, p))

    def days_by_repute(self, hunted: Scalar, p: Names) -> Array:
        """The fit to the stock alone, without the effect of effort."""
        return jnp.asarray(_search_and_travel(hunted, p) + p.handling_time)

    def weight(self, stock: Scalar, p: Names) -> Array:
        return mean_weight(stock)

    def season(self, stock: Array, groups: Array, s: Names, z: Names, p: Names) -> Season:
        spring = jnp.round(spring_stock(stock, z.growth, p))
        luck = skewed_luck(luck_shape(spring, groups), z.luck, z.luck_skew)
        expected = groups * p.season_days / days_per_kill(spring, groups, p, luck)
        kills = jnp.minimum(jnp.floor(expected + z.rounding), spring)
        return Season(spring, kills, weight_of_kills(spring - kills, kills, z.carcass))
