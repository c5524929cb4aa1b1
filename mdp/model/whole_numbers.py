"""Binomial and Poisson counts, as rising functions of a standard normal draw.

Two policies that meet the same draws then have the same luck, as far as their herds allow.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr

from mdp.arrays import Numbers

# Up to this mean a count is exact, and above it comes from a normal law with the right skew.
_SMALL_MEAN, _TERMS = 12, 40


def poisson_quantile(mean: Array, normal: Array) -> Array:
    mean = jnp.maximum(mean, 0.0)
    return _quantile(mean, 0.0, -mean, normal)


def binomial_quantile(trials: Numbers, chance: Array, normal: Array) -> Array:
    """The rarer outcome is the one that is counted."""
    flipped = chance > 0.5
    rare = jnp.clip(jnp.where(flipped, 1 - chance, chance), 0.0, 0.5)
    drawn = jnp.where(flipped, -normal, normal)
    count = jnp.minimum(_quantile(trials * rare, rare, trials * jnp.log1p(-rare), drawn), trials)
    return jnp.where(flipped, trials - count, count)


def _quantile(mean: Numbers, chance: Array | float, log_none: Numbers, normal: Array) -> Array:
    """A Poisson count is a binomial one with no `chance` in each of endless trials."""
    uniform = ndtr(normal)

    def add(count: Array, so_far: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        term, below, found = so_far
        following = term * jnp.maximum(mean - count * chance, 0.0) / ((count + 1) * (1 - chance))
        return following, below + following, found + (below < uniform)

    none = jnp.exp(log_none) + 0 * uniform
    exact = lax.fori_loop(0, _TERMS, add, (none, none, 0 * none), unroll=8)[2]
    skewed = mean + jnp.sqrt(mean * (1 - chance)) * normal + (1 - 2 * chance) * (normal**2 - 1) / 6
    return jnp.where(mean < _SMALL_MEAN, exact, jnp.maximum(jnp.round(skewed), 0.0))
