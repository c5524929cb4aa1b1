"""The belief as a state, so that a harvest can be chosen for what it will teach.

With b the belief, and Q_k and V_k the values to a manager who knows that candidate k is true,

    U(s, b) = max over a of  Σ b_k (Q_k(s, a) − V_k(s)) + discount · E U(next state, next belief)

is minus the least expected regret, and the value is Σ b_k V_k + U. Regret leaves out the large
constant that sets one world's values apart from another's. The solver would otherwise steer
the belief, through its rounding, towards the richest world.

This is an ordinary problem with more axes. Axis k holds the belief in candidate k as a share of
what the earlier candidates leave, so interpolation keeps the mean belief.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice import Lookahead
from mdp.arrays import ByModel, Numbers, Scalar, Time
from mdp.belief import Spread
from mdp.bellman import AVERAGING_YEARS, TIE
from mdp.errors import InputError
from mdp.model import Model, ModelSet, Point, Pointwise, Quotas, block_size, run_once
from mdp.stating import FIELDWORK, Axis, Names, Parameter, Problem, Shock

# Likelihoods to work out in one sweep: several seconds on one core.
MOST_WORK = 2e8
# Three-point Gauss-Hermite quadrature, for the error in each count.
_ERRORS = ((-math.sqrt(3), 1 / 6), (0.0, 2 / 3), (math.sqrt(3), 1 / 6))
# The plan expects to tell no counts apart more finely than this CV, or this share of the largest.
_LEAST_CV, _RESOLUTION = 0.01, 1e-3
_LEAST_LIKELIHOOD = 1e-12
_counts = run_once(jax.vmap(Model.counts, (None, 0)))


_LIMITS = {
    "census_cv": FIELDWORK["census_cv"],
    "belief_points": Parameter(11, low=2, high=1001, whole=True),
}


@dataclass(frozen=True)
class Learning:
    """How an adaptive policy learns."""

    census_cv: float = 0.1
    weather_observed: bool = False
    active: bool = False
    belief_points: int = 11

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            object.__setattr__(self, name, limits.set_to(name, getattr(self, name)).value)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ActiveLookahead:
    """A decision rule, whose belief is that of `passive`."""

    passive: Lookahead
    regret: Lookahead
    informed: ByModel  # V_k by candidate, period and node

    @property
    def model(self) -> Model:
        return self.passive.model

    @property
    def width(self) -> int:
        return self.regret.width

    def values(
        self, state: Point, time: Time, spread: Spread | None, actions: Point, penalised: bool
    ) -> Numbers:
        """What another quota would teach is not worked out, so none is given a value."""
        return np.full(len(next(iter(actions.values()))), np.nan)

    def believing(self, weights: ByModel, doubt: Scalar = 0.0) -> "ActiveLookahead":
        return replace(self, passive=self.passive.believing(weights))

    def knowing(self, number: int) -> Lookahead:
        return self.passive.knowing(number)

    def hedging(self, quotas: Sequence[Quotas], precise: bool) -> "ActiveLookahead":
        return replace(self, passive=self.passive.hedging(quotas, precise))

    def cautions(self, state: Point) -> tuple[str, ...]:
        return ()

    def __call__(
        self, state: Point, time: Time, spread: Spread | None = None
    ) -> tuple[Point, Numbers]:
        return _decided((self, time, spread), state, 1 if spread else block_size(512, self.width))


@Pointwise
def _decided(
    shared: tuple[ActiveLookahead, Time, Spread | None], state: Point
) -> tuple[Point, Numbers]:
    """An action is judged as if `state` were exact, and then charged what the spread costs."""
    rule, time, spread = shared
    weights = jnp.asarray(rule.passive.weights)
    whole = {**state, **belief_state(weights)}
    known = weights @ _informed_at(rule.model, rule.informed, state, time)
    if spread is None:
        action, regret = rule.regret(whole, time)
        return action, regret + known
    regret_of = rule.regret.valuing(whole, time, None)
    unhedged, hedged = (rule.passive.valuing(state, time, each) for each in (None, spread))

    def value_of(trials: Point, exact: bool = False) -> Array:
        regret = regret_of(trials)
        return jnp.where(regret == -jnp.inf, regret, regret + hedged(trials) - unhedged(trials))

    action, regret = rule.regret.maximiser(whole, time, value_of).actions(None, None)
    return action, regret + known


def belief_state(weights: Array) -> Point:
    left = jnp.cumsum(weights[::-1])[::-1]
    shares = weights / jnp.where(left > 0, left, 1.0)
    return {_axis_name(number): shares[number] for number in range(len(weights) - 1)}


def require_small(candidates: ModelSet, learning: Learning) -> None:
    if candidates.problem.permitted:
        raise InputError(
            "An active policy cannot keep to a floor or a limit on change. Drop --active."
        )
    model, count = candidates.models[0], len(candidates)
    outcomes = count * max(each.outcome_count for each in candidates.models)
    censuses = outcomes * len(_ERRORS) ** len(model.equations.counts.result)
    states = model.states.size * learning.belief_points ** (count - 1)
    work = states * model.actions.size * censuses * outcomes
    if work > MOST_WORK:
        raise InputError(
            f"An active policy is for small problems. {states:,} states and beliefs by "
            f"{model.actions.size:,} actions need {work:.1g} likelihoods a sweep, and the limit is "
            f"{MOST_WORK:.0g}. Use fewer candidates or points (--grid, --belief-points), or the "
            "passive policy, without --active."
        )
    listed = [{n: len(x) for n, x in each.shock_values.items()} for each in candidates.models]
    if learning.weather_observed and any(sizes != listed[0] for sizes in listed):
        raise InputError(
            "To plan on observing the weather, candidates must have the same shocks with as many "
            "values each. Give them the same shocks, or leave the weather unobserved."
        )


def regret_problem(
    candidates: ModelSet, passive: Lookahead, informed: np.ndarray, learning: Learning
) -> Problem:
    """In planning, the errors of two censuses are one error of twice the variance in the second."""
    # Declared surveys have no one CV, so the plan takes the usual one.
    census_cv = Learning.census_cv if candidates.problem.surveys else learning.census_cv
    base, count = candidates.problem, len(candidates)
    passive, tables, models = jax.tree.map(jnp.asarray, (passive, informed, candidates.ensemble))
    lead, most = passive.model, max(model.outcome_count for model in candidates.models)
    counted = _counts(candidates.model, candidates.model.states.all_nodes())
    units = {name: _RESOLUTION * (np.nanmax(np.abs(x)) or 1.0) for name, x in counted.items()}
    sd = math.sqrt(2 * math.log1p(max(census_cv, _LEAST_CV) ** 2))
    nodes = list(itertools.product(_ERRORS, repeat=len(units)))
    errors = np.array([[error for error, _ in node] for node in nodes]).reshape(len(nodes), -1)
    error_chances = np.array([math.prod(chance for _, chance in node) for node in nodes])

    def read(s: Names, a: Names | None = None) -> tuple[Point, Point, Array, Time]:
        state = {name: s[name].astype(float) for name in base.states}
        action = {name: a[name].astype(float) for name in base.actions} if a is not None else {}
        shares = jnp.array([*(s[_axis_name(number)] for number in range(count - 1)), 1.0])
        belief = shares * jnp.cumprod(jnp.append(1.0, 1 - shares[:-1]))
        return state, action, belief, s.time if base.horizon else 0

    def forecasts(state: Point, action: Point, time: Time) -> tuple[Point, Array]:
        def under(model: Model) -> tuple[Point, Array]:
            found = _forecast(model.at(time), state, action)
            return jax.tree.map(lambda x: jnp.pad(x, (0, most - len(x))), found)

        return models.map(under)

    def reward(s: Names, a: Names, p: Names) -> Numbers:
        state, action, belief, time = read(s, a)
        values, feasible = passive.member_values(state, time, action, None)
        regret = values - _informed_at(lead, tables, state, time)
        # Ties stay ties, now that the values that set the scale of rounding are gone.
        regret = jnp.where(jnp.abs(regret) <= TIE * jnp.abs(tables).max(), 0.0, regret)
        return replace(passive, weights=belief).joined(regret, feasible)

    def chances(s: Names, a: Names, p: Names) -> Array:
        state, action, belief, time = read(s, a)
        joint = (belief[:, None] * forecasts(state, action, time)[1]).ravel()
        # No candidate allows this action, so it is never chosen.
        joint = jnp.where(joint.sum() > 0, joint, 1.0)
        return joint / joint.sum()

    def transition(s: Names, a: Names, z: Names, p: Names) -> Point:
        state, action, belief, time = read(s, a)
        herds, chance = forecasts(state, action, time)
        model = lead.at(time + 1)
        true = {name: options.ravel()[z.outcome] for name, options in herds.items()}
        counts = jax.vmap(jax.vmap(model.counts))(herds)
        squares = jnp.zeros(chance.shape)
        for place, name in enumerate(units):
            expected = jnp.arcsinh(counts[name] / units[name]) / sd
            seen = expected.ravel()[z.outcome] + jnp.asarray(errors)[z.error, place]
            squares += (seen - expected) ** 2
        possible = jax.vmap(jax.vmap(partial(_same_kind, model, true)))(herds) & (chance > 0)
        if learning.weather_observed:
            possible &= (jnp.arange(most) == z.outcome % most)[None]
        fit = jnp.where(possible, chance * jnp.exp(-squares / 2), 0.0).sum(axis=1)
        return {**true, **belief_state(belief * (fit + _LEAST_LIKELIHOOD))}

    def at_state(test: Callable[[Model, Point], Array]) -> Callable[[Names, Names], Array]:
        return lambda s, p: test(lead.at(read(s)[3]), read(s)[0])

    share = Axis.linear(0, 1, learning.belief_points)
    prior = {name: float(x) for name, x in belief_state(jnp.asarray(candidates.weights)).items()}
    endless = base.criterion == "average"
    return Problem(
        name=base.name,
        states={**base.states, **dict.fromkeys(prior, share)},
        actions=base.actions,
        shocks={
            "outcome": Shock(np.arange(count * most), chances),
            "error": Shock(np.arange(len(nodes)), error_chances),
        },
        reward=reward,
        transition=transition,
        valid=at_state(Model.valid),
        extinct=at_state(Model.extinct),
        start={**candidates.start, **prior},
        discount=1 - 1 / AVERAGING_YEARS[0] if endless else base.discount,
        horizon=base.horizon,
    )


def _forecast(model: Model, state: Point, action: Point) -> tuple[Point, Array]:
    action, extinct = model.capped(state, action), model.extinct(state)
    following, chance = model.outcomes(model.decide(state, action))
    following = model.states.clamp(jax.tree.map(partial(jnp.where, extinct), state, following))
    possible = extinct | model.feasible(state, action)
    return following, jnp.where(possible & ~jnp.isnan(chance), chance, 0.0)


def _same_kind(model: Model, one: Point, other: Point) -> Array:
    """Whether two states agree on every discrete axis."""
    axes = [(name, axis) for name, axis in model.states.items() if not axis.continuous]
    return jnp.array(
        [x.nearest(one[name]) == x.nearest(other[name]) for name, x in axes], bool
    ).all()


def _informed_at(model: Model, informed: ByModel, state: Point, time: Time) -> Array:
    tables = jnp.asarray(informed)[:, jnp.minimum(time, informed.shape[1] - 1)]
    return jax.vmap(model.states.interpolate, (0, None))(tables, state)


def _axis_name(number: int) -> str:
    return f"belief_in_candidate_{number + 1}"
