"""Continuous shocks. A simulation draws from the whole distribution, and the solver sees nodes."""

import jax.numpy as jnp
from jax.scipy.special import ndtri
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from mdp import Shock


def normal(count: int = 1) -> Shock:
    """As `Shock.normal`, without loading QuantEcon whenever the problems are listed."""
    nodes, weights = hermegauss(count)
    return Shock(nodes, weights / weights.sum(), quantile=ndtri)


def uniform(count: int = 1) -> Shock:
    """A draw between 0 and 1 whose nodes, unlike those of `Shock.uniform`, reach the tails."""
    deviate = normal(count)
    return Shock(ndtr(deviate.values), deviate.probabilities, quantile=jnp.array)
