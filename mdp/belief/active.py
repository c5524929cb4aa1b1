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
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice import Lookahead, Spread
from mdp.belief.candidates import Candidates
from mdp.bellman import AVERAGING_YEARS, TIE
from mdp.errors import InputError
from mdp.model import Model, Point, Quotas, run_once
from mdp.stating import Axis, Names, Problem, Shock

# Likelihoods to work out in one sweep: several seconds on one core.
MOST_WORK = 2e8
# Three-point Gauss-Hermite quadrature, for the error in each count.
_ERRORS = ((-math.sqrt(3), 1 / 6), (0.0, 2 / 3), (math.sqrt(3), 1 / 6))
# The plan expects to tell no counts apart more finely than this CV, or this share of the largest.
_LEAST_CV, _RESOLUTION = 0.01, 1e-3
_LEAST_LIKELIHOOD = 1e-12
_counts = run_once(jax.vmap(Model.counts, (None, 0)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ActiveLookahead:
    """Called like a `Lookahead`, with `weights` as the belief."""

    passive: Lookahead
    regret: Lookahead
    informed: Any  # V_k by candidate, period and node
    weights: Any

    @property
    def model(self) -> Model:
        return self.passive.model

    @property
    def width(self) -> int:
        return self.regret.width

    def cautions(self, state: Point) -> tuple[str, ...]:
        return ()

    def hedging(self, quotas: Quotas, refining: bool) -> "ActiveLookahead":
        return replace(self, passive=self.passive.hedging(quotas, refining))

    def __call__(
        self, state: Point, time: Any, spread: Spread | None = None
    ) -> tuple[Point, Array]:
        """An action is judged as if `state` were exact, and then charged what the spread costs."""
        whole = {**state, **belief_state(jnp.asarray(self.weights))}
        known = self.weights @ _informed_at(self.model, self.informed, state, time)
        if spread is None:
            action, regret = self.regret(whole, time)
            return action, regret + known
        passive, search = (
            replace(self.passive, weights=self.weights),
            self.regret.search(whole, time, None),
        )
        exact, hedged = (passive.search(state, time, each).value_of for each in (None, spread))

        def value_of(action: Point) -> Array:
            regret = search.value_of(action)
            return jnp.where(regret == -jnp.inf, regret, regret + hedged(action) - exact(action))

        action, regret = replace(search, value_of=value_of).actions(None, None)
        return action, regret + known


def belief_state(weights: Array) -> Point:
    left = jnp.cumsum(weights[::-1])[::-1]
    shares = weights / jnp.where(left > 0, left, 1.0)
    return {_axis_name(number): shares[number] for number in range(len(weights) - 1)}


def require_small(candidates: Candidates, belief_points: int, weather_observed: bool) -> None:
    model, count = candidates.models[0], len(candidates)
    outcomes = count * max(each.outcome_count for each in candidates.models)
    censuses = outcomes * len(_ERRORS) ** len(model.equations.counts.result)
    states = model.states.size * belief_points ** (count - 1)
    work = states * model.actions.size * censuses * outcomes
    if work > MOST_WORK:
        raise InputError(
            f"An active policy is for small problems. {states:,} states and beliefs by "
            f"{model.actions.size:,} actions need {work:.1g} likelihoods a sweep, and the limit is "
            f"{MOST_WORK:.0g}. Use fewer candidates or points (--grid, --belief-points), or the "
            "passive policy, without --active."
        )
    listed = [{n: len(x) for n, x in each.shock_values.items()} for each in candidates.models]
    if weather_observed and any(sizes != listed[0] for sizes in listed):
        raise InputError(
            "To plan on observing the weather, candidates must have the same shocks with as many "
            "values each. Give them the same shocks, or leave the weather unobserved."
        )


def regret_problem(
    candidates: Candidates,
    passive: Lookahead,
    informed: np.ndarray,
    census_cv: float,
    belief_points: int,
    weather_observed: bool,
) -> Problem:
    """In planning, the errors of two censuses are one error of twice the variance in the second."""
    base, count = candidates.problem, len(candidates)
    passive, tables, models = jax.tree.map(jnp.asarray, (passive, informed, candidates.ensemble))
    lead, most = passive.model, max(model.outcome_count for model in candidates.models)
    counted = _counts(candidates.model, candidates.model.states.all_nodes())
    units = {name: _RESOLUTION * (np.nanmax(np.abs(x)) or 1.0) for name, x in counted.items()}
    sd = math.sqrt(2 * math.log1p(max(census_cv, _LEAST_CV) ** 2))
    nodes = list(itertools.product(_ERRORS, repeat=len(units)))
    errors = np.array([[error for error, _ in node] for node in nodes]).reshape(len(nodes), -1)
    error_chances = np.array([math.prod(chance for _, chance in node) for node in nodes])

    def read(s: Names, a: Names | None = None) -> tuple[Point, Point, Array, Any]:
        state = {name: s[name].astype(float) for name in base.states}
        action = {name: a[name].astype(float) for name in base.actions} if a is not None else {}
        shares = jnp.array([*(s[_axis_name(number)] for number in range(count - 1)), 1.0])
        belief = shares * jnp.cumprod(jnp.append(1.0, 1 - shares[:-1]))
        return state, action, belief, s.time if base.horizon else 0

    def forecasts(state: Point, action: Point, time: Any) -> tuple[Point, Array]:
        def own(model: Model) -> Any:
            found = _forecast(model.at(time), state, action)
            return jax.tree.map(lambda x: jnp.pad(x, (0, most - len(x))), found)

        return models.map(own)

    def reward(s: Names, a: Names, p: Names) -> Array:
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
        if weather_observed:
            possible &= (jnp.arange(most) == z.outcome % most)[None]
        fit = jnp.where(possible, chance * jnp.exp(-squares / 2), 0.0).sum(axis=1)
        return {**true, **belief_state(belief * (fit + _LEAST_LIKELIHOOD))}

    def at_state(test: Any) -> Any:
        return lambda s, p: test(lead.at(read(s)[3]), read(s)[0])

    share = Axis.linear(0, 1, belief_points)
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


def _informed_at(model: Model, informed: Array, state: Point, time: Any) -> Array:
    tables = jnp.asarray(informed)[:, jnp.minimum(time, informed.shape[1] - 1)]
    return jax.vmap(model.states.interpolate, (0, None))(tables, state)


def _axis_name(number: int) -> str:
    return f"belief_in_candidate_{number + 1}"
