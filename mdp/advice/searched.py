"""A searched policy as a decision rule. It values a state by simulating from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from mdp.advice.parametric import ParametricPolicy
from mdp.arrays import ByModel, Numbers, Scalar, Time
from mdp.belief import Spread
from mdp.errors import describe
from mdp.model import Ensemble, Model, ModelSet, Point, Pointwise, Quotas
from mdp.paths import (
    Controller,
    Information,
    Loop,
    Luck,
    Order,
    Span,
    carried_out,
    rollout,
    uniforms,
)
from mdp.stating import Objective

PATHS, SETTLING_YEARS, YEARS = 16, 60, 120
STATES_AT_ONCE, ACTIONS_AT_ONCE = 4, 8  # each is valued by a simulation of its own


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Searched:
    policy: ParametricPolicy
    models: Ensemble[Model]
    weights: ByModel
    span: Span
    weather: Point
    objective: Objective = field(metadata={"static": True})
    doubt: Scalar = 0.0  # of the estimate that it is given
    quotas: Ensemble[tuple[Model, Quotas]] | None = None  # each model with its own

    @classmethod
    def of(cls, models: ModelSet, objective: Objective, packed: np.ndarray) -> "Searched":
        policy = ParametricPolicy.blank(models, objective).unpacking(packed)
        span = Span.of(models.problem, SETTLING_YEARS, YEARS)
        if models.problem.criterion == "average":
            span = span._replace(weights=np.ones(YEARS))
        weather = {
            name: np.tile(uniforms(0, f"value {name}", len(span.weights), PATHS), 2)
            for model in models.ensemble.forms
            for name in model.all_streams
        }
        return cls(policy, models.ensemble, models.weights, span, weather, objective, np.float64(0))

    @property
    def model(self) -> Model:
        return self.policy.model

    @property
    def width(self) -> int:
        return 32

    def believing(self, weights: ByModel, doubt: Scalar = 0.0) -> "Searched":
        believed = weights if self.objective.learns else self.weights
        return replace(self, weights=believed, doubt=doubt)

    def knowing(self, number: int) -> "Searched":
        return self.believing(np.eye(len(self.models))[number])

    def hedging(self, quotas: Sequence[Quotas], precise: bool) -> "Searched":
        """Its caution is in its numbers, so it reads `doubt` and not the spread."""
        return replace(self, quotas=Ensemble.of([*zip(self.models.members, quotas, strict=True)]))

    def cautions(self, state: Point) -> tuple[str, ...]:
        beyond = {name: state[name] for name, x in self.highest.items() if state[name] > x}
        if not beyond:
            return ()
        note = (
            f"The search met no census with as many as ({describe(beyond)}), so this advice is "
            "a guess. Put that census in as the model's start, and solve again."
        )
        return (note,)

    @property
    def highest(self) -> Point:
        """Of each state, among the herds that the search met."""
        return dict(zip(self.model.states.names, self.policy.numbers["highest"], strict=True))

    def __call__(
        self, state: Point, time: Time, spread: Spread | None = None
    ) -> tuple[Point, Numbers]:
        return _decided((self, time), state, STATES_AT_ONCE)

    def values(
        self, state: Point, time: Time, spread: Spread | None, actions: Point, penalised: bool
    ) -> Numbers:
        """In rewards alone, and all on the same weather."""
        assert self.quotas
        if spread is None:
            rows = jax.tree.map(lambda x: np.full((len(self.models), PATHS), x), state)
            spread = Spread(rows, np.ones((len(self.models), PATHS)), {})
        return _tried((self, time, state, spread), actions, ACTIONS_AT_ONCE)

    def planned(self, state: Point, time: Time) -> Point:
        return self.policy(state, time, self.weights if self.objective.learns else (), self.doubt)

    def value(self, state: Point, time: Time) -> Array:
        """That of the start, which the search found on far more paths, plus the difference."""
        span, numbers = self._span_from(time), self.policy.numbers
        from_start = jnp.asarray(time == 0) if self.policy.horizon else 1.0
        both = jnp.stack([self.model.states.stacked(state), numbers["start"]])
        starts = self.model.states.named(jnp.repeat(both, PATHS, axis=0))
        loop = Loop(Controller(Partial(_following, replace(self, doubt=0.0))))

        def means(model: Model) -> Numbers:
            ending = rollout(model.at(time).smoothed, loop, starts, Luck(self.weather, {}), span)
            return ending.score.reshape(2, PATHS).mean(axis=1)

        each = self.models.map(means)
        here, at_start = (self.objective.shares(each, self.weights) * each).sum(axis=0)
        return jnp.asarray(here + from_start * (numbers["start_value"] - at_start))

    def value_of(self, action: Point, state: Point, spread: Spread, time: Time) -> Array:
        """From each point of the spread, a path whose first hunt takes the action's quotas."""
        paths = np.arange(spread.weights.shape[-1]) % PATHS
        luck = Luck({name: jnp.asarray(x)[:, paths] for name, x in self.weather.items()}, {})

        def mean(pair: tuple[Model, Quotas], starts: Point, weights: Numbers) -> Numbers:
            model, quotas = pair[0].at(time).smoothed, pair[1]
            amounts = quotas.amounts(model, state, action)

            def act(memory: object, told: Information) -> tuple[Order, object]:
                first = quotas.taking(model, told.state, action, amounts)
                later = replace(self, doubt=0.0).planned(told.state, told.time)
                return Order(
                    jax.tree.map(partial(jnp.where, told.time == time), first, later), {}
                ), memory

            loop, herds = Loop(Controller(Partial(act))), model.states.clamp(starts)
            return (
                rollout(model, loop, herds, luck, self._span_from(time)).score
                @ weights
                / weights.sum()
            )

        assert self.quotas
        each = self.quotas.map(mean, spread.states, spread.weights)
        return jnp.asarray((self.objective.shares(each, self.weights) * each).sum())

    def _span_from(self, time: Time) -> Span:
        if not (horizon := self.policy.horizon):
            return self.span
        left, weights = jnp.maximum(horizon - time, 1), self.span.weights
        return Span(left, weights, jnp.append(weights, self.span.terminal)[left])


@Pointwise
def _tried(shared: tuple[Searched, Time, Point, Spread], action: Point) -> Array:
    rule, time, state, spread = shared
    return rule.value_of(action, state, spread, time)


def _following(rule: Searched, memory: object, told: Information) -> tuple[Order, object]:
    return Order(rule.planned(told.state, told.time), {}), memory


@Pointwise
def _decided(shared: tuple[Searched, Time], state: Point) -> tuple[Point, Array]:
    (rule, time), model = shared, shared[0].model.at(shared[1])
    states, planned = jax.tree.map(jnp.atleast_1d, (state, rule.planned(state, time)))
    action = jax.tree.map(jnp.squeeze, carried_out(model, states, planned, None)[0])
    idle = partial(jnp.where, model.extinct(state))
    return jax.tree.map(idle, model.actions.first, action), rule.value(state, time)
