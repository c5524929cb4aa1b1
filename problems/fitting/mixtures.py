"""Mixtures of Student laws, from which a sampler proposes. Points are rows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtri
from scipy.stats import qmc

FREEDOM = 8  # degrees. Tails heavier than the posterior's keep the weights even.
MOST_COMPONENTS = 12
_EM_STEPS, _MOST_POINTS = 8, 8192


@dataclass(frozen=True)
class StudentMixture:
    """Arrays have a row for each component."""

    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @classmethod
    def fitted(
        cls, z: np.ndarray, weights: np.ndarray, random: np.random.Generator
    ) -> "StudentMixture":
        """By EM for normal laws. A component with few points borrows its shape from the rest."""
        count = int(np.clip(effective(weights) // (12 * z.shape[1]), 1, MOST_COMPONENTS))
        kept, times = np.unique(resampled(weights, _MOST_POINTS, random), return_counts=True)
        z, weights, size = z[kept], times / _MOST_POINTS, z.shape[1]
        whole = _moments(z, weights)[1]
        whole += 1e-9 * np.diag(np.diag(whole)) + 1e-18 * np.eye(size)
        seeds = z[random.choice(len(z), count, p=weights)]
        mixture = cls(np.full(count, 1 / count), seeds, np.stack([whole / count] * count))
        for _ in range(_EM_STEPS if count > 1 else 1):
            distances, volumes = mixture._distances(z)
            logs = np.log(mixture.shares)[:, None] - volumes - distances / 2
            parts = weights * np.exp(logs - log_sum(logs)) + 1e-100
            shares = parts.sum(axis=1)
            means, covariances = map(np.array, zip(*(_moments(z, x) for x in parts), strict=True))
            borrowed = 1 / (1 + effective(parts) / (size + size**2 / 2))[:, None, None]
            usual = 0.9 * np.tensordot(shares, covariances, 1) + 0.1 * whole
            mixture = cls(shares, means, (1 - borrowed) * covariances + borrowed * usual)
        return mixture

    def beside(self, other: "StudentMixture", share: float) -> "StudentMixture":
        """With that share given to the components of `other`."""
        return StudentMixture(
            np.append((1 - share) * self.shares, share * other.shares),
            np.vstack([self.means, other.means]),
            np.vstack([self.covariances, other.covariances]),
        )

    def widened(self, times: float) -> "StudentMixture":
        return StudentMixture(self.shares, self.means, times**2 * self.covariances)

    def draws(self, count: int, random: np.random.Generator) -> np.ndarray:
        uniforms = evenly_spread(count, self.means.shape[1] + 2, random)
        which = np.searchsorted(self.shares.cumsum()[:-1], uniforms[:, 0])
        stretch = np.sqrt(FREEDOM / 2 / gammaincinv(FREEDOM / 2, uniforms[:, 1:2]))
        roots, normals = np.linalg.cholesky(self.covariances)[which], ndtri(uniforms[:, 2:])
        return np.asarray(self.means[which] + stretch * np.einsum("pij,pj->pi", roots, normals))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        (distances, volumes), size = self._distances(z), z.shape[1]
        constant = gammaln((FREEDOM + size) / 2) - gammaln(FREEDOM / 2)
        constant -= size / 2 * np.log(FREEDOM * np.pi)
        logs = constant - volumes - (FREEDOM + size) / 2 * np.log1p(distances / FREEDOM)
        return log_sum(np.log(self.shares)[:, None] + logs)

    def _distances(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By component: each point's squared distance in SDs, and the log of its volume."""
        roots = np.linalg.cholesky(self.covariances)
        standard = (z - self.means[:, None]) @ np.linalg.inv(roots).swapaxes(1, 2)
        volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        return np.einsum("cpi,cpi->cp", standard, standard), volumes


def evenly_spread(count: int, size: int, random: np.random.Generator) -> np.ndarray:
    """Uniform points of a scrambled Sobol sequence, whose means err far less than random ones."""
    points = qmc.Sobol(size, seed=random).random_base2((count - 1).bit_length())[:count]
    return np.asarray(points.clip(1e-10, 1 - 1e-10))


def resampled(weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Rows in proportion to their weights, each as nearly as whole numbers allow."""
    total = weights.cumsum()
    return np.searchsorted(total, (random.random() + np.arange(count)) / count * total[-1])


def effective(weights: np.ndarray) -> np.ndarray:
    """How many equal draws those of the last axis are worth (Kish 1965)."""
    return np.asarray(weights.sum(axis=-1) ** 2 / (weights**2).sum(axis=-1))


def log_sum(logs: np.ndarray) -> np.ndarray:
    """Down the first axis. SciPy's `logsumexp` takes ten times as long on arrays so small."""
    top = np.maximum(logs.max(axis=0), -1e300)
    return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0) + 1e-300))


def _moments(z: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weights = weights / weights.sum()
    mean = weights @ z
    return mean, (z - mean).T @ (weights[:, None] * (z - mean))
