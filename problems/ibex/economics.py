"""What hunting costs and earns, and how effort follows profit. Every variant shares this.

Times are in days, money in som, and effort in groups of hunters.
"""

import jax.numpy as jnp
from jax import Array

from mdp import Names
from mdp.arrays import Scalar

INELASTIC, FAST_ADJUSTMENT, FAST_ENTRY, NO_CAP, DOUBLED_WAGE, RISING_WAGE = range(1, 7)

# Inelastic demand passes through the usual price at this offtake, up to a highest price.
PIVOT_OFFTAKE, HIGHEST_PRICE = 275, 3000
FAST = 5  # times the usual adjustment rate
GROUPS_TO_DOUBLE_WAGE = 500
ACTIVITY_CV = 0.5  # of one group's hunting
ADJUSTMENT_CV = 0.25


def variable_days(search: Scalar, travel: Scalar, p: Names) -> Array:
    """Days of search and travel for one kill. A trip ends at a kill or at the time limit."""
    kills_per_trip = -jnp.expm1(-(p.trip_limit - travel) / search)
    return jnp.asarray(search + travel / kills_per_trip)


def active_groups(effort: Scalar, deviate: Scalar) -> Array:
    return jnp.maximum(effort + ACTIVITY_CV * jnp.sqrt(effort) * deviate, 0.0)


def meat_price(kills: Scalar, p: Names) -> Array:
    inelastic = jnp.minimum(p.price * PIVOT_OFFTAKE / jnp.maximum(kills, 1e-9), HIGHEST_PRICE)
    return jnp.where(p.scenario == INELASTIC, inelastic, p.price)


def meat_cost(days: Scalar, weight: Scalar, groups: Scalar, p: Names) -> Array:
    """The cost of a kilogram, when a kill takes `days` in all. It leaves out fines."""
    doublings = jnp.where(
        p.scenario == RISING_WAGE, groups / GROUPS_TO_DOUBLE_WAGE, p.scenario == DOUBLED_WAGE
    )
    return jnp.asarray(
        p.group_size * (p.wage * jnp.exp2(doublings) * days + p.material_cost) / weight
    )


def daily_profit(
    days: Scalar, kills: Scalar, weight: Scalar, groups: Scalar, detected: Scalar, p: Names
) -> Array:
    """One hunter's profit a day. The expected fine is our extension."""
    margin = (meat_price(kills, p) - meat_cost(days, weight, groups, p)) * weight
    return jnp.asarray((margin - detected * p.fine) / (p.group_size * days))


def uncapped(p: Names) -> Array | bool:
    return (p.scenario == NO_CAP) | (p.scenario == RISING_WAGE)


def next_effort(effort: Scalar, profit: Scalar, deviate: Scalar, p: Names) -> Array:
    fast = (p.scenario == FAST_ADJUSTMENT) | ((p.scenario == FAST_ENTRY) & (profit > 0))
    rate = p.adjustment_rate * jnp.where(fast, FAST, 1) * (1 + ADJUSTMENT_CV * deviate)
    return jnp.clip(effort + rate * profit, 0.0, jnp.where(uncapped(p), jnp.inf, p.most_groups))


def patrol_spending(enforcement: Scalar, p: Names) -> Array:
    """Our extension. Patrols search at random, so each further kill detected costs more."""
    return jnp.asarray(-p.patrol_cost * jnp.log1p(-enforcement))


def net_income(s: Names, a: Names, p: Names) -> Array:
    """Our extension. Fines are left out, so that the manager gains nothing by poaching."""
    return jnp.asarray(p.legal_price * a.quota - patrol_spending(a.enforcement, p))
