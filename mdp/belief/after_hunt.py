"""Bayes' rule for the surveys made after a hunt, which tell of the herd before it.

Given the kill K, such a figure is a function of the state at that year's census. If K is several
times what is left, the posterior of log N is pressed against log K, and is far from normal. So
along the direction in which the hardest-hunted animals vary, log N gives way to log(N - K).
Gauss-Newton steps find a normal law on that scale. Its points, weighted by the true posterior, go
on through the year as they are, with no normal law fitted in between.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from mdp.arrays import Matrix, Numbers, Vector
from mdp.belief.census import Observation, ObservationModel, Reading
from mdp.belief.coordinates import Coordinates
from mdp.belief.kills import KillError, PastYear, removal
from mdp.belief.normal import Belief, inverse_root
from mdp.model import Model, Point, Quotas

# The search for the peak starts from a herd that leaves at least this share of each kill.
_LEAST_LEFT = 0.1
_MOST_STEPS, _SETTLED = 40, 1e-4  # the second is a step's length, in SDs of the posterior
_LONGEST_STEP = 2.0  # in logarithms
_STEP_SHARES = (1.0, 0.5, 0.2, 0.05)


class Herds(NamedTuple):
    """Weighted points for the herd at a census, and for the hunt that followed."""

    vectors: Array
    factors: Point  # by harvest, the true kill for each that was recorded
    shares: Numbers


class HuntEvidence(NamedTuple):
    """What the figures after one hunt showed. The first three are as in `Evidence`."""

    expected: Numbers
    surprising: Numbers
    misfit: Numbers
    revised: Belief  # in the herd at the census before it
    lowered: Point  # by survey, how far the hunt lowered what there was to find


class _Pressed(NamedTuple):
    """The hardest-hunted animals, on the scale where the prior is standard."""

    chosen: Array  # 1 for their harvest, and 0 for any other
    direction: Array  # in which they increase
    sd: Array  # of the logarithm of their number
    logs: Vector  # by harvest, that logarithm in the middle of the prior
    share: Array  # of that number, that were killed


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AfterHunt:
    """A place has the state's coordinates, and then a standard normal for each kill's error."""

    model: Model
    census: ObservationModel
    coordinates: Coordinates
    quotas: Quotas
    error: KillError
    year: PastYear
    observed: Observation
    prior: Belief
    has_cap: bool = field(metadata={"static": True})

    def __call__(self, normals: Matrix, shares: Numbers) -> tuple[Herds, Array, Array, Point]:
        """The posterior, the log likelihood, the misfit, and how far each figure was lowered.

        With no figure to read, the points are those of the prior.
        """
        root = self.prior.root
        pressed, start = self._pressed(root)
        # A loop of unknown length has no gradient. Two more steps from its end supply one.
        frozen, *others = jax.tree.map(lax.stop_gradient, (self, root, pressed, start))
        best, spreads = lax.scan(
            lambda place, _: self._step(root, pressed, place), frozen._peak(*others), length=2
        )
        spread = spreads[-1]

        def weighed(normal: Vector) -> tuple[Array, Array]:
            standard, log_slope = self._standard(root, pressed, best + normal @ spread)
            fit = sum(x.log_density(found) for x, found in self._paired(root, standard))
            return standard, fit + log_slope + (normal @ normal - standard @ standard) / 2

        standards, logs = jax.vmap(weighed)(normals)
        logs += jnp.log(shares) + jnp.log(jnp.diag(spread)).sum()
        factors = self.error.factors(self.quotas, standards)
        herds = Herds(self.prior.at(standards), factors, jax.nn.softmax(logs))
        likeliest = self._standard(root, pressed, best)[0]
        misses, precisions = self._misses(root, likeliest)
        misfit = likeliest @ likeliest + jnp.square(precisions * misses).sum()
        before = self.coordinates.surveyed(
            self.model, self.census, self._vector(root, likeliest), self.prior.known
        )
        pairs = self._paired(root, likeliest)
        lowered = {x.method.name: before[x.method.name] - found for x, found in pairs}
        return herds, logsumexp(logs), misfit, lowered

    @property
    def any_taken(self) -> Array:
        return jnp.stack([reading.taken for reading in self._readings]).any()

    @property
    def _readings(self) -> list[Reading]:
        every = self.census.readings(self.model, self.observed, self.coordinates.least_readings)
        return [reading for reading in every if reading.method.after_hunt]

    def _vector(self, root: Matrix, standard: Vector) -> Array:
        return jnp.asarray(self.prior.mean + root @ standard[: len(root)])

    def _factors(self, place: Vector) -> Point:
        return {n: x[0] for n, x in self.error.factors(self.quotas, place[None]).items()}

    def _paired(self, root: Matrix, standard: Vector) -> list[tuple[Reading, Array]]:
        scale, vector, known = self.coordinates, self._vector(root, standard), self.prior.known
        state, factors = scale.state(self.model, vector, known), self._factors(standard)
        action, _ = removal(self.model, self.quotas, state, self.year, factors, self.has_cap)
        found = scale.surveyed(self.model, self.census, vector, known, action)
        return [(reading, found[reading.method.name]) for reading in self._readings]

    def _misses(self, root: Matrix, standard: Vector) -> tuple[Array, Array]:
        pairs = [reading.miss(found) for reading, found in self._paired(root, standard)]
        misses, variances = (jnp.stack(column) for column in zip(*pairs, strict=True))
        return misses, jnp.stack([x.taken for x in self._readings]) * lax.rsqrt(variances)

    def _log_numbers(self, root: Matrix, standard: Vector) -> Array:
        """By harvest, of the most that it could take."""
        state = self.coordinates.state(self.model, self._vector(root, standard), self.prior.known)
        most = [quota.most(self.model, state, self.year.action) for quota in self.quotas.each]
        return jnp.log(jnp.array(most or [1.0]) + 1e-100)

    def _pressed(self, root: Matrix) -> tuple[_Pressed, Array]:
        """And a first place, at which the other kills too can be borne."""
        year, middle = self.year, jnp.zeros(len(root) + self.error.dimensions(self.quotas))
        as_set = {name: year.action[name] for name in self.quotas.in_animals}
        kills = [
            jnp.where(jnp.isnan(year.kills[name]), as_set.get(name, 0.0), year.kills[name])
            for name in (quota.action for quota in self.quotas.each)
        ]
        # A share, or a kill that is only guessed at, can be taken from any herd.
        binding = self.any_taken & jnp.logical_not(year.unrecorded is not None and year.unrecorded)
        logs, slopes = (
            self._log_numbers(root, middle),
            jax.jacfwd(self._log_numbers, 1)(root, middle),
        )
        shares = jnp.where(binding, jnp.array(kills or [0.0]), 0.0) * jnp.exp(-logs)
        sds = jnp.sqrt(jnp.square(slopes).sum(axis=1) + 1e-24)
        directions, chosen = slopes / sds[:, None], jax.nn.one_hot(shares.argmax(), len(shares))
        short = jnp.log(jnp.maximum((1 + _LEAST_LEFT) * shares, 1.0)) / sds
        pressed = _Pressed(chosen, chosen @ directions, chosen @ sds, logs, chosen @ shares)
        return pressed, (short * (1 - chosen)) @ directions

    def _standard(self, root: Matrix, pressed: _Pressed, place: Vector) -> tuple[Array, Array]:
        """A place on the prior's standard scale, and the logarithm of that map's Jacobian."""
        chosen, direction, sd, logs, share = pressed
        along, factors = direction @ place, self._factors(place)
        factor = chosen @ jnp.array([factors[x.action] for x in self.quotas.each] or [1.0])
        # What is left, as a share of the number in the middle, is exp(first + sd × along).
        first = jnp.log(jnp.maximum(1 - share, _LEAST_LEFT * share))
        odds = first + sd * along - jnp.log(factor * share + 1e-100)
        # The number in several classes also moves a little across the direction.
        across = chosen @ (self._log_numbers(root, place - along * direction) - logs)
        shift = jnp.where(share > 0, first + jax.nn.softplus(-odds) - across.clip(-3, 3), 0.0)
        return direction * shift / sd + place, jnp.where(share > 0, jax.nn.log_sigmoid(odds), 0.0)

    def _step(self, root: Matrix, pressed: _Pressed, place: Vector) -> tuple[Array, Array]:
        """A better place, and the `inverse_root` of the posterior's curvature at this one."""

        def terms(place: Vector) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
            standard, log_slope = self._standard(root, pressed, place)
            misses, precisions = self._misses(root, standard)
            return (standard, misses, log_slope), (standard, misses, log_slope, precisions)

        (of_prior, of_misses, of_slope), here = jax.jacfwd(terms, has_aux=True)(place)
        standard, misses, log_slope, precisions = here
        of_misses, direction, sd = precisions[:, None] * of_misses, pressed.direction, pressed.sd
        # The change of variables bends the prior, most of all where the kill is only just borne.
        bend = (
            -jnp.exp(log_slope) * jnp.expm1(log_slope) * sd * (sd + (direction @ standard).clip(0))
        )
        curvature = of_prior.T @ of_prior + of_misses.T @ of_misses
        spread = inverse_root(curvature + (bend + 1e-12) * jnp.outer(direction, direction))
        slope = of_prior.T @ standard + of_misses.T @ (precisions * misses) - of_slope
        move = -spread.T @ spread @ slope
        length = (jnp.abs(root @ move[: len(root)]) * self.coordinates.in_logs).max()
        move /= jnp.maximum(length / _LONGEST_STEP, 1.0)

        def cost(standard: Array, misses: Array, log_slope: Array) -> Array:
            return (standard @ standard + jnp.square(precisions * misses).sum()) / 2 - log_slope

        shares = jnp.array(_STEP_SHARES)
        tried = jax.vmap(lambda share: cost(*terms(place + share * move)[0]))(shares)
        no_worse = (tried <= cost(standard, misses, log_slope) + 1e-6).at[-1].set(True)
        return place + shares[no_worse.argmax()] * move, spread

    def _peak(self, root: Matrix, pressed: _Pressed, start: Vector) -> Array:
        def onwards(found: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            place, _, steps = found
            better, spread = self._step(root, pressed, place)
            sds = jnp.sqrt(jnp.square(spread).sum(axis=0))
            return better, (jnp.abs(better - place) / sds).max(), steps + 1

        first = jnp.asarray(start), jnp.float64(1), jnp.int64(0)
        return lax.while_loop(lambda x: (x[1] > _SETTLED) & (x[2] < _MOST_STEPS), onwards, first)[0]
