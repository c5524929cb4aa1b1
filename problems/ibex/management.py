"""Our extension: a manager sets a quota and enforcement, and the fitted poachers respond.

The year is that of the fitted variant without its memory, so that (stock, effort) is the whole
state. Animals are not rounded, hunters know the year's time for a kill even if they make none,
and a small stock counts as lost.
"""

import jax.numpy as jnp
from jax import Array

from mdp import Escapement, Names
from problems.ibex import economics, fitted
from problems.ibex.ecology import SMALL_STOCK, PoachingYear
from problems.ibex.shocks import normal, uniform

# The solver sees activity and adjustment at their means: more nodes barely move the gain.
SHOCKS = {
    "growth": uniform(8),
    "luck": normal(3),
    "activity": normal(1),
    "carcass": normal(2),
    "adjustment": normal(1),
}


def extinct(s: Names, p: Names) -> Array:
    return jnp.asarray(s.stock <= SMALL_STOCK)


def legal_hunt(s: Names, a: Names, p: Names) -> dict[str, Array]:
    """The quota comes out of the winter stock, before births and poaching."""
    left = jnp.maximum(s.stock - a.quota, 0.0)
    return {"stock": left, "effort": s.effort, "evasion": 1 - a.enforcement}


def _worth(y: Names, p: Names) -> Array:
    return jnp.asarray(p.legal_price * y.stock + economics.patrol_spending(1 - y.evasion, p))


def _action_leaving(s: Names, y: Names, p: Names) -> dict[str, Array]:
    return {"quota": s.stock - y.stock, "enforcement": 1 - y.evasion}


# The quota lowers the stock, and patrols lower the share of kills that evade them.
ESCAPEMENT = Escapement(("stock", "evasion"), _worth, _action_leaving)


def rest_of_year(y: Names, z: Names, p: Names) -> PoachingYear:
    spring = fitted.spring_stock(y.stock, z.growth, p)
    groups = economics.active_groups(y.effort, z.activity)
    luck = fitted.gamma_luck(fitted.luck_shape(spring, groups), z.luck)
    days = fitted.days_per_kill(spring, groups, p, luck)
    kills = jnp.minimum(groups * p.season_days / days, spring)
    weight = fitted.weight_of_kills(spring - kills, kills, z.carcass)
    profit = economics.daily_profit(days, kills, weight, groups, 1 - y.evasion, p)
    following = {
        "stock": spring - kills,
        "effort": economics.next_effort(y.effort, profit, z.adjustment, p),
    }
    return PoachingYear(
        following, groups, kills, weight, economics.meat_cost(days, weight, groups, p)
    )


def year(s: Names, a: Names, z: Names, p: Names) -> PoachingYear:
    return rest_of_year(Names("state", legal_hunt(s, a, p)), z, p)
