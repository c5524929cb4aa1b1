"""A filter cheap enough to train a policy behind: Kalman's, with its gains worked out beforehand.

It keeps one estimate on the scale of `Coordinates`, forecasts it through the model with the kill
that was made, and moves it towards each census. The gains are those of the model made linear at
its start. Advice and evaluation use the full `Filter`, which should do no worse.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from mdp.belief.census import Sighting
from mdp.belief.coordinates import Coordinates
from mdp.belief.filter import Filter, outcomes_given
from mdp.model import Model, Point, run_once
from mdp.stating import Problem

# Added to each year's variance, in logarithms, for what a straight line leaves out.
_SLACK = 1e-3
# As shares of the start: what is added to a figure, and the least count that is forecast.
_CUSHION, _LEAST = 0.02, 1e-4

_doubts = run_once(jax.vmap(Coordinates.doubt, (None, 0)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FixedGains:
    own: Filter
    usual: Point  # by survey, its figure at the start
    gains: Any  # by year
    doubts: Any = None  # by year, after the census

    @classmethod
    def of(cls, problem: Problem, model: Model, start: Point, years: int) -> "FixedGains":
        own = Filter.of(problem, model, start)
        usual, growth, noise, slopes, errors = _made_linear(own, start)
        covariance, gains, known = own.coordinates.first_covariance, [], []
        for year in range(years):
            spread = slopes @ covariance @ slopes.T + np.diag(errors)
            gains.append(
                np.linalg.solve(spread, slopes @ covariance).T
                * (year % problem.census_interval == 0)
            )
            known.append(covariance - gains[-1] @ slopes @ covariance)
            covariance = growth @ known[-1] @ growth.T + noise
            covariance = (covariance + covariance.T) / 2
        return cls(own, usual, np.array(gains), _doubts(own.coordinates, np.array(known)))

    @property
    def streams(self) -> list[str]:
        kills = [f"kill by {each.action}" for each in self.own.quotas.each]
        return [f"count of {name}" for name in self.own.census.names] + kills * (
            self.own.straying.varies
        )

    @property
    def lasting_streams(self) -> list[str]:
        return [f"detection of {x.name}" for x in self.own.census.methods if x.detection_variance]

    @property
    def first_memory(self) -> Any:
        return self.own.coordinates.first_mean

    def estimate(
        self, model: Model, state: Point, mean: Array, uniforms: Point
    ) -> tuple[Point, Array]:
        scale, census = self.own.coordinates, self.own.census
        known = {name: x for name, x in state.items() if name not in scale.states}
        read, expected = (
            census.draw(model, state, 1.0, uniforms),
            scale.surveyed(model, census, mean, known),
        )
        mean += jnp.asarray(self.gains)[model.time] @ (
            self.on_scale(read) - self.on_scale(expected)
        )
        return self.own.model.states.clamp(scale.state(model, mean, known)), mean

    def attempt(
        self, model: Model, state: Point, seen: Point, planned: Point, uniforms: Point
    ) -> Point:
        quotas, variance = self.own.quotas, jnp.log1p(self.own.straying.cv**2)
        amounts = quotas.amounts(self.own.model.at(model.time), seen, planned)
        for name in amounts if self.own.straying.varies else ():
            amounts[name] *= jnp.exp(
                jnp.sqrt(variance) * ndtri(uniforms[f"kill by {name}"]) - variance / 2
            )
        return quotas.taking(model, state, planned, amounts)

    def forecast(self, model: Model, state: Point, seen: Point, done: Point, mean: Array) -> Array:
        quotas = self.own.quotas
        action = quotas.carried_out(model, seen, done, quotas.amounts(model, state, done))
        middle = {x: 0.5 for name, _ in model.equations.quantiles for x in model.streams(name)}
        following, chances = outcomes_given(model, seen, action, middle, {})
        return jnp.concatenate(
            [chances @ _placed(self.own, model, following), mean[len(self.own.coordinates.names) :]]
        )

    def on_scale(self, figures: Point) -> Array:
        """Logarithms, but straight near zero and below."""
        return jnp.stack(
            [jnp.arcsinh(figures[n] / (_CUSHION * self.usual[n])) for n in self.own.census.names]
        )


def _placed(own: Filter, model: Model, states: Point) -> Array:
    scale = own.coordinates
    least = _LEAST * jnp.exp(jnp.where(scale.in_logs, scale.first_mean, 0.0))[: len(scale.names)]
    return jax.vmap(lambda state: scale.scaled(scale.counted(model, state), least))(states)


@run_once
def _made_linear(own: Filter, start: Point) -> Any:
    """The surveys' figures, the slopes and covariance of a year, and the same of a census."""
    model, scale, mean = own.model, own.coordinates, jnp.asarray(own.coordinates.first_mean)
    known = {name: x for name, x in start.items() if name not in scale.states}
    surveyed = partial(scale.surveyed, model, own.census, known=known)
    figures, size = surveyed(mean), len(scale.names)
    linear = FixedGains(own, {name: jnp.abs(x) + 1e-12 for name, x in figures.items()}, None)

    def following(mean: Array) -> Array:
        state = scale.state(model, mean, known)
        return linear.forecast(model, state, state, model.actions.first, mean)

    outcomes, chances = model.outcomes(
        model.decide(scale.state(model, mean, known), model.actions.first)
    )
    places = _placed(own, model, outcomes)
    places -= chances @ places
    noise = places.T @ (chances[:, None] * places) + _SLACK * jnp.diag(
        scale.large_errors[:size] ** 2
    )
    errors = [
        x.miss(figures[x.method.name])[1]
        / (1.0 if x.method.error == "lognormal" else linear.usual[x.method.name] ** 2)
        for x in own.census.readings(model, Sighting(figures, {}, {}), scale.least_readings)
    ]
    slopes = jax.jacfwd(lambda x: linear.on_scale(surveyed(x)))(mean)
    return (
        linear.usual,
        jax.jacfwd(following)(mean),
        jnp.pad(noise, (0, len(mean) - size)),
        slopes,
        jnp.stack(errors),
    )
