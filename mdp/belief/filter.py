"""What is known of the true state under one model, from all past counts and kills.

The belief is a normal law on the scale of `Coordinates`. Each year its sigma points are pushed
through the model with the kill that was made, with continuous shocks as further dimensions. Each
outcome of the discrete shocks gives one normal component. The census updates each, and they are
merged by their moments. That is exact for a model that is linear in the logarithms. Nothing of the
plan is read: no cap, floor or threshold changes what is believed.

One more component, wide and very unlikely, stands for a model that is wrong. Without it a model
with a few kinds of weather grows sure of itself, and ignores counts that say otherwise.

A figure from after the hunt comes in with the next census, and first revises the sigma points: see
`after_hunt`. At a first census no hunt has gone before, so such a figure is of the herd as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp, ndtr

from mdp.arrays import ByYear, Matrix, Numbers, Time
from mdp.belief.after_hunt import AfterHunt, Herds, HuntEvidence
from mdp.belief.census import Observation, ObservationModel
from mdp.belief.coordinates import Coordinates
from mdp.belief.kills import KillError, PastYear, removal
from mdp.belief.normal import Belief
from mdp.belief.points import for_filtering
from mdp.belief.updating import Update
from mdp.model import Model, Point, Quotas, Traced, find_harvests, scanned
from mdp.stating import Problem

# The yearly chance that the model is wrong. A count may then be out by a factor of e.
SURPRISE = 1e-4
# A point this far below its component's mean count stands for the rest, or one class wiped out
# at one point would decide the variance of the logarithms.
DEEPEST_FALL = 0.02
# A herd that falls short of a known kill by this share is e times less likely.
SHORTFALL = 0.05
# In logarithms, the SD that a year adds if an action that is no harvest went unrecorded.
UNRECORDED_ACTION_SD = 0.5
_UNLIKELY = 1e-9


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Record:
    """Years in order, a row each. A figure from after a hunt is in the row of that hunt."""

    times: ByYear
    observed: Observation
    before: PastYear  # what led up to each census
    follows: ByYear  # whether anything is known from earlier years. If not, the belief starts here.
    unbroken: bool = field(default=False, metadata={"static": True})  # all but the first follow
    # Whether the first is the year that the problem's `first_year` describes.
    from_origin: bool = field(default=False, metadata={"static": True})


class Evidence(NamedTuple):
    """Logarithms of the likelihood of a year's record, if the model is right and if it is not."""

    expected: Numbers
    surprising: Numbers
    misfit: Numbers  # from the nearest outcome, as a sum of squared standard errors
    borne: Numbers  # the largest share of the year's kills that the herd could have given
    bearable: Numbers  # the chance that it could have given nearly all of them
    forecast: Belief  # before the census
    lagged: Matrix  # the covariance of last year's state with this year's, before the census
    # From `later`, of the hunt before this census. In a whole record it is of the year's own hunt,
    # and is counted in the first three.
    hunt: HuntEvidence | None = None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Filter:
    model: Model
    census: ObservationModel
    coordinates: Coordinates
    quotas: Quotas
    reported: KillError  # of a past kill about its figure
    straying: KillError  # of a future kill about its quota
    has_cap: bool = field(metadata={"static": True})
    tabled: bool = field(metadata={"static": True})  # a table has no row for an infeasible action
    origin: Traced | None = None
    # A fit asks what the equations themselves make likely, and so allows for no surprise.
    trusting: bool = field(default=False, metadata={"static": True})
    step: int = field(default=1, metadata={"static": True})  # in calendar years
    # Covariates that are seen once they have acted, and those that are states.
    recorded: tuple[str, ...] = field(default=(), metadata={"static": True})
    foreseen: tuple[str, ...] = field(default=(), metadata={"static": True})

    @classmethod
    def of(
        cls, problem: Problem, model: Model, start: Point, shared: Coordinates | None = None
    ) -> "Filter":
        """Rival models have `shared` coordinates, so that their beliefs can be merged."""
        census = ObservationModel.of(problem, model)
        coordinates = shared or Coordinates.of(problem, model, census, start)
        return cls(
            model,
            census,
            coordinates,
            Quotas.of(problem, find_harvests(problem, model)),
            reported=KillError.of(problem.reported_kill_cv),
            straying=KillError.of(problem.kill_cv, problem.success),
            has_cap=bool(problem.cap and problem.feasible),
            tabled=bool(problem.table),
            origin=coordinates.traced_origin(problem),
            step=problem.step,
            recorded=tuple(name for name, x in problem.covariates.items() if not x.at_census),
            foreseen=tuple(name for name, x in problem.covariates.items() if x.at_census),
        )

    def uncounted(self, state: Point) -> Point:
        """Those of its states that a manager simply knows."""
        return {name: x for name, x in state.items() if name not in self.coordinates.states}

    def through(self, record: Record, start: Point) -> tuple[Belief, Evidence]:
        """The belief and the evidence at every census, inside a kernel."""

        def first(observed: Observation, time: Time, from_origin: bool) -> tuple[Belief, Evidence]:
            return self.first(observed, start, time, from_origin)

        return through_years(jnp, first, self.later, record, self.census.after_hunt)

    def first(
        self, observed: Observation, known: Point, time: Time, from_origin: bool = False
    ) -> tuple[Belief, Evidence]:
        """From one census alone. `known` supplies any such state that it does not give."""
        scale, model = self.coordinates, self.model.at(time)
        stated = model.call(self.origin) if from_origin and self.origin else {}
        prior = Belief(*scale.first_law(stated), _as_seen(observed, known))
        belief, fit, _ = Update(model, self.census, scale, observed)(prior, from_afar=True)
        never, zero, one = jnp.array([-1e300, 0, 1])
        unhunted = dict.fromkeys(self.census.after_hunt, jnp.float64(jnp.nan))
        hunt = HuntEvidence(zero, never, zero, belief, unhunted) if unhunted else None
        return belief, Evidence(fit, never, zero, one, one, prior, 0 * prior.covariance, hunt)

    def later(
        self, belief: Belief, year: PastYear, observed: Observation, time: Time
    ) -> tuple[Belief, Evidence]:
        """The belief at the census of year `time`, from that of the year before."""
        scale = self.coordinates
        herds, draws, hunt = self._hunted(belief, year, observed, time - 1)
        weights, parts, borne, lagged = self._predicted(
            herds, draws, belief.known, year, observed, time - 1
        )
        whole = parts.merged(weights + 1e-100)
        wide = whole._replace(covariance=whole.covariance + jnp.diag(scale.large_errors**2))
        # Discrete states have only this between them and exact Bayes, so it is less.
        doubt = SURPRISE * (weights.sum() + _UNLIKELY) if scale.names else SURPRISE / 100
        chances = weights + 1e-300 if self.trusting else jnp.append(weights + 1e-300, doubt)

        def with_wide(rows: Array, last: Array) -> Array:
            """It also stands in for each outcome that is ruled out, whose moments are no use."""
            possible = jnp.expand_dims(weights > 0, range(1, rows.ndim))
            return jnp.concatenate([jnp.where(possible, rows, last), last[None]])[: len(chances)]

        parts = jax.tree.map(with_wide, parts, wide)
        parts = parts._replace(known=_as_seen(observed, parts.known))
        update = Update(self.model.at(time), self.census, scale, observed, self.census.after_hunt)
        parts, fits, misfits = jax.vmap(update)(parts)
        evidence, count = jnp.log(chances) + fits, len(weights)
        misfit = jnp.where(weights > SURPRISE * weights.max(), misfits[:count], jnp.inf).min()
        surprising = jnp.float64(-1e300) if self.trusting else evidence[-1]
        expected = logsumexp(evidence[:count])
        found = Evidence(expected, surprising, misfit, *borne, whole, lagged, hunt)
        return parts.merged(jax.nn.softmax(evidence)), found

    @property
    def dimensions(self) -> int:
        """Of the belief, and of how far the coming kills stray from their quotas."""
        return len(self.coordinates.first_mean) + self.straying.dimensions(self.quotas)

    def states(self, belief: Belief, normals: Matrix, time: Time) -> Point:
        state = partial(self.coordinates.state, self.model.at(time), known=belief.known)
        return jax.vmap(state)(belief.at(normals))

    def misses(
        self, forecast: Belief, observed: Observation, time: Time, lowered: Point | None = None
    ) -> dict[str, tuple[Array, Array, Array]]:
        """By survey: how far its figure is above the forecast, the SD of that, and the forecast.

        The first two are in logarithms for a lognormal survey. One that came after the hunt is
        judged with what that `lowered` it by put back.
        """
        model, scale, found = self.model.at(time), self.coordinates, {}
        normals, shares = for_filtering(len(forecast.mean))
        surveyed = partial(scale.surveyed, model, self.census, known=forecast.known)
        expected, middle = jax.vmap(surveyed)(forecast.at(normals)), surveyed(forecast.mean)
        for reading in self.census.readings(model, observed, scale.least_readings):
            name = reading.method.name
            judged = reading.miss
            if lowered and name in lowered:
                judged = partial(reading.miss_before_hunt, lowered=lowered[name])
                middle[name] = jnp.maximum(middle[name] - lowered[name], 0.0)
            misses, variances = jax.vmap(judged)(expected[name])
            miss = jnp.dot(shares, misses)
            found[name] = miss, jnp.sqrt(shares @ ((misses - miss) ** 2 + variances)), middle[name]
        return found

    def _hunted(
        self, belief: Belief, year: PastYear, observed: Observation, time: Time
    ) -> tuple[Herds, Point, HuntEvidence | None]:
        """Sigma points for the herd and its hunt, and for each a uniform number by stream."""
        scale, model, size = self.coordinates, self.model.at(time), len(belief.mean)
        continuous = [x for name, _ in model.equations.quantiles for x in model.streams(name)]
        error = self.reported.in_year(year)
        normals, shares = for_filtering(size + len(continuous) + error.dimensions(self.quotas))
        draws = {name: ndtr(normals[:, size + place]) for place, name in enumerate(continuous)}
        if not self.census.after_hunt:
            return (
                Herds(belief.at(normals), error.factors(self.quotas, normals), shares),
                draws,
                None,
            )

        parts = model, self.census, scale, self.quotas, error, year, observed
        update = AfterHunt(*parts, belief, self.has_cap)
        own = np.delete(normals, np.s_[size : size + len(continuous)], axis=1)
        wider = [0.0] if self.trusting else [0.0, 1.0]

        def revised(wide: Array) -> tuple[Herds, Array, Array, Point]:
            covariance = belief.covariance + wide * jnp.diag(scale.large_errors**2)
            return replace(update, prior=belief._replace(covariance=covariance))(own, shares)

        each, fits, misfits, lowered = jax.vmap(revised)(jnp.array(wider))
        doubt = jnp.where(update.any_taken, np.log(SURPRISE), -1e300)
        fits = fits.at[1:].add(doubt)
        weights = jax.nn.softmax(fits)
        each = each._replace(shares=weights[:, None] * each.shares)
        herds: Herds = jax.tree.map(jnp.concatenate, each)
        hunt = HuntEvidence(
            fits[0],
            jnp.float64(-1e300) if self.trusting else fits[1],
            misfits[0],
            Belief.of(herds.shares, herds.vectors, belief.known),
            {name: weights @ x for name, x in lowered.items()},
        )
        return herds, {name: jnp.tile(x, len(wider)) for name, x in draws.items()}, hunt

    def _predicted(
        self,
        herds: Herds,
        draws: Point,
        uncounted: Point,
        year: PastYear,
        observed: Observation,
        time: Time,
    ) -> tuple[Array, Belief, tuple[Array, Array], Array]:
        """Each outcome's weight and component, how far the kill was borne, and the covariance."""
        scale, model, unrecorded = self.coordinates, self.model.at(time), year.unrecorded
        vectors, factors, shares = herds
        # Next year's value of such a covariate is at its mean until it is seen.
        unseen = {name: model.quantile(name, {name: 0.5}) for name in self.foreseen}

        def follow(
            vector: Array, draws: Point, factors: Point
        ) -> tuple[Array, Array, Point, Array]:
            state = scale.state(model, vector, uncounted)
            for name in unseen.keys() & year.weather.keys():
                state[name] = _seen_or_drawn(model, name, draws, year.weather)
            action, borne = removal(model, self.quotas, state, year, factors, self.has_cap)
            following, chance = outcomes_given(model, state, action, draws, year.weather)
            if not scale.names:
                following = jax.tree.map(partial(jnp.where, model.extinct(state)), state, following)
            counts = jax.vmap(partial(scale.counted, model.at(time + 1)))(following)
            known = {name: following[name] for name in uncounted}
            known |= {name: jnp.full(len(chance), x) for name, x in unseen.items()}
            possible = _agree(model, known, observed.known)
            if self.tabled:
                possible &= model.extinct(state) | model.feasible(state, action)
            chance *= possible if unrecorded is None else possible | unrecorded
            chance *= how_bearable(borne)
            if scale.names:  # a herd that is wholly gone leaves nothing to decide
                chance *= jnp.where(jax.vmap(scale.any_left)(counts), 1.0, _UNLIKELY)
            sound = jnp.isfinite(counts).all(axis=1) & (chance > 0)
            counts = jnp.where(sound[:, None], counts, 0.0)
            return jnp.where(sound, chance, 0.0), counts, known, borne

        def component(chance: Array, counts: Array, known: Point) -> tuple[Belief, Array]:
            weights = (chance + 1e-100) * shares / ((chance + 1e-100) @ shares)
            scaled = jax.vmap(partial(scale.scaled, least=DEEPEST_FALL * (weights @ counts)))(
                counts
            )
            points = jnp.hstack([scaled, vectors[:, len(scale.names) :]])
            likeliest = {name: x[weights.argmax()] for name, x in known.items()}
            return Belief.of(weights, points, likeliest), points

        chance, counts, known, borne = jax.vmap(follow)(vectors, draws, factors)
        parts, points = jax.vmap(component, 1)(chance, counts, known)
        if unrecorded is not None and self._has_other_actions:
            wider = unrecorded * jnp.diag((UNRECORDED_ACTION_SD * scale.large_errors) ** 2)
            parts = parts._replace(covariance=parts.covariance + wider)
        joint = (chance.T + 1e-100) * shares / ((chance.T + 1e-100) @ shares).sum()
        lagged = jnp.einsum("op,pi,opj->ij", joint, vectors - joint.sum(axis=0) @ vectors, points)
        bearable = jnp.dot(shares, borne > 1 - SHORTFALL)
        return jnp.dot(shares, chance), parts, (borne.max(), bearable), lagged

    @property
    def _has_other_actions(self) -> bool:
        """Whether there is any choice to make but how many to take."""
        harvests = {quota.action for quota in self.quotas.each}
        return any(len(x) > 1 and name not in harvests for name, x in self.model.actions.items())


def through_years(
    xp: ModuleType,
    first: Callable[[Observation, Time, bool], tuple[Belief, Evidence]],
    later: Callable[[Belief, PastYear, Observation, Time], tuple[Belief, Evidence]],
    record: Record,
    after_hunt: tuple[str, ...],
) -> tuple[Belief, Evidence]:
    """By year. `first` and `later` are those of one filter, or kernels that run many."""

    def step(belief: Belief, row: Record) -> tuple[Belief, tuple[Belief, Evidence]]:
        found = later(belief, row.before, row.observed, row.times)
        if not record.unbroken:
            afresh = first(row.observed, row.times, False)
            found = jax.tree.map(partial(xp.where, row.follows), found, afresh)
        return found[0], found

    if len(record.times) > 1:
        record = replace(record, observed=_as_they_came_in(xp, record.observed, after_hunt))
    opening = jax.tree.map(lambda rows: rows[0], record)
    begun = first(opening.observed, opening.times, record.from_origin)
    found: tuple[Belief, Evidence] = jax.tree.map(lambda x: xp.asarray(x)[None], begun)
    if len(record.times) > 1:
        _, rest = scanned(xp, step, begun[0], jax.tree.map(lambda rows: rows[1:], record))
        found = jax.tree.map(lambda *x: xp.concatenate(x), found, rest)
    return _in_their_own_years(xp, record, *found)


def _as_they_came_in(xp: ModuleType, seen: Observation, after_hunt: tuple[str, ...]) -> Observation:
    """Each figure from after a hunt, moved down to the next census."""

    def moved(columns: Point) -> Point:
        late = columns.keys() & set(after_hunt)
        return columns | {name: xp.append(np.nan, columns[name][:-1]) for name in late}

    return Observation(moved(seen.readings), moved(seen.errors), seen.known)


def _in_their_own_years(
    xp: ModuleType, record: Record, beliefs: Belief, evidence: Evidence
) -> tuple[Belief, Evidence]:
    """With what came after each hunt moved back up to its year. The last year has had no hunt."""
    if evidence.hunt is None:
        return beliefs, evidence
    hunt, led_on = jax.tree.map(lambda x: xp.roll(x, -1, axis=0), (evidence.hunt, record.follows))

    def where_led_on(revised: Numbers, believed: Numbers) -> Numbers:
        chosen: Numbers = xp.where(led_on, revised.T, believed.T).T
        return chosen

    either = xp.logaddexp(evidence.expected, evidence.surprising)
    return jax.tree.map(where_led_on, hunt.revised, beliefs), evidence._replace(
        expected=evidence.expected + hunt.expected,
        surprising=xp.logaddexp(evidence.surprising + hunt.expected, either + hunt.surprising),
        misfit=evidence.misfit + hunt.misfit,
        hunt=hunt,
    )


def how_bearable(borne: Array) -> Array:
    """The weight of a herd that could give only this share of a known kill."""
    return jnp.exp(-(((1 - borne) / SHORTFALL) ** 2)) + _UNLIKELY


def outcomes_given(
    model: Model, state: Point, action: Point, draws: Point, weather: Point
) -> tuple[Point, Array]:
    """The next state under each outcome of the discrete shocks, and its chance with `weather`."""
    decided, continuous = model.decide(state, action), tuple(dict(model.equations.quantiles))
    shocks, chance = model.shock_combinations(decided, without=continuous)
    for name in continuous:
        value = _seen_or_drawn(model, name, draws, weather)
        shocks[name] = jnp.broadcast_to(value, (len(chance), *value.shape))
    for name in weather.keys() & shocks.keys() - set(continuous):
        agrees = jnp.isnan(weather[name]) | jnp.isclose(shocks[name], weather[name])
        chance *= agrees.reshape(len(chance), -1).all(axis=1)
    following = jax.vmap(partial(model.nature, decided), axis_size=len(chance))(shocks)
    return following, chance


def _seen_or_drawn(model: Model, shock: str, draws: Point, weather: Point) -> Array:
    seen = weather.get(shock, jnp.nan)
    return jnp.where(jnp.isnan(seen), model.quantile(shock, draws), seen)


def _agree(model: Model, known: Point, seen: Point) -> Array:
    """Whether each outcome leads to the discrete states that were seen."""
    same = jnp.bool_(True)
    for name, axis in model.states.items():
        if name in known and not axis.continuous:
            same &= jnp.isnan(seen[name]) | (
                axis.nearest(seen[name]) == jax.vmap(axis.nearest)(known[name])
            )
    return same


def _as_seen(observed: Observation, known: Point) -> Point:
    return {n: jnp.where(jnp.isnan(x), known[n], x) for n, x in observed.known.items()}
