"""Bayes' rule for one normal component and one year's surveys.

Lognormal counts of the classes are linear on the belief's scale, and the update is Kalman's. For
other surveys, Gauss-Newton steps find a normal law near the posterior, and its points are then
weighted by the true likelihood. All is worked out on the scale where the prior is standard.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from mdp.arrays import Numbers
from mdp.belief.census import Observation, ObservationModel, Reading
from mdp.belief.coordinates import Coordinates
from mdp.belief.normal import Belief, inverse_root
from mdp.belief.points import for_filtering
from mdp.model import Model

_OUTSIDE = -40.0  # the log weight of a count below zero


@dataclass(frozen=True)
class Update:
    model: Model
    census: ObservationModel
    coordinates: Coordinates
    observed: Observation
    without: tuple[str, ...] = ()  # surveys

    def __call__(self, prior: Belief, from_afar: bool = False) -> tuple[Belief, Array, Array]:
        """The posterior, the log likelihood, and the misfit as a sum of squared standard errors."""
        if not len(prior.mean) or (self.without and len(self.without) == len(self.census.methods)):
            return prior, jnp.zeros(()), jnp.zeros(())
        scale, root, identity = self.coordinates, prior.root, jnp.eye(len(prior.mean))
        readings = self.census.readings(self.model, self.observed, scale.least_readings)
        readings = [reading for reading in readings if reading.method.name not in self.without]
        taken = jnp.array([reading.taken for reading in readings])
        in_logs = all(reading.method.error == "lognormal" for reading in readings)
        linear = in_logs and all(
            reading.method.counts in scale.logged_names for reading in readings
        )

        def paired(place: Array) -> list[tuple[Reading, Array]]:
            found = scale.surveyed(self.model, self.census, prior.mean + root @ place, prior.known)
            return [(reading, found[reading.method.name]) for reading in readings]

        def misses(place: Array) -> tuple[Array, tuple[Array, Array]]:
            pairs = [self._reachable(reading).miss(found) for reading, found in paired(place)]
            miss, variance = (jnp.stack(column) for column in zip(*pairs, strict=True))
            return miss, (miss, taken * lax.rsqrt(variance))

        def step(place: Array, _: None) -> tuple[Array, Array]:
            slopes, (miss, precision) = jax.jacfwd(misses, has_aux=True)(place)
            slopes = precision[:, None] * slopes
            spread = inverse_root(identity + slopes.T @ slopes)
            move = -spread.T @ spread @ (place + slopes.T @ (precision * miss))
            if not in_logs:  # a count on its own scale may make the step overshoot far
                move /= jnp.maximum((jnp.abs(root @ move) * scale.in_logs).max(), 1.0)
            return place + move, spread

        steps = 1 if linear else (6 if in_logs else 20) if from_afar else 4
        best, spreads = lax.scan(step, jnp.zeros(len(prior.mean)), length=steps)
        spread = spreads[-1]

        def log_weight(normal: Numbers) -> Array:
            place = best + normal @ spread
            fit = sum(reading.log_density(found) for reading, found in paired(place))
            return fit + (normal @ normal - place @ place) / 2 + jnp.log(jnp.diag(spread)).sum()

        if linear:
            fit, standard = log_weight(0 * best), Belief(best, spread.T @ spread, {})
        else:
            normals, shares = for_filtering(len(best))
            places = best + normals @ spread
            outside = jax.vmap(scale.below_zero)(prior.mean + places @ root.T)
            logs = jax.vmap(log_weight)(normals) + jnp.log(shares) + _OUTSIDE * outside
            fit = logsumexp(logs)
            standard = Belief.of(jnp.exp(logs - fit), places, {})
        miss, precision = misses(best)[1]
        mean, covariance = prior.mean + root @ standard.mean, root @ standard.covariance @ root.T
        misfit = best @ best + jnp.square(precision * miss).sum()
        return Belief(mean, covariance, prior.known), fit, misfit

    def _reachable(self, reading: Reading) -> Reading:
        """A normal error can take a count below zero, where no state is."""
        if reading.method.counts not in self.coordinates.logged_names:
            return reading
        return replace(reading, value=jnp.maximum(reading.value, 0.0))
