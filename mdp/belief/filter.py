"""What is known of the true state under one model, from all past counts and kills.

The belief is a normal law on the scale of `Coordinates`. Each year a fixed set of its points is
pushed through the model with the kill that was made, with continuous shocks as further dimensions.
Each outcome of the discrete shocks gives one normal component. The census updates each, and they
are merged by their moments. That is exact for a model that is linear in the logarithms.

One more component, wide and very unlikely, stands for a model that is wrong. Without it a model
with a few kinds of weather grows sure of itself, and ignores counts that say otherwise.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp, ndtr

from mdp.belief.census import Census, Sighting
from mdp.belief.coordinates import Coordinates
from mdp.belief.normal import Belief
from mdp.belief.points import for_filtering
from mdp.belief.updating import Update
from mdp.model import Model, Point, Quotas, Traced, find_harvests
from mdp.stating import Problem

# The yearly chance that the model is wrong. A count may then be out by a factor of e.
SURPRISE = 1e-4
# A point this far below its component's mean count stands for the rest, or one class wiped out
# at one point would decide the variance of the logarithms.
DEEPEST_FALL = 0.02
# A herd that falls short of a known kill by this share is e times less likely.
SHORTFALL = 0.05
_UNLIKELY = 1e-9


class Year(NamedTuple):
    """What happened between two censuses."""

    action: Point
    kills: Point  # by harvest. Where one is NaN, the action stands as it is.
    weather: Point  # the shocks that were observed, NaN for one that was missed


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Record:
    """Years in order, a row each."""

    times: Any
    sightings: Sighting
    before: Year  # what led up to each census
    follows: Any  # whether that is known. If not, the belief starts afresh from the census.
    unbroken: bool = field(default=False, metadata={"static": True})  # all but the first follow
    # Whether the first is the year that the problem's `first_year` describes.
    from_origin: bool = field(default=False, metadata={"static": True})


class Evidence(NamedTuple):
    """Logarithms of the likelihood of a year's record, if the model is right and if it is not."""

    expected: Any
    surprising: Any
    misfit: Any  # from the nearest outcome, as a sum of squared standard errors
    borne: Any  # the largest share of the year's kills that the herd could have given
    forecast: Belief  # before the census
    lagged: Any  # the covariance of last year's state with this year's, before the census


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Filter:
    model: Model
    census: Census
    coordinates: Coordinates
    quotas: Quotas
    kill_cv: Any
    kills_exact: bool = field(metadata={"static": True})
    origin: Traced | None = None
    # A fit asks what the equations themselves make likely. It allows for no surprise, and does not
    # stop a herd at the threshold of extinction, which would set a false limit to the settings.
    trusting: bool = field(default=False, metadata={"static": True})

    @classmethod
    def of(cls, problem: Problem, model: Model, start: Point) -> "Filter":
        census = Census.of(problem, model)
        coordinates = Coordinates.of(problem, model, census, start)
        quotas = Quotas.of(problem, find_harvests(problem, model))
        errors = problem.kill_cv, not problem.kill_cv
        return cls(model, census, coordinates, quotas, *errors, coordinates.traced_origin(problem))

    def through(self, record: Record, start: Point) -> tuple[Belief, Evidence]:
        """The belief and the evidence at every census."""

        def afresh(row: Record, from_origin: bool = False) -> tuple[Belief, Evidence]:
            return self._first(row.sightings, start, row.times, from_origin)

        def step(belief: Belief, row: Record) -> Any:
            found = self.later(belief, row.before, row.sightings, row.times)
            if not record.unbroken:
                found = jax.tree.map(partial(jnp.where, row.follows), found, afresh(row))
            return found[0], found

        first = afresh(jax.tree.map(lambda rows: rows[0], record), record.from_origin)
        found = jax.tree.map(lambda x: jnp.asarray(x)[None], first)
        if len(record.times) == 1:
            return found
        _, rest = lax.scan(step, first[0], jax.tree.map(lambda rows: rows[1:], record))
        return jax.tree.map(lambda *x: jnp.concatenate(x), found, rest)

    def first(self, sighting: Sighting, known: Point, time: Any) -> Belief:
        """From one census alone. `known` supplies any such state that it does not give."""
        return self._first(sighting, known, time, False)[0]

    def _first(
        self, sighting: Sighting, known: Point, time: Any, from_origin: bool
    ) -> tuple[Belief, Evidence]:
        own, model = self.coordinates, self.model.at(time)
        stated = model.call(self.origin) if from_origin and self.origin else {}
        prior = Belief(*own.first_law(stated), _as_seen(sighting, known))
        belief, fit, _ = Update(model, self.census, own, sighting)(prior, from_afar=True)
        return belief, Evidence(fit, -1e300, 0.0, 1.0, prior, 0 * prior.covariance)

    def later(
        self, belief: Belief, year: Year, sighting: Sighting, time: Any
    ) -> tuple[Belief, Evidence]:
        """The belief at the census of year `time`, from that of the year before."""
        own = self.coordinates
        weights, parts, borne, lagged = self._predicted(belief, year, sighting, time - 1)
        whole = parts.merged(weights + 1e-100)
        wide = whole._replace(covariance=whole.covariance + jnp.diag(own.large_errors**2))
        # Discrete states have only this between them and exact Bayes, so it is less.
        doubt = SURPRISE * (weights.sum() + _UNLIKELY) if own.names else SURPRISE / 100
        chances = weights + 1e-300 if self.trusting else jnp.append(weights + 1e-300, doubt)

        def with_wide(rows: Array, last: Array) -> Array:
            """It also stands in for each outcome that is ruled out, whose moments are no use."""
            possible = jnp.expand_dims(weights > 0, range(1, rows.ndim))
            return jnp.concatenate([jnp.where(possible, rows, last), last[None]])[: len(chances)]

        parts = jax.tree.map(with_wide, parts, wide)
        parts = parts._replace(known=_as_seen(sighting, parts.known))
        update = Update(self.model.at(time), self.census, own, sighting)
        parts, fits, misfits = jax.vmap(update)(parts)
        evidence, count = jnp.log(chances) + fits, len(weights)
        misfit = jnp.where(weights > SURPRISE * weights.max(), misfits[:count], jnp.inf).min()
        surprising = jnp.float64(-1e300) if self.trusting else evidence[-1]
        found = Evidence(logsumexp(evidence[:count]), surprising, misfit, borne, whole, lagged)
        return parts.merged(jax.nn.softmax(evidence)), found

    @property
    def dimensions(self) -> int:
        """Of the belief, and of the errors in the kills."""
        return len(self.coordinates.first_mean) + len(self.quotas.each) * (not self.kills_exact)

    def states(self, belief: Belief, normals: Any, time: Any) -> Point:
        state = partial(self.coordinates.state, self.model.at(time), known=belief.known)
        return jax.vmap(state)(belief.at(normals))

    def kill_errors(self, normals: Any) -> Point:
        """By harvest, the true kill for each animal in its figure, from the last columns."""
        names, variance = sorted(x.action for x in self.quotas.each), jnp.log1p(self.kill_cv**2)
        if self.kills_exact:
            return dict.fromkeys(names, jnp.ones(len(normals)))
        errors = jnp.exp(jnp.sqrt(variance) * normals[:, -len(names) :] - variance / 2)
        return {name: errors[:, place] for place, name in enumerate(names)}

    def _predicted(
        self, belief: Belief, year: Year, sighting: Sighting, time: Any
    ) -> tuple[Array, Belief, Array, Array]:
        """Each outcome's weight and component, the share of the kill borne, and the covariance."""
        own, model, size = self.coordinates, self.model.at(time), len(belief.mean)
        continuous = [x for name, _ in model.equations.quantiles for x in model.streams(name)]
        normals, shares = for_filtering(self.dimensions + len(continuous))
        vectors = belief.at(normals)
        draws = {name: ndtr(normals[:, size + place]) for place, name in enumerate(continuous)}

        def follow(vector: Array, draws: Point, errors: Point) -> Any:
            state = own.state(model, vector, belief.known)
            action, borne = self._carried_out(model, state, year, errors)
            following, chance = outcomes_given(model, state, action, draws, year.weather)
            if not self.trusting:
                following = jax.tree.map(partial(jnp.where, model.extinct(state)), state, following)
            counts = jax.vmap(partial(own.counted, model.at(time + 1)))(following)
            known = {name: following[name] for name in belief.known}
            chance *= _agree(model, known, sighting.known)
            if self.kills_exact:
                chance *= jnp.exp(-(((1 - borne) / SHORTFALL) ** 2)) + _UNLIKELY
            if own.names:  # a herd that is wholly gone leaves nothing to decide
                chance *= jnp.where(jax.vmap(own.any_left)(counts), 1.0, _UNLIKELY)
            else:
                chance *= model.extinct(state) | model.feasible(state, action)
            sound = jnp.isfinite(counts).all(axis=1) & (chance > 0)
            counts = jnp.where(sound[:, None], counts, 0.0)
            return jnp.where(sound, chance, 0.0), counts, known, borne

        def component(chance: Array, counts: Array, known: Point) -> tuple[Belief, Array]:
            weights = (chance + 1e-100) * shares / ((chance + 1e-100) @ shares)
            scaled = jax.vmap(partial(own.scaled, least=DEEPEST_FALL * (weights @ counts)))(counts)
            points = jnp.hstack([scaled, vectors[:, len(own.names) :]])
            likeliest = {name: x[weights.argmax()] for name, x in known.items()}
            return Belief.of(weights, points, likeliest), points

        chance, counts, known, borne = jax.vmap(follow)(vectors, draws, self.kill_errors(normals))
        parts, points = jax.vmap(component, 1)(chance, counts, known)
        joint = (chance.T + 1e-100) * shares / ((chance.T + 1e-100) @ shares).sum()
        lagged = jnp.einsum("op,pi,opj->ij", joint, vectors - joint.sum(axis=0) @ vectors, points)
        return shares @ chance, parts, borne.max(), lagged

    def _carried_out(
        self, model: Model, state: Point, year: Year, errors: Point
    ) -> tuple[Point, Array]:
        """The action in this state, and the least share of a kill that it takes."""
        quotas = self.quotas
        wanted = {
            name: errors[name] * jnp.where(jnp.isnan(year.kills[name]), as_set, year.kills[name])
            for name, as_set in quotas.amounts(model, state, year.action).items()
        }
        action = quotas.carried_out(model, state, year.action, wanted)
        taken = quotas.amounts(model, state, action)
        shares = [
            jnp.where(x > 0, taken[n] / jnp.where(x > 0, x, 1.0), 1.0) for n, x in wanted.items()
        ]
        return action, jnp.array([1.0, *shares]).min()


def outcomes_given(
    model: Model, state: Point, action: Point, draws: Point, weather: Point
) -> tuple[Point, Array]:
    """The next state under each outcome of the discrete shocks, and its chance with `weather`."""
    decided, continuous = model.decide(state, action), tuple(dict(model.equations.quantiles))
    shocks, chance = model.shock_combinations(decided, without=continuous)
    for name in continuous:
        seen = weather.get(name, jnp.nan)
        value = jnp.where(jnp.isnan(seen), model.quantile(name, draws), seen)
        shocks[name] = jnp.broadcast_to(value, (len(chance), *value.shape))
    for name in weather.keys() & shocks.keys() - set(continuous):
        agrees = jnp.isnan(weather[name]) | jnp.isclose(shocks[name], weather[name])
        chance *= agrees.reshape(len(chance), -1).all(axis=1)
    following = jax.vmap(partial(model.nature, decided), axis_size=len(chance))(shocks)
    return following, chance


def _agree(model: Model, known: Point, seen: Point) -> Any:
    """Whether each outcome leads to the discrete states that were seen."""
    same: Any = True
    for name, axis in model.states.items():
        if name in known and not axis.continuous:
            same &= jnp.isnan(seen[name]) | (
                axis.nearest(seen[name]) == jax.vmap(axis.nearest)(known[name])
            )
    return same


def _as_seen(sighting: Sighting, known: Point) -> Point:
    return {n: jnp.where(jnp.isnan(x), known[n], x) for n, x in sighting.known.items()}
