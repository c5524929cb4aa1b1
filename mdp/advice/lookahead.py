"""The best action, looking one year ahead to the solved values of one model or of several.

    action = argmax over a of  joint value over the models k of  Q_k(state, a)

The state may be exact, or the middle of a `Spread` of states that it might be. Quotas are then
fixed in animals, and Q_k is their mean value over the spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice.action_value import ActionValue
from mdp.advice.maximising import Maximiser, Valuing
from mdp.arrays import ByModel, ByYear, Numbers, Scalar, Time
from mdp.belief import Spread, strayed
from mdp.bellman import ACTION_CHUNK
from mdp.model import (
    Ensemble,
    Model,
    Point,
    Pointwise,
    Quotas,
    Stack,
    block_size,
    namespace,
    run_once,
)
from mdp.stating import WEIGHTED_MEAN, WORST_CASE, Objective

# A model believed less than this can no longer forbid an action.
NEGLIGIBLE = 1e-6
TRIALS_AT_ONCE = 4096
# Beyond so many pairs of a state and an action, it pays to compile the whole search.
MANY_PAIRS = 2_000_000


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lookahead:
    model: Model
    members: Ensemble[ActionValue]
    weights: ByModel
    scale: ByYear  # of the values in each period, against which ties are judged
    objective: Objective = field(metadata={"static": True})
    # Whether the members are in the escapement form and share their decision.
    by_escapement: bool = field(metadata={"static": True})
    # Whether an action that some member forbids is cut back there by `cap`, and not ruled out.
    capping: bool = field(default=False, metadata={"static": True})
    # Whether to end on the exact expectation even for a spread. A wide one does not repay it.
    refining: bool = field(default=True, metadata={"static": True})
    between_nodes: bool = field(default=True, metadata={"static": True})  # of the actions
    # Whether actions are valued without any penalty. They are always chosen with it.
    in_rewards_alone: bool = field(default=False, metadata={"static": True})
    # A table's own actions and values. Where gains differ, no one continuation ranks its actions.
    listed: tuple[Numbers, Numbers] | None = None

    @classmethod
    def of(cls, member: ActionValue) -> "Lookahead":
        return cls.among(member.model, [member], np.ones(1), WEIGHTED_MEAN, True)

    @classmethod
    def among(
        cls,
        model: Model,
        members: Sequence[ActionValue],
        weights: np.ndarray,
        objective: Objective,
        same_decision: bool,
    ) -> "Lookahead":
        scale = np.max([np.abs(member.continuation).max(axis=1) for member in members], axis=0)
        by_escapement = same_decision and all(member.targets for member in members)
        capping = objective.learns and not same_decision
        return cls(model, Ensemble.of(members), weights, scale, objective, by_escapement, capping)

    @property
    def width(self) -> int:
        outcomes = 1 if self.model.equations.split else self.model.outcome_count
        each = 16 if self.by_escapement else min(ACTION_CHUNK, self.model.actions.size) * outcomes
        return each * len(self.members)

    def believing(self, weights: ByModel, doubt: Scalar = 0.0) -> "Lookahead":
        return replace(self, weights=weights) if self.objective.learns else self

    def knowing(self, number: int) -> "Lookahead":
        return Lookahead.of(self.members.members[number]) if self.objective.learns else self

    def hedging(self, quotas: Sequence[Quotas], precise: bool) -> "Lookahead":
        pairs = zip(self.members.members, quotas, strict=True)
        members = Ensemble.of([replace(member, quotas=each) for member, each in pairs])
        return replace(self, members=members, refining=precise)

    def cautions(self, state: Point) -> tuple[str, ...]:
        return ()

    def __call__(
        self, state: Point, time: Time, spread: Spread | None = None
    ) -> tuple[Point, Numbers]:
        xp = namespace(self, state, time, spread)
        state = {name: xp.asarray(x, float) for name, x in state.items()}
        if self.listed and spread is None:
            place = xp.minimum(time, len(self.scale) - 1), xp.round(state["state"]).astype(int)
            number, value = (xp.asarray(rows)[place] for rows in self.listed)
            return {"action": number.astype(float)}, value
        pairs = np.size(next(iter(state.values()))) * self.model.actions.size * len(self.members)
        if xp is np and spread is None and not self.by_escapement and pairs > MANY_PAIRS:
            return _whole_search((self, time), state, block_size(512, self.width))
        with np.errstate(invalid="ignore"):
            maximiser = self.maximiser(state, time, self.valuing(state, time, spread))
            if self.by_escapement:
                best, value = self._best_to_leave(maximiser, state, time, spread is not None)
            else:
                cheaper = spread and self.valuing(state, time, None)
                hints = self._hints(xp, state, time)
                best, value = maximiser.actions(hints, cheaper, self.between_nodes)
            action = _acted(self._trying(time), (state, best), TRIALS_AT_ONCE, 0)
            if self.members.forms[0].unpenalised is not None:
                plain = replace(self, by_escapement=False, in_rewards_alone=True)
                chosen = {name: x[..., None] for name, x in action.items()}
                earned = plain.valuing(state, time, spread)(chosen)[..., 0]
                value = xp.where(xp.isfinite(value), earned, value)
        return action, value

    def values(
        self, state: Point, time: Time, spread: Spread | None, actions: Point, penalised: bool
    ) -> Numbers:
        rule = self
        if not penalised and self.members.forms[0].unpenalised is not None:
            rule = replace(self, by_escapement=False, in_rewards_alone=True)
        if rule.by_escapement:  # so that the kernel that chose the quota serves here too
            actions = _left(self.model.at(time), state, actions)
        with np.errstate(invalid="ignore"):
            return rule.valuing(jax.tree.map(np.asarray, state), time, spread)(actions)

    def maximiser(self, state: Point, time: Time, value_of: Valuing) -> Maximiser:
        xp = namespace(self, state, time)
        scale = xp.asarray(self.scale)[xp.minimum(time, len(self.scale) - 1)]
        return Maximiser(xp, self.model, value_of, np.shape(next(iter(state.values()))), scale)

    def valuing(self, state: Point, time: Time, spread: Spread | None) -> Valuing:
        state = {name: x[..., None] for name, x in state.items()}
        return lambda trials, exact=False: self.joined(
            *self.member_values(state, time, trials, spread, exact)
        )

    def member_values(
        self, state: Point, time: Time, trials: Point, spread: Spread | None, exact: bool = False
    ) -> tuple[ByModel, ByModel]:
        """What each trial is worth to each member, and whether it is feasible there."""
        xp, trying = namespace(self, state, time, trials, spread), self._trying(time, exact)

        def under(member: ActionValue, spread: Spread | None) -> tuple[Numbers, Numbers]:
            model, rows = member.model, (state, trials)
            dear = exact or not model.equations.split
            width = model.outcome_count * model.states.corner_count if dear else 16
            block = block_size(TRIALS_AT_ONCE, width)
            if spread is None:
                truth = None
                if member.quotas and xp is np:  # so that the kernel for a spread serves here too
                    truth = _Truth(state, {x.action: 1.0 for x in member.quotas.each}, 0.0)
                return _valued((trying, member), (rows[0], rows[1], truth), block, self._work)
            rows = jax.tree.map(lambda x: xp.asarray(x)[..., None], rows)
            truth = _Truth(spread.states, spread.kills, 1.0)
            values, feasible = _valued(
                (trying, member), (rows[0], rows[1], truth), block, self._work
            )
            return (values * spread.weights).sum(axis=-1), feasible[..., 0]

        return self.members.map(under, spread, inlined=xp is not np)

    def joined(self, values: ByModel, feasible: ByModel) -> Numbers:
        xp = namespace(self.weights, values)
        if len(values) == 1:
            return values[0]
        if self.objective == WORST_CASE:
            # XLA's minimum may drop a NaN, which must surface as a fault.
            least: Numbers = xp.where(xp.isnan(values).any(axis=0), np.nan, values.min(axis=0))
            return least
        weights = self.objective.shares(values, xp.asarray(self.weights))
        counted = (weights > 0) & ((weights >= NEGLIGIBLE) | (values != -np.inf))
        mean = xp.where(counted, weights * values, 0.0).sum(axis=0)
        joint: Numbers = xp.where((feasible & (weights >= NEGLIGIBLE)).any(axis=0), mean, -np.inf)
        return joint

    def _best_to_leave(
        self, maximiser: Maximiser, state: Point, time: Time, hedged: bool
    ) -> tuple[Point, Numbers]:
        xp, trying, exact = maximiser.xp, self._trying(time), self.members.forms[0].exact
        options, limits = self.members.map(
            lambda member: _escapements((trying, member), state, TRIALS_AT_ONCE, self._work),
            inlined=xp is not np,
        )
        options = {
            name: xp.moveaxis(x, 0, -2).reshape(*maximiser.shape, -1) for name, x in options.items()
        }
        loose = hedged or len(self.members) > 1 or self.model.equations.least_kept is not None
        refine = time < exact.years if exact and (self.refining or not hedged) else None
        return maximiser.escapements(options, jax.tree.map(lambda x: x[0], limits), loose, refine)

    def _hints(self, xp: ModuleType, state: Point, time: Time) -> Point | None:
        """Each member's own best action, if any has it in the escapement form."""
        if not any(member.targets for member in self.members.forms):
            return None

        def alone(member: ActionValue) -> Point:
            only = Ensemble((Stack.alone(replace(member, exact=None, unpenalised=None)),))
            rule = replace(self, model=member.model, members=only, capping=False)
            return replace(rule, by_escapement=bool(member.targets))(state, time)[0]

        best = self.members.map(alone, inlined=xp is not np)
        return {name: xp.moveaxis(x, 0, -1) for name, x in best.items()}

    @property
    def _work(self) -> int:
        """That of a table. To go by the model, and not the request, leaves one kernel."""
        return self.model.states.size * self.width

    def _trying(self, time: Time, exact: bool = False) -> "_Trying":
        lead = self.model.at(time)
        return _Trying(lead, self.by_escapement, self.capping, exact, self.in_rewards_alone)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Trying:
    lead: Model
    leaving: bool = field(metadata={"static": True})  # whether a trial is what an action leaves
    capping: bool = field(metadata={"static": True})
    exact: bool = field(metadata={"static": True})
    in_rewards_alone: bool = field(metadata={"static": True})

    def action(self, state: Point, trial: Point) -> Point:
        if self.leaving:
            trial = self.lead.actions.clamp(self.lead.action_leaving(state, trial))
        return self.lead.permitted(state, trial)


class _Truth(NamedTuple):
    state: Point
    kills: Point
    differs: Scalar  # 0 if it is the estimate itself


@Pointwise
def _valued(
    shared: tuple[_Trying, ActionValue], row: tuple[Point, Point, _Truth | None]
) -> tuple[Array, Array]:
    """The one kernel that values a quota: in one model, and one true state."""
    (trying, member), (state, trial, truth) = shared, row
    member = member.in_rewards_alone if trying.in_rewards_alone else member
    time, action = trying.lead.time, trying.action(state, trial)
    model, true_state = member.model.at(time), truth.state if truth else state
    done = as_planned = model.capped(state, action) if trying.capping else action
    if truth and (quotas := member.quotas):
        tried = strayed(truth.kills, quotas.amounts(model, state, action))
        carried = quotas.carried_out(model, true_state, action, tried)
        done = jax.tree.map(partial(jnp.where, truth.differs > 0), carried, done)
    value, extinct = member.value(true_state, done, time, trying.exact), model.extinct(state)
    value = jnp.where(extinct | model.feasible(state, as_planned), value, -jnp.inf)
    return value, extinct | model.feasible(state, action)


@run_once
@partial(jax.vmap, in_axes=(None, None, 0))
def _left(model: Model, state: Point, action: Point) -> Point:
    return model.decide(state, action)[0]


@Pointwise
def _escapements(shared: tuple[_Trying, ActionValue], state: Point) -> tuple[Point, Point]:
    """What might be best to leave, and the least and the most on each harvested axis."""
    model, available = shared[0].lead, shared[0].lead.available(state)
    options, least = shared[1].escapements(state, model.time), model.least_left(available)
    if model.equations.least_kept:
        options |= {name: jnp.maximum(options[name], x) for name, x in least.items()}
    return options, {name: (x, available[name]) for name, x in least.items()}


@Pointwise
def _acted(trying: _Trying, row: tuple[Point, Point]) -> Point:
    """Nothing is done to a herd that is lost."""
    idle = partial(jnp.where, trying.lead.extinct(row[0]))
    action: Point = jax.tree.map(idle, trying.lead.actions.first, trying.action(*row))
    return action


@Pointwise
def _whole_search(shared: tuple[Lookahead, Time], state: Point) -> tuple[Point, Numbers]:
    return shared[0](state, shared[1])
