"""The likelihood of a record by a bootstrap particle filter (Gordon, Salmond and Smith 1993).

Where only a few animals are counted, the belief is skewed, and a normal law misjudges it a little.
This assumes no shape, but its result is noisy, so it serves only to correct the other's.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp, ndtr
from jax.scipy.stats import multivariate_normal

from mdp.arrays import ByYear, Matrix, Numbers, Time, Vector
from mdp.belief.census import Observation
from mdp.belief.filter import Filter, Record, how_bearable, outcomes_given
from mdp.belief.kills import PastYear, removal
from mdp.belief.normal import Belief
from mdp.model import Point

PARTICLES = 192
_WIDER = 1.5  # the first particles are spread so much wider than the normal belief


class Swarm(NamedTuple):
    """The random numbers of one run."""

    first: Matrix  # standard normals, by particle
    normals: ByYear  # by year and particle: each stream, each kill's error, and the outcome
    offsets: ByYear  # uniform, for resampling

    @classmethod
    def drawn(cls, estimator: Filter, years: int, random: np.random.Generator) -> "Swarm":
        columns = len(_streams(estimator)) + len(estimator.quotas.each) + 1
        return cls(
            random.standard_normal((PARTICLES, len(estimator.coordinates.first_mean))),
            random.standard_normal((years - 1, PARTICLES, columns)),
            random.random(years - 1),
        )


def suits_particles(estimator: Filter, record: Record) -> bool:
    """Whether some count is Poisson, and nothing asks more of a particle than a plain year."""
    census = estimator.census
    plain = record.unbroken and not (census.after_hunt or estimator.foreseen)
    return plain and any(method.error == "poisson" for method in census.methods)


def particle_likelihoods(
    estimator: Filter, record: Record, prior: Belief, beliefs: Belief, swarm: Swarm
) -> Array:
    """Their logarithms by year, given the normal filter's first `prior` and its `beliefs`."""
    scale, streams = estimator.coordinates, _streams(estimator)

    def fit_of(vector: Vector, known: Point, observed: Observation, time: Time) -> Array:
        model = estimator.model.at(time)
        found = scale.surveyed(model, estimator.census, vector, known)
        readings = estimator.census.readings(model, observed, scale.least_readings)
        return jnp.asarray(sum(x.log_density(found[x.method.name]) for x in readings))

    def moved(
        vector: Vector, normals: Vector, known: Point, year: PastYear, time: Time
    ) -> tuple[Array, Array]:
        model, quotas = estimator.model.at(time - 1), estimator.quotas
        state = scale.state(model, vector, known)
        factors = estimator.reported.in_year(year).factors(quotas, normals[None, :-1])
        factors = {name: x[0] for name, x in factors.items()}
        action, borne = removal(model, quotas, state, year, factors, estimator.has_cap)
        draws = dict(zip(streams, ndtr(normals), strict=False))
        following, chances = outcomes_given(model, state, action, draws, year.weather)
        which = (ndtr(normals[-1]) * chances.sum() > chances.cumsum()[:-1]).sum()
        counts = scale.counted(
            estimator.model.at(time), {n: x[which] for n, x in following.items()}
        )
        vector = jnp.asarray(vector).at[: len(counts)].set(scale.scaled(counts, 0 * counts))
        return vector, jnp.log(chances.sum() * how_bearable(borne))

    def year(
        weighted: tuple[Array, Array], row: tuple[Record, Point, Point, Numbers, Numbers]
    ) -> tuple[tuple[Array, Array], Array]:
        (vectors, logs), (now, known_before, known, normals, offset) = weighted, row
        places = (offset + jnp.arange(PARTICLES)) / PARTICLES
        vectors = vectors[jnp.searchsorted(jax.nn.softmax(logs).cumsum()[:-1], places)]
        vectors, logs = jax.vmap(moved, (0, 0, None, None, None))(
            vectors, normals, known_before, now.before, now.times
        )
        logs += jax.vmap(fit_of, (0, None, None, None))(vectors, known, now.observed, now.times)
        logs = jnp.nan_to_num(logs, nan=-jnp.inf)
        return (vectors, logs), logsumexp(logs) - np.log(PARTICLES)

    opening, first = jax.tree.map(lambda x: x[0], (record, beliefs))
    wide = first._replace(covariance=_WIDER**2 * first.covariance)
    vectors = wide.at(swarm.first)
    logs = jax.vmap(fit_of, (0, None, None, None))(
        vectors, first.known, opening.observed, opening.times
    )
    for sign, law in ((1, prior), (-1, wide)):
        logs += sign * multivariate_normal.logpdf(vectors, law.mean, law.root @ law.root.T)
    later, known = jax.tree.map(lambda x: x[1:], (record, beliefs.known))
    known_before = jax.tree.map(lambda x: x[:-1], beliefs.known)
    _, yearly = jax.lax.scan(year, (vectors, logs), (later, known_before, known, *swarm[1:]))
    return jnp.append(logsumexp(logs) - np.log(PARTICLES), yearly)


def _streams(estimator: Filter) -> list[str]:
    model = estimator.model
    return [stream for name, _ in model.equations.quantiles for stream in model.streams(name)]
