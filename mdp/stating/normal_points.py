"""A few points that stand for a standard normal law, with its mean and covariance exactly."""

import numpy as np
import scipy

Points = tuple[np.ndarray, np.ndarray]  # a row a point, and their weights


def scattered(dimensions: int, pairs: int, wider: float = 1.0) -> Points:
    """Of many draws of a Latin hypercube, mirrored, the one whose points lie furthest apart."""
    random, tries = np.random.default_rng(0), 64 if dimensions <= 32 else 1
    sizes = np.tile(
        scipy.special.ndtri(0.5 + (np.arange(pairs) + 0.5) / (2 * pairs)), (tries, dimensions, 1)
    )
    drawn = random.permuted(sizes, axis=2) * random.choice([-1.0, 1.0], sizes.shape)
    drawn = np.concatenate([drawn, -drawn], axis=2).swapaxes(1, 2)
    crowding = [np.exp(-np.square(x[:, None] - x).sum(axis=2) / 2).sum() for x in drawn]
    nodes = wider * drawn[np.argmin(crowding)]
    return standardised(nodes, np.exp(np.square(nodes).sum(axis=1) * (wider**-2 - 1) / 2))


def standardised(nodes: np.ndarray, weights: np.ndarray) -> Points:
    weights = weights / weights.sum()
    sizes, directions = np.linalg.eigh(nodes.T @ (weights[:, None] * nodes))
    return nodes @ (directions / np.sqrt(sizes)) @ directions.T, weights
