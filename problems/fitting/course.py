"""The herd through the fitted years, and how well each census was foretold."""

from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
from jax import Array

from mdp.arrays import Time
from mdp.belief import Belief
from mdp.model import Point, run_once
from problems.fitting.likelihood import Likelihood, Surface


@dataclass(frozen=True)
class Course:
    """Arrays of draws by years."""

    states: Point
    counts: Point
    surveyed: Point  # what each survey would have found without error


def course(surface: Surface, draws: np.ndarray, random: np.random.Generator | None) -> Course:
    """For each row of settings a draw of each year's herd, or without `random` its middle."""
    beliefs = jax.tree.map(lambda *x: np.stack(x), *(smoothed(surface, z) for z in draws))
    vectors = beliefs.mean
    if random:
        sizes, directions = np.linalg.eigh(beliefs.covariance)
        normals = np.sqrt(sizes.clip(0)) * random.standard_normal(sizes.shape)
        vectors = vectors + np.einsum("...ij,...j->...i", directions, normals)
    return Course(*_figures(surface.likelihood, draws, vectors, beliefs.known))


def smoothed(surface: Surface, z: np.ndarray) -> Belief:
    """Each year's belief given the later years too, by the Rauch–Tung–Striebel smoother."""
    beliefs, evidence = surface.followed(z)
    mean, covariance, forecast = beliefs.mean.copy(), beliefs.covariance.copy(), evidence.forecast
    gains = evidence.lagged @ np.linalg.pinv(
        forecast.covariance + 1e-14 * np.eye(mean.shape[1]), 1e-9, True
    )
    for year in range(len(mean) - 1, 0, -1):
        gain = gains[year]
        mean[year - 1] += gain @ (mean[year] - forecast.mean[year])
        covariance[year - 1] += gain @ (covariance[year] - forecast.covariance[year]) @ gain.T
    return Belief(mean, covariance, beliefs.known)


@run_once
@partial(jax.vmap, in_axes=(None, 0, 0, 0))
def _figures(
    likelihood: Likelihood, z: Array, vectors: Array, known: Point
) -> tuple[Point, Point, Point]:
    estimator = likelihood.filter_at(z)

    def year(vector: Array, known: Point, time: Time) -> tuple[Point, Point, Point]:
        model = estimator.model.at(time)
        state = estimator.coordinates.state(model, vector, known)
        return (
            state,
            model.counts(state),
            estimator.coordinates.surveyed(model, estimator.census, vector, known),
        )

    return jax.vmap(year)(vectors, known, likelihood.record.times)


def residuals(surface: Surface, z: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By survey and year, the miss of the forecast from the year before: in SDs, and as it is.

    A lognormal survey's is in logarithms. A year with no figure or no forecast has NaN.
    """
    record = surface.likelihood.record
    found = _misses(surface.likelihood, z, surface.followed(z)[1].forecast)
    return {
        name: (np.where(usable, miss / sd, np.nan), np.where(usable, miss, np.nan))
        for name, (miss, sd, _) in found.items()
        for usable in [record.follows & np.isfinite(record.observed.readings[name])]
    }


@run_once
def _misses(likelihood: Likelihood, z: Array, forecasts: Belief) -> Point:
    record = likelihood.record
    return jax.vmap(likelihood.filter_at(z).misses)(forecasts, record.observed, record.times)
