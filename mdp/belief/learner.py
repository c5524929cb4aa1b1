"""Weighing rival models by how well each foretold the latest census, by Bayes' rule.

Both censuses are in error: each count is the truth times a lognormal factor with mean 1. A fixed
set of guesses at the herd behind the last census is run through the year under each candidate
and each outcome of the weather. The likelihood of the new census is the mean over all of those.

Counts are compared as asinh(count / unit), which is a logarithm that stays finite at zero.
Discrete states are seen exactly. Every likelihood has the same small floor, so a census that no
candidate explains leaves the belief as it was, and none can rule a candidate out for good.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from jax.scipy.special import logsumexp

from mdp.belief.candidates import Candidates
from mdp.belief.ensemble import Ensemble
from mdp.belief.lookahead import capped
from mdp.model import Model, Point, block_size, map_rows, rowwise

GUESSES = 32
# Of the likelihood of a perfect forecast: a miss by a little over 5 standard deviations.
FLOOR = 1e-6
# Below this share of the largest count on the grid, a census tells one count from another poorly.
RESOLUTION = 1e-3
# Years without a census after which the guesses meet the same order of weather again.
_WEATHER_CYCLE = 16

_counts = rowwise(Model.counts)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Knowledge:
    """What a manager carries from year to year. Guesses are arrays of candidates by `GUESSES`."""

    log_belief: Any
    herds: Point
    log_weights: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Learner:
    model: Model
    members: Ensemble  # of Model
    log_sd: Any
    units: Point  # by count
    errors: Point  # by count, a standard normal for each guess
    strata: Any  # by year of the cycle, two sets of uniforms, each with one for each guess

    @classmethod
    def of(cls, candidates: Candidates, census_cv: float) -> "Learner":
        model, grid = candidates.model, candidates.model.states
        counts = map_rows(_counts, model, grid.all_nodes(), block_size(grid.size))
        units = {name: RESOLUTION * (np.nanmax(np.abs(x)) or 1.0) for name, x in counts.items()}
        random = np.random.default_rng(0)
        even = (np.arange(GUESSES) + 0.5) / GUESSES
        strata = random.permuted(np.tile(even, (_WEATHER_CYCLE, 2, 1)), axis=2)
        errors = dict(zip(counts, _normals(len(counts), random), strict=True))
        log_sd = np.sqrt(np.log1p(census_cv**2))
        return cls(model, Ensemble.of(candidates.models), log_sd, units, errors, strata)

    def counted(self, log_belief: Array, census: Point, time: Any) -> Knowledge:
        """This belief, with fresh guesses at the herd behind `census`."""
        model = self.model.at(time)

        def guess(errors: Point) -> Point:
            counts = {
                name: count * jnp.exp(self.log_sd * errors[name] + self.log_sd**2 / 2)
                for name, count in model.counts(census).items()
            }
            herd = model.states.clamp({**census, **model.from_counts(counts)})
            return jax.tree.map(partial(jnp.where, model.valid(herd)), herd, dict(census))

        shape = (len(log_belief), GUESSES)
        herds = jax.vmap(guess, axis_size=GUESSES)(self.errors)
        herds = {name: jnp.broadcast_to(x, shape).astype(float) for name, x in herds.items()}
        return Knowledge(jnp.asarray(log_belief), herds, jnp.zeros(shape))

    def a_year_on(
        self,
        known: Knowledge,
        actions: Point,
        weather: Point,
        census: Point,
        counted: Any,
        time: Any,
    ) -> tuple[Knowledge, Array]:
        """The knowledge in year `time`, and each candidate's log likelihood before the floor.

        `actions` were carried out the year before, and may differ by guess. `weather` holds the
        shocks that were observed, NaN for one that was missed. `census` is read if `counted`.
        """
        strata = jnp.asarray(self.strata)[time % _WEATHER_CYCLE]

        def follow(model: Model, herd: Point, action: Point, uniforms: Array) -> Any:
            following, chance = forecast(model.at(time - 1), herd, action, weather, uniforms[0])
            misfit = jax.vmap(partial(self.misfit, self.model.at(time), census))(following)
            total = jnp.cumsum(chance)
            drawn = (uniforms[1] * total[-1] > total[:-1]).sum()
            fit = (chance * jnp.exp(-misfit / 2)).sum()
            return {n: x[drawn] for n, x in following.items()}, jnp.log(total[-1]), jnp.log(fit)

        def each_guess(model: Model, herds: Point, actions: Point) -> Any:
            return jax.vmap(partial(follow, model))(herds, actions, strata.T)

        shape = known.log_weights.shape
        actions = {name: jnp.broadcast_to(x, shape) for name, x in actions.items()}
        herds, log_chance, log_fit = self.members.map(each_guess, known.herds, actions)
        evidence = logsumexp(known.log_weights + log_fit, axis=1) - np.log(GUESSES)
        # The floor is relative to the chance of the weather, which may be small in itself.
        log_weather = logsumexp(known.log_weights + log_chance, axis=1).max() - np.log(GUESSES)
        evidence = jnp.where(jnp.isfinite(log_weather), evidence - log_weather, -jnp.inf)
        updated = jax.nn.log_softmax(known.log_belief + jnp.logaddexp(evidence, np.log(FLOOR)))
        waiting = Knowledge(known.log_belief, herds, known.log_weights + log_chance)
        fresh = self.counted(updated, census, time)
        return jax.tree.map(partial(jnp.where, counted), fresh, waiting), evidence

    def misfit(self, model: Model, census: Point, herd: Point) -> Array:
        """The squared distance of a census from a true herd, in standard deviations."""
        seen, true = model.counts(census), model.counts(herd)
        median = jnp.exp(-(self.log_sd**2) / 2)
        squares = sum(
            (self.scaled(name, seen[name]) - self.scaled(name, median * true[name])) ** 2
            for name in seen
        )
        distance = jnp.asarray(squares / self.log_sd**2)
        return jnp.where(same_kind(model, census, herd) & ~jnp.isnan(distance), distance, jnp.inf)

    def scaled(self, name: str, count: Array) -> Array:
        return jnp.arcsinh(count / self.units[name])


def same_kind(model: Model, one: Point, other: Point) -> Array:
    """Whether two states agree on every discrete axis."""
    same = jnp.bool_(True)
    for name, axis in model.states.items():
        if not axis.continuous:
            same &= axis.locate(one[name])[0] == axis.locate(other[name])[0]
    return same


def forecast(
    model: Model, herd: Point, action: Point, weather: Point, uniform: Array | None
) -> tuple[Point, Array]:
    """Next year's herd under each outcome, and the chance of that outcome and of `weather`.

    With `uniform`, a continuous shock is drawn within equally likely bands. Its few nodes would
    leave gaps that a precise census could fall into.
    """
    action = capped(model, herd, action)
    decided, quantiles = model.decide(herd, action), dict(model.equations.quantiles)
    combination, chance = jnp.arange(model.outcome_count), jnp.ones(model.outcome_count)
    shocks = {}
    for place, (name, listed) in enumerate(model.chances(decided).items()):
        combination, which = jnp.divmod(combination, len(listed))
        values, share = jnp.asarray(model.shock_values[name])[which], listed[which]
        if name in quantiles and uniform is not None:
            within = ((uniform * GUESSES // 1 * (2 * place + 1)) % GUESSES + 0.5) / GUESSES
            values = jax.vmap(quantiles[name])((which + within) / len(listed))
            share = jnp.full(len(which), 1 / len(listed))
        if name in weather:
            seen = jnp.broadcast_to(jnp.asarray(weather[name], float), values.shape)
            seen = jnp.where(jnp.isnan(seen), values, seen)
            if name in quantiles:
                values = seen
            else:
                agrees = jnp.isclose(values.astype(float), seen).reshape(len(which), -1).all(axis=1)
                share = jnp.where(agrees, share, 0.0)
        shocks[name], chance = values, chance * share
    following = jax.vmap(partial(model.nature, decided), axis_size=model.outcome_count)(shocks)
    extinct = model.extinct(herd)
    following = model.states.clamp(jax.tree.map(partial(jnp.where, extinct), herd, following))
    possible = extinct | model.feasible(herd, action)
    return following, jnp.where(possible & ~jnp.isnan(chance), chance, 0.0)


def _normals(count: int, random: np.random.Generator) -> np.ndarray:
    """`count` rows of `GUESSES` evenly spread normals: mean 0, variance 1 and uncorrelated."""
    half = GUESSES // 2
    sizes = np.tile(scipy.special.ndtri(0.5 + (np.arange(half) + 0.5) / GUESSES), (count, 1))
    drawn = random.permuted(sizes, axis=1) * random.choice([-1.0, 1.0], sizes.shape)
    left, _, right = np.linalg.svd(drawn, full_matrices=False)
    drawn = left @ right
    drawn /= np.sqrt((drawn**2).mean(axis=1, keepdims=True))
    return np.hstack([drawn, -drawn])
