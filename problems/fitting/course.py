"""The herd through the fitted years, and how well each census was foretold."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr, ndtri

from mdp.arrays import Time
from mdp.belief import Belief, Evidence
from mdp.model import Point, run_once
from problems.fitting.likelihood import Likelihood, StateSpaceModel

_MOST_NUMBERS = 2**20


@dataclass(frozen=True)
class Course:
    """Arrays of draws by years."""

    states: Point
    counts: Point
    surveyed: Point  # what each survey would have found without error
    detections: Point  # of the surveys with a `detection_cv`, as factors


def course(likelihood: Likelihood, draws: np.ndarray, random: np.random.Generator | None) -> Course:
    """For each row of settings a draw of each year's herd, or without `random` its middle."""
    # So many at a time that their covariances fit in memory.
    size = max(_MOST_NUMBERS // (likelihood.years * likelihood.dimensions**2), 1)
    parts = []
    for first in range(0, len(draws), size):
        filtered, evidence = likelihood.followed(draws[first : first + size])
        beliefs = smoothed(filtered, evidence)
        vectors = beliefs.mean
        if random:
            sizes, directions = np.linalg.eigh(beliefs.covariance)
            normals = np.sqrt(sizes.clip(0)) * _stratified(
                sizes.shape, random, draws[first : first + size]
            )
            vectors = vectors + np.einsum("...ij,...j->...i", directions, normals)
        parts.append((vectors, beliefs.known, _lowered(evidence)))
    filled = np.minimum(np.arange(len(likelihood.model.record.times)), likelihood.years - 1)
    vectors, known, lowered = jax.tree.map(lambda *x: np.concatenate(x)[:, filled], *parts)
    uniforms = {
        name: ndtr(_stratified(known[name].shape, random, draws))
        for name in likelihood.model.estimator.foreseen
        if random
    }
    values = likelihood.unknowns.values(draws)
    found = _figures(likelihood.model, values, vectors, known, uniforms)
    surveyed = found[2]
    for name, taken in lowered.items():
        surveyed[name] = np.maximum(surveyed[name] - taken, 0.0)
        surveyed[name][:, likelihood.years - 1] = np.nan  # its hunt is still to come
    return Course(*jax.tree.map(lambda x: x[:, : likelihood.years], found))


def _lowered(evidence: Evidence) -> Point:
    return evidence.hunt.lowered if evidence.hunt else {}


def _stratified(
    shape: tuple[int, ...], random: np.random.Generator, settings: np.ndarray
) -> np.ndarray:
    """Standard normal numbers, evenly spread down the first axis and unrelated to the settings."""
    drawn, known = (
        random.standard_normal(shape),
        np.column_stack([np.ones(len(settings)), settings]),
    )
    if len(known) > 10 * known.shape[1]:
        columns = drawn.reshape(len(known), -1)
        drawn = (columns - known @ np.linalg.lstsq(known, columns, rcond=None)[0]).reshape(shape)
    return np.asarray(
        ndtri((drawn.argsort(axis=0).argsort(axis=0) + random.random(shape)) / shape[0])
    )


def smoothed(beliefs: Belief, evidence: Evidence) -> Belief:
    """By draw and year, the belief given later years too: the Rauch–Tung–Striebel smoother."""
    mean, covariance, forecast = beliefs.mean.copy(), beliefs.covariance.copy(), evidence.forecast
    gains = evidence.lagged @ np.linalg.pinv(
        forecast.covariance + 1e-14 * np.eye(mean.shape[-1]), 1e-9, True
    )
    for year in range(mean.shape[1] - 1, 0, -1):
        gain, narrowing = gains[:, year], covariance[:, year] - forecast.covariance[:, year]
        mean[:, year - 1] += np.einsum("dij,dj->di", gain, mean[:, year] - forecast.mean[:, year])
        covariance[:, year - 1] += gain @ narrowing @ gain.swapaxes(1, 2)
    return Belief(mean, covariance, beliefs.known)


@run_once
@partial(jax.vmap, in_axes=(None, 0, 0, 0, 0))
def _figures(
    fitted: StateSpaceModel, values: Point, vectors: Array, known: Point, uniforms: Point
) -> tuple[Point, Point, Point, Point]:
    """`uniforms` are for the covariates that are states, in the years that do not give them."""
    estimator = fitted.filter_at(values)

    def year(
        vector: Array, known: Point, time: Time, uniforms: Point, seen: Point
    ) -> tuple[Point, Point, Point, Point]:
        model = estimator.model.at(time)
        known = known | {
            name: jnp.where(jnp.isnan(seen[name]), model.quantile(name, uniforms), known[name])
            for name in uniforms
        }
        state = estimator.coordinates.state(model, vector, known)
        return (
            state,
            model.counts(state),
            estimator.coordinates.surveyed(model, estimator.census, vector, known),
            estimator.coordinates.detections(estimator.census, vector),
        )

    return jax.vmap(year)(
        vectors, known, fitted.record.times, uniforms, fitted.record.observed.known
    )


def residuals(likelihood: Likelihood, z: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By survey and year, the miss of the forecast from the year before: in SDs, and as it is.

    A lognormal survey's is in logarithms. A year with no figure or no forecast has NaN.
    """
    record, whole = likelihood.record, likelihood.up_to(len(likelihood.model.record.times))
    evidence = jax.tree.map(lambda x: x[0], whole.followed(z[None])[1])
    values = likelihood.unknowns.values(z)
    found = _misses(likelihood.model, values, evidence.forecast, _lowered(evidence))
    found = jax.tree.map(lambda x: x[: likelihood.years], found)
    return {
        name: (np.where(usable, miss / sd, np.nan), np.where(usable, miss, np.nan))
        for name, (miss, sd, _) in found.items()
        for usable in [record.follows & np.isfinite(record.observed.readings[name])]
    }


@run_once
def _misses(fitted: StateSpaceModel, values: Point, forecasts: Belief, lowered: Point) -> Point:
    record = fitted.record
    return jax.vmap(fitted.filter_at(values).misses)(
        forecasts, record.observed, record.times, lowered
    )
