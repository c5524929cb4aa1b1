"""A belief about the state, as one normal law."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from mdp.arrays import Matrix, Numbers, Vector
from mdp.model import Point


class Belief(NamedTuple):
    """On the scale of `Coordinates`."""

    mean: Vector
    covariance: Matrix
    known: Point  # the states that need no counting

    @classmethod
    def of(cls, weights: Numbers, points: Numbers, known: Point) -> "Belief":
        mean = weights @ points
        return cls(mean, (points - mean).T @ (weights[:, None] * (points - mean)), known)

    def merged(self, weights: Array) -> "Belief":
        """Stacked components as one with the same moments, and the likeliest's known states."""
        weights = weights / weights.sum()
        whole = Belief.of(
            weights, self.mean, {n: x[weights.argmax()] for n, x in self.known.items()}
        )
        return whole._replace(
            covariance=whole.covariance + jnp.tensordot(weights, self.covariance, 1)
        )

    @property
    def root(self) -> Array:
        """The covariance's Cholesky factor. A model may fix one class exactly from the others."""
        variances = jnp.diag(self.covariance)
        return cholesky(self.covariance + jnp.diag(1e-10 * variances + 1e-20))

    def at(self, normals: Matrix) -> Array:
        """A point for each row of standard normals, of which the first columns are used."""
        return jnp.asarray(normals)[:, : len(self.mean)] @ self.root.T + self.mean


def cholesky(matrix: Matrix) -> Array:
    """For one number, a call to LAPACK would cost more than all the rest of a year."""
    return jnp.sqrt(matrix) if len(matrix) == 1 else jnp.linalg.cholesky(matrix)


def inverse_root(precision: Matrix) -> Array:
    """The lower triangle R for which R.T @ R is the covariance."""
    factor = cholesky(precision)
    if len(factor) == 1:
        return 1 / factor
    return solve_triangular(factor, jnp.eye(len(factor)), lower=True)
