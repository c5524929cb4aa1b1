"""The QMDP rule (Littman, Cassandra and Kaelbling 1995), with quotas fixed in animals.

    quota = argmax of the mean, over the belief in the state and the model, of Q(state, quota)

Q values what is left as if every later count were exact. So the rule is cautious about this year's
doubt, and puts no value on learning.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from mdp.advice.decision_rule import DecisionRule
from mdp.advice.losses import QuotaLosses
from mdp.advice.year_ahead import risk_next_year
from mdp.arrays import ByModel, Numbers, Scalar, Time
from mdp.belief import (
    Filter,
    FilterBank,
    JointBelief,
    Observation,
    Spread,
    for_deciding,
    for_describing,
    strayed,
)
from mdp.model import Model, ModelSet, Point, Pointwise, block_size, run_once
from mdp.paths import Controller, EstimatingManager, Information, Order, Recollection

# Fewer serve if each point must itself be followed through many outcomes.
POINTS, FEW_POINTS, MANY_OUTCOMES = 32, 16, 8
# Below this CV, the value of a quota has corners sharp enough to be worth finding exactly.
PRECISE = 0.02


class Decision(NamedTuple):
    central: tuple[Point, Point]  # the middle of the belief, and the action there
    stated: tuple[Point, Point]  # the same quotas in terms of the count, if that can be
    value: Numbers
    amounts: Point  # by harvest
    risks: ByModel  # of extinction by the next census, or of a herd already lost


class BeliefSummary(NamedTuple):
    """What a decision needs of a belief."""

    centre: Point
    on_grid: Point  # the same, within the axes
    spread: Spread
    weights: ByModel
    doubt: Scalar


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class QMDP:
    bank: FilterBank
    rule: DecisionRule
    prior: JointBelief  # before any census

    @classmethod
    def of(cls, models: ModelSet, rule: DecisionRule) -> "QMDP":
        bank = FilterBank.of(models)
        errors = bank.lead.census.sizes_of_error(models.model)
        precise = max(models.problem.kill_cv, *errors.values(), 0) < PRECISE
        precise &= not models.problem.tags
        hedging = rule.hedging([member.quotas for member in bank.filters.members], precise)
        return cls(bank, hedging, bank.before_any_census(models.weights))

    @property
    def model(self) -> Model:
        return self.bank.lead.model

    @property
    def width(self) -> int:
        return max(self.rule.width, 16 * len(_points(self.bank)[1]) * len(self.bank.filters))

    def summary(self, belief: JointBelief, time: Time) -> BeliefSummary:
        found: BeliefSummary = _summary(self.bank, belief, time)
        return found

    def __call__(self, belief: JointBelief, time: Time) -> tuple[Point, Point, Numbers]:
        """A state in the middle of the belief, the action that sets the quotas there, its value."""
        _, centre, spread, weights, doubt = self.summary(belief, time)
        vague = self.bank.lead.dimensions > 0
        return centre, *self.rule.believing(weights, doubt)(centre, time, spread if vague else None)

    def decision(self, belief: JointBelief, counted: Point, most: Point, time: int) -> Decision:
        """Of several harvests, each is held to its `most`, as far as the plan permits."""
        centre, action, value = self(belief, time)
        action, stated, amounts = _spelt_out(self.bank.lead, centre, action, counted, most, time)
        risks = _risks(self.bank, belief, centre, action, time)
        return Decision((centre, action), stated, value, amounts, risks)

    def losses(self, belief: JointBelief, action: Point, time: int) -> QuotaLosses:
        """Of other quotas, against an action in terms of the middle of the belief."""
        _, centre, spread, weights, doubt = self.summary(belief, time)
        rule, lead = self.rule.believing(weights, doubt), self.bank.lead
        return QuotaLosses(
            rule, lead.quotas, centre, action, time, spread if lead.dimensions else None
        )

    def from_one_census(self, states: Point, time: int) -> tuple[Point, Numbers]:
        """The action in terms of each of these counts, with no history, and its value."""
        return _from_one_census((self, time), states, block_size(512, self.width))

    def controller(
        self,
        manager: EstimatingManager[JointBelief],
        first: JointBelief,
        horizon: int | None,
        at_face_value: bool = False,
    ) -> Controller:
        """`at_face_value`, each count is taken as exact, and only the model is learnt."""
        return Controller(
            Partial(_at_face_value if at_face_value else _hedging, self, manager),
            memory=manager.starting_from(first),
            markov=False,
            stationary=False,
            horizon=horizon,
            width=self.width,
        )


def _hedging(
    qmdp: QMDP,
    manager: EstimatingManager[JointBelief],
    memory: Recollection[JointBelief],
    told: Information,
) -> tuple[Order, Recollection[JointBelief]]:
    memory = manager.informed(memory, told)
    centre, action, _ = qmdp(memory.belief, told.time)
    return manager.order(centre, action, told), memory


def _at_face_value(
    qmdp: QMDP,
    manager: EstimatingManager[JointBelief],
    memory: Recollection[JointBelief],
    told: Information,
) -> tuple[Order, Recollection[JointBelief]]:
    memory = manager.informed(memory, told)
    action, _ = qmdp.rule.believing(memory.belief.weights)(memory.last_census, told.time)
    return Order(action, {}), memory


def _points(bank: FilterBank) -> tuple[np.ndarray, np.ndarray]:
    model = bank.lead.model
    dear = not model.equations.split and model.outcome_count > MANY_OUTCOMES
    return for_deciding(max(bank.lead.dimensions, 1), FEW_POINTS if dear else POINTS)


@run_once
def _summary(bank: FilterBank, belief: JointBelief, time: Time) -> BeliefSummary:
    centre, spread = bank.centre(belief, time), bank.spread(belief, time, *_points(bank))
    doubt = bank.lead.coordinates.doubt(belief.beliefs.merged(belief.weights).covariance)
    return BeliefSummary(
        centre, bank.lead.model.states.clamp(centre), spread, belief.weights, doubt
    )


def _restated(lead: Filter, centre: Point, action: Point, state: Point, time: Time) -> Point:
    """The action that sets the same quotas in another state. It may lie off its axes."""
    quotas, model = lead.quotas, lead.model.at(time)
    return quotas.taking(model, state, action, quotas.amounts(model, centre, action))


@run_once
def _spelt_out(
    lead: Filter, centre: Point, action: Point, counted: Point, most: Point, time: Time
) -> tuple[Point, tuple[Point, Point], Point]:
    model, quotas = lead.model.at(time), lead.quotas
    if len(most) > 1:
        amounts = quotas.amounts(model, centre, action)
        held = quotas.taking(model, centre, action, jax.tree.map(jnp.minimum, amounts, most))
        over = jnp.stack([amounts[name] > x for name, x in most.items()]).any()
        action = jax.tree.map(partial(jnp.where, over), model.permitted(centre, held), action)
    other = _restated(lead, centre, action, counted, time)
    fits = model.feasible(counted, other) & ~model.actions.outside(other)
    for name, axis in model.actions.items():
        fits &= axis.nearest(other[name]) == other[name]
    stated = jax.tree.map(partial(jnp.where, fits), (counted, other), (centre, action))
    return action, stated, quotas.amounts(model, centre, action)


@run_once
def _risks(
    bank: FilterBank, belief: JointBelief, centre: Point, action: Point, time: Time
) -> ByModel:
    def under(member: Filter, spread: Spread) -> Array:
        model, quotas = member.model.at(time), member.quotas
        amounts = quotas.amounts(model, centre, action)

        def risk(state: Point, errors: Point) -> Array:
            tried = strayed(errors, amounts)
            done = quotas.carried_out(model, state, action, tried)
            return model.extinct(state) + risk_next_year(model, state, done)

        return jax.vmap(risk)(spread.states, spread.kills).mean()

    return bank.filters.map(
        under, bank.spread(belief, time, for_describing(bank.lead.dimensions), 0)
    )


@Pointwise
def _from_one_census(shared: tuple[QMDP, int], state: Point) -> tuple[Point, Numbers]:
    (qmdp, time), lead = shared, shared[0].bank.lead
    readings = lead.census.without_error(lead.model.at(time), state)
    belief = qmdp.bank.init(qmdp.prior, Observation(readings, {}, lead.uncounted(state)), time)
    centre, action, value = qmdp(belief, time)
    return lead.model.actions.clamp(_restated(lead, centre, action, state, time)), value
