"""An estimator cheap enough to train a policy behind: Kalman's, with its gains found beforehand.

It keeps one estimate on the scale of `Coordinates`, forecasts it through the manager's models with
the kill that was reported, and moves it towards each census. The gains are those of the lead model
made linear at its start. Advice and evaluation use a `FilterBank`, which should do no worse.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.arrays import ByModel, ByYear, Matrix, Time, Vector
from mdp.belief.census import Observation
from mdp.belief.coordinates import Coordinates
from mdp.belief.filter import Filter, outcomes_given
from mdp.belief.kills import PastYear
from mdp.model import Ensemble, Model, ModelSet, Point, run_once

# Added to each year's variance, in logarithms, for what a straight line leaves out.
_SLACK = 1e-3
# As shares of the start: what is added to a figure, and the least count that is forecast.
_CUSHION, _LEAST = 0.02, 1e-4
# The forecast is the mean over so many of the models at most, since each costs a year's work.
MOST_MODELS = 4

_doubts = run_once(jax.vmap(Coordinates.doubt, (None, 0)))


class PointEstimate(NamedTuple):
    mean: Vector
    known: Point  # the states that need no counting


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FixedGains:
    lead: Filter
    models: Ensemble[Model]
    weights: ByModel
    usual: Point  # by survey, its figure at the start
    gains: ByYear  # for a survey after the hunt, on the estimate of the year before
    doubts: ByYear  # the usual SD of a count's logarithm, after the census
    prior: PointEstimate

    @classmethod
    def of(cls, models: ModelSet, years: int) -> "FixedGains":
        lead = Filter.of(models.problem, models.model, models.start)
        usual, growth, noise, slopes, errors = _made_linear(lead, models.start)
        covariance, gains, known = lead.coordinates.first_covariance, [], []
        methods = sorted(lead.census.methods, key=lambda method: method.name)
        late = np.array([x.after_hunt for x in methods], bool)
        intervals = np.array([x.interval or models.problem.census_interval for x in methods], int)

        def gain_for(due: np.ndarray, covariance: Matrix) -> np.ndarray:
            gain, seen = np.zeros(slopes.T.shape), slopes[due]
            spread = seen @ covariance @ seen.T + np.diag(errors[due])
            gain[:, due] = np.linalg.solve(spread, seen @ covariance).T
            return gain

        revising = np.zeros(slopes.T.shape)
        for year in range(years):
            due = year % intervals == 0
            gain = gain_for(due & (~late | (year == 0)), covariance)
            gains.append(gain + revising)
            known.append(covariance - gain @ slopes @ covariance)
            revising = gain_for(due & late, known[-1])
            covariance = growth @ (known[-1] - revising @ slopes @ known[-1]) @ growth.T + noise
            covariance = (covariance + covariance.T) / 2
        quantiles = (np.arange(MOST_MODELS) + 0.5) / MOST_MODELS
        shares = models.weights
        if len(models) > MOST_MODELS:
            shares = np.bincount(np.searchsorted(shares.cumsum(), quantiles)) / MOST_MODELS
        return cls(
            lead,
            Ensemble.of([models.models[number] for number in np.flatnonzero(shares)]),
            shares[shares > 0],
            usual,
            np.array(gains),
            _doubts(lead.coordinates, np.array(known)),
            PointEstimate(lead.coordinates.first_mean, lead.uncounted(models.start)),
        )

    def init(self, prior: PointEstimate, observed: Observation, time: Time) -> PointEstimate:
        lead = self.lead
        expected = lead.coordinates.surveyed(
            lead.model.at(time), lead.census, prior.mean, observed.known
        )
        read = {n: jnp.where(jnp.isnan(x), expected[n], x) for n, x in observed.readings.items()}
        miss = _on_scale(self.usual, read) - _on_scale(self.usual, expected)
        return PointEstimate(prior.mean + jnp.asarray(self.gains)[time] @ miss, observed.known)

    def update(
        self, belief: PointEstimate, year: PastYear, observed: Observation, time: Time
    ) -> PointEstimate:
        if late := self.lead.census.after_hunt:
            belief = self._revised(belief, year, observed, time)
            observed = replace(observed, readings=observed.readings | dict.fromkeys(late, jnp.nan))
        state = self.centre(belief, time - 1)

        def under(model: Model) -> Array:
            model = model.at(time - 1)
            action = self.lead.quotas.removing(model, state, year.action, year.kills)
            return _forecast(self.lead, model, state, action, belief.mean, year.weather)

        forecast = belief._replace(mean=self.weights @ self.models.map(under))
        return self.init(forecast, observed, time)

    def centre(self, belief: PointEstimate, time: Time) -> Point:
        model = self.lead.model.at(time)
        return model.states.clamp(self.lead.coordinates.state(model, belief.mean, belief.known))

    def _revised(
        self, belief: PointEstimate, year: PastYear, observed: Observation, time: Time
    ) -> PointEstimate:
        """By the figures from after its hunt, each with what that took put back."""
        lead, model, state = self.lead, self.lead.model.at(time - 1), self.centre(belief, time - 1)
        surveyed = partial(lead.coordinates.surveyed, model, lead.census, *belief)
        before = surveyed()
        after = surveyed(lead.quotas.removing(model, state, year.action, year.kills))
        read = before | {
            name: before[name] + jnp.where(jnp.isnan(x), after[name], x) - after[name]
            for name, x in observed.readings.items()
            if name in lead.census.after_hunt
        }
        miss = _on_scale(self.usual, read) - _on_scale(self.usual, before)
        return belief._replace(mean=belief.mean + jnp.asarray(self.gains)[time] @ miss)


def _on_scale(usual: Point, figures: Point) -> Array:
    """Logarithms, but straight near zero and below."""
    return jnp.stack([jnp.arcsinh(figures[n] / (_CUSHION * usual[n])) for n in sorted(usual)])


def _forecast(
    lead: Filter, model: Model, state: Point, action: Point, mean: Vector, weather: Point
) -> Array:
    """With unseen continuous shocks at their medians. An unknown detection stays as it is."""
    medians = {x: 0.5 for name, _ in model.equations.quantiles for x in model.streams(name)}
    following, chances = outcomes_given(model, state, action, medians, weather)
    detections = mean[len(lead.coordinates.names) :]
    return jnp.concatenate([chances @ _placed(lead.coordinates, model, following), detections])


def _placed(scale: Coordinates, model: Model, states: Point) -> Array:
    least = _LEAST * jnp.exp(jnp.where(scale.in_logs, scale.first_mean, 0.0))[: len(scale.names)]
    return jax.vmap(lambda state: scale.scaled(scale.counted(model, state), least))(states)


@run_once
def _made_linear(lead: Filter, start: Point) -> tuple[Point, Array, Array, Array, Array]:
    """The surveys' figures, the slopes and covariance of a year, and the same of a census."""
    model, scale, mean = lead.model, lead.coordinates, jnp.asarray(lead.coordinates.first_mean)
    known, size = lead.uncounted(start), len(scale.names)
    surveyed = partial(scale.surveyed, model, lead.census, known=known)
    figures = surveyed(mean)
    usual = {name: jnp.abs(x) + 1e-12 for name, x in figures.items()}

    def following(mean: Array) -> Array:
        return _forecast(
            lead, model, scale.state(model, mean, known), model.actions.first, mean, {}
        )

    decided = model.decide(scale.state(model, mean, known), model.actions.first)
    outcomes, chances = model.outcomes(decided)
    places = _placed(scale, model, outcomes)
    places -= chances @ places
    slack = _SLACK * jnp.diag(scale.large_errors[:size] ** 2)
    noise = jnp.pad(places.T @ (chances[:, None] * places) + slack, (0, len(mean) - size))
    errors = {
        x.method.name: x.miss(figures[x.method.name])[1]
        / (1.0 if x.method.error == "lognormal" else usual[x.method.name] ** 2)
        for x in lead.census.readings(model, Observation(figures, {}, {}), scale.least_readings)
    }
    slopes = jax.jacfwd(lambda x: _on_scale(usual, surveyed(x)))(mean)
    in_order = jnp.stack([errors[name] for name in sorted(usual)])
    return usual, jax.jacfwd(following)(mean), noise, slopes, in_order
