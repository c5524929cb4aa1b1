"""The quota, in animals, that does best over all that the state and the model may be."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mdp.advice import Searched, Spread, risk_next_year
from mdp.belief.candidates import Candidates
from mdp.belief.census import Sighting
from mdp.belief.filter import Filter
from mdp.belief.points import for_deciding, for_describing
from mdp.belief.tracker import Knowledge, Tracker
from mdp.model import Model, Point

# Fewer serve if each point must itself be followed through many outcomes.
POINTS, FEW_POINTS, MANY_OUTCOMES = 32, 16, 8
# Below this CV, the value of a quota has corners sharp enough to be worth finding exactly.
PRECISE = 0.02


class Decision(NamedTuple):
    central: tuple[Point, Point]  # the middle of the belief, and the action there
    stated: tuple[Point, Point]  # the same quotas in terms of the count, if that can be
    value: Any
    amounts: Point  # by harvest
    risks: Any  # by model: of extinction by the next census, or of a herd already lost


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Hedge:
    tracker: Tracker
    lookahead: Any
    learning: bool = field(metadata={"static": True})  # whether its weights follow the belief

    @classmethod
    def of(cls, candidates: Candidates, lookahead: Any, learning: bool) -> "Hedge":
        tracker, problem = Tracker.of(candidates), candidates.problem
        numbers = tracker.lead.census.sizes_of_error(candidates.model)
        precise = max(problem.kill_cv, *numbers.values(), 0) < PRECISE
        return cls(tracker, lookahead.hedging(tracker.lead.quotas, precise), learning)

    @property
    def model(self) -> Model:
        return self.tracker.lead.model

    @property
    def width(self) -> int:
        return max(self.lookahead.width, 16 * len(self._points[1]) * len(self.tracker.filters))

    def __call__(self, known: Knowledge, time: Any) -> tuple[Point, Point, Array]:
        """A state in the middle of the belief, the action that sets the quotas there, its value."""
        centre = self.model.states.clamp(self.tracker.centre(known, time))
        spread = self.tracker.spread(known, time, *self._points)
        wide = self.tracker.lead.dimensions > 0
        action, value = self.believing(known)(centre, time, spread if wide else None)
        return centre, action, value

    def believing(self, known: Knowledge) -> Any:
        acting = replace(self.lookahead, weights=known.weights) if self.learning else self.lookahead
        if isinstance(acting, Searched):
            covariance = known.beliefs.merged(known.weights).covariance
            return replace(acting, doubt=self.tracker.lead.coordinates.doubt(covariance))
        return acting

    def restated(self, centre: Point, action: Point, state: Point, time: Any) -> Point:
        """The action that sets the same quotas in another state. It may lie off its axes."""
        quotas, model = self.tracker.lead.quotas, self.model.at(time)
        return quotas.taking(model, state, action, quotas.amounts(model, centre, action))

    def counted(self, state: Point, time: Any) -> Sighting:
        """The record of a census that came to this state."""
        readings = self.tracker.lead.census.without_error(self.model.at(time), state)
        return Sighting(readings, {}, {name: state[name] for name in self.tracker.start})

    def decision(self, known: Knowledge, counted: Point, most: Point, time: Any) -> Decision:
        """Of several harvests, each is held to its `most`, as far as the plan permits."""
        model, (centre, action, value) = self.model.at(time), self(known, time)
        quotas = self.tracker.lead.quotas
        if len(most) > 1:
            amounts = quotas.amounts(model, centre, action)
            held = quotas.taking(model, centre, action, jax.tree.map(jnp.minimum, amounts, most))
            over = jnp.stack([amounts[name] > x for name, x in most.items()]).any()
            action = jax.tree.map(partial(jnp.where, over), model.permitted(centre, held), action)
        other = self.restated(centre, action, counted, time)
        fits = model.feasible(counted, other) & ~model.actions.outside(other)
        for name, axis in model.actions.items():
            fits &= axis.nearest(other[name]) == other[name]
        spread = self.many_points(known, time)
        risks = self.tracker.filters.map(partial(_risk, centre, action, time), spread)
        stated = jax.tree.map(partial(jnp.where, fits), (counted, other), (centre, action))
        return Decision(
            (centre, action), stated, value, quotas.amounts(model, centre, action), risks
        )

    def many_points(self, known: Knowledge, time: Any) -> Spread:
        normals = for_describing(self.tracker.lead.dimensions)
        return self.tracker.spread(known, time, normals, jnp.full(len(normals), 1 / len(normals)))

    @property
    def _points(self) -> Any:
        dear = not self.model.equations.split and self.model.outcome_count > MANY_OUTCOMES
        return for_deciding(max(self.tracker.lead.dimensions, 1), FEW_POINTS if dear else POINTS)


def _risk(centre: Point, action: Point, time: Any, own: Filter, spread: Spread) -> Array:
    model = own.model.at(time)
    amounts = own.quotas.amounts(model, centre, action)

    def risk(point: tuple[Point, Point]) -> Array:
        state, errors = point
        tried = {name: errors[name] * amount for name, amount in amounts.items()}
        done = own.quotas.carried_out(model, state, action, tried)
        return model.extinct(state) + risk_next_year(model, state, done)

    return spread.weights @ jax.vmap(risk)((spread.states, spread.kills))
