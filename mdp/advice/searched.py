"""A searched policy, in the place of a `Lookahead`. It values a state by simulating from it."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice.feedback import Feedback
from mdp.errors import describe
from mdp.model import Ensemble, Model, Point
from mdp.paths import Span, carried_out, followed, uniforms
from mdp.stating import Problem

PATHS, SETTLING_YEARS, YEARS = 16, 60, 120


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Searched:
    """Its values are the mean over `models` under `weights`, or without them the least."""

    feedback: Feedback
    models: Ensemble[Model]
    weights: Any
    span: Span
    weather: Point
    learning: bool = field(metadata={"static": True})  # whether the weights bear on the action
    doubt: Any = 0.0  # of the estimate that it is given
    width = 32

    @classmethod
    def of(
        cls,
        problem: Problem,
        model: Model,
        packed: np.ndarray,
        rivals: Ensemble[Model] | None = None,
        weights: Any = None,
        learning: bool = False,
    ) -> "Searched":
        models = rivals or Ensemble.of([model])
        feedback = Feedback.blank(problem, model, len(models) * learning).unpacking(packed)
        span = Span.of(problem, SETTLING_YEARS, YEARS)
        if problem.criterion == "average":
            span = span._replace(weights=np.ones(YEARS))
        streams = {name for stack in models.stacks for name in stack.all_streams}
        weather = {
            name: np.tile(uniforms(0, f"value {name}", len(span.weights), PATHS), 2)
            for name in streams
        }
        return cls(feedback, models, weights, span, weather, learning)

    @property
    def model(self) -> Model:
        return self.feedback.model

    def hedging(self, *_: Any) -> "Searched":
        """Its caution is in its numbers, so it reads `doubt` and not the spread."""
        return self

    def __call__(self, state: Point, time: Any, spread: Any = None) -> tuple[Point, Array]:
        model = self.model.at(time)
        states, planned = jax.tree.map(jnp.atleast_1d, (state, self.plan(state, time)))
        action = jax.tree.map(jnp.squeeze, carried_out(model, states, planned, None)[0])
        idle = partial(jnp.where, model.extinct(state))
        return jax.tree.map(idle, model.actions.first, action), self.value(state, time)

    def plan(self, state: Point, time: Any, own: Any = None) -> Point:
        return self.feedback(state, time, self.weights if self.learning else (), self.doubt)

    def value(self, state: Point, time: Any) -> Array:
        """That of the start, which the search found on far more paths, plus the difference."""
        span, own = self.span, self.feedback.numbers
        from_start = 1.0
        if horizon := self.feedback.horizon:
            left, from_start = jnp.maximum(horizon - time, 1), time == 0
            span = Span(left, span.weights, jnp.append(span.weights, span.terminal)[left])
        both = jnp.stack([self.model.states.stacked(state), own["start"]])
        starts = self.model.states.named(jnp.repeat(both, PATHS, axis=0))

        def means(model: Model) -> Array:
            ending = followed(
                model.at(time).smoothed,
                replace(self, doubt=0.0).plan,
                None,
                starts,
                self.weather,
                span,
            )
            return ending.score.reshape(2, PATHS).mean(axis=1)

        each = self.models.map(means)
        here, at_start = each.min(axis=0) if self.weights is None else self.weights @ each
        return here + from_start * (own["start_value"] - at_start)

    def cautions(self, state: Point) -> tuple[str, ...]:
        highest = dict(zip(self.model.states.names, self.feedback.numbers["highest"], strict=True))
        beyond = {name: state[name] for name in highest if state[name] > highest[name]}
        if not beyond:
            return ()
        note = (
            f"The search met no census with as many as ({describe(beyond)}), so this advice is "
            "a guess. Put that census in as the model's start, and solve again."
        )
        return (note,)
