"""Fixed points that stand for a standard normal law, with its mean and covariance exactly."""

import itertools
from functools import cache

import numpy as np
import scipy

from mdp.stating import Points, scattered, standardised

# A few points would miss the rare miscount that ends a herd, so they are spread this much wider
# and weighted back. In many dimensions the weights would grow too uneven.
_WIDER, _MOST_WIDENED = 1.35, 5
MANY = 4096


@cache
def for_filtering(dimensions: int) -> Points:
    if dimensions > 2:
        return _scattered(dimensions, 32 if dimensions <= 4 else 64 if dimensions <= 16 else 128, 1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(15 if dimensions == 1 else 9)
    places = np.array([*itertools.product(range(len(nodes)), repeat=dimensions)], int)
    return nodes[places], (weights / weights.sum())[places].prod(axis=1)


@cache
def for_deciding(dimensions: int, count: int) -> Points:
    """The value of a quota has corners, so these are spread evenly and reach far."""
    if dimensions > 1:
        return _scattered(dimensions, count, _WIDER if dimensions <= _MOST_WIDENED else 1)
    nodes = np.linspace(-3, 3, count // 2 + 1)[:, None]
    return standardised(nodes, np.exp(-(nodes[:, 0] ** 2) / 2))


@cache
def for_describing(dimensions: int, count: int = MANY) -> np.ndarray:
    """Equally likely, and so many that they give quantiles and small chances."""
    sizes = np.tile(scipy.special.ndtri((np.arange(count) + 0.5) / count), (dimensions, 1))
    return np.random.default_rng(0).permuted(sizes, axis=1).T


def _scattered(dimensions: int, count: int, wider: float) -> Points:
    return scattered(dimensions, max(count // 2, 2 * dimensions), wider)
