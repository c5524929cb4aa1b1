"""The chapter's year: growth, hunting, a signal of cost, and a change in effort.

With no quota and no enforcement, as under the policy `none`, nothing of ours is added.
"""

import jax.numpy as jnp
from jax import Array

from mdp import Axis, Names, Shock
from problems.ibex import economics
from problems.ibex.ecology import MALE_SHARE, SMALL_STOCK, Ecology, PoachingYear, Season
from problems.ibex.shocks import normal, uniform

GUESS_CV, LOWEST_GUESS = 0.25, 0.05  # of the time a kill would take, when nobody hunted
LEAST_STOCK = 2  # animals that can still breed
GENERATION = 5  # years between tests for extinction, in a long dip
LONGEST_MEMORY = 200  # years

MEMORY = {
    "barren_years": Axis.discrete(range(LONGEST_MEMORY + 1), label="years since the last kill"),
    "dip_years": Axis.discrete(range(GENERATION), label="untested years at a small stock"),
    "dip_depth": Axis.discrete(range(SMALL_STOCK + 1), label="their deepest fall below 20"),
    "last_change": Axis.linear(0, 1e5, 2, unit="share", label="last year's change in the stock"),
}


def shocks(ecology: Ecology) -> dict[str, Shock]:
    hunters = {"activity": normal(), "guess": normal(), "adjustment": normal()}
    return {**ecology.shocks(), **hunters, "single_sex": uniform()}


def extinct(s: Names, p: Names) -> Array:
    return jnp.asarray(s.stock < LEAST_STOCK)


def year(ecology: Ecology, s: Names, a: Names, z: Names, p: Names) -> PoachingYear:
    groups = economics.active_groups(s.effort, z.activity)
    season = ecology.season(jnp.maximum(s.stock - a.quota, 0.0), groups, s, z, p)
    spring, kills, weight = season
    days = _days_as_reckoned(ecology, season, groups, s, z, p)
    profit = economics.daily_profit(days, kills, weight, groups, a.enforcement, p)
    stock = spring - kills
    following = {
        **_after_any_dip(stock, s, z),
        "effort": economics.next_effort(s.effort, profit, z.adjustment, p),
        "barren_years": jnp.where(kills > 0, 0, jnp.minimum(s.barren_years + 1, LONGEST_MEMORY)),
        "last_change": jnp.abs(stock - s.stock) / jnp.maximum(stock, 1.0),
    }
    return PoachingYear(
        following, groups, kills, weight, economics.meat_cost(days, weight, groups, p)
    )


def _days_as_reckoned(
    ecology: Ecology, season: Season, groups: Array, s: Names, z: Names, p: Names
) -> Array:
    """The time that hunters think a kill takes, going by this year."""
    spent = groups * p.season_days
    kills = season.kills
    known = jnp.where(kills > 0, spent / jnp.maximum(kills, 1.0), spent * (s.barren_years + 1))
    error = jnp.maximum(1 + GUESS_CV * z.guess, LOWEST_GUESS)
    return jnp.where(groups > 0, known, ecology.days_by_repute(season.spring, p) * error)


def _after_any_dip(stock: Array, s: Names, z: Names) -> dict[str, Array]:
    """At the end of a dip, or after a generation in one, its lowest stock may have had one sex."""
    small = stock <= SMALL_STOCK
    years = s.dip_years + small
    depth = jnp.maximum(s.dip_depth, SMALL_STOCK - stock)
    tested = jnp.where(small, years == GENERATION, years > 0)
    lowest = SMALL_STOCK - depth
    lost = tested & (z.single_sex < MALE_SHARE**lowest + (1 - MALE_SHARE) ** lowest)
    return {
        "stock": jnp.where(lost, 0.0, stock),
        "dip_years": jnp.where(tested, 0, years),
        "dip_depth": jnp.where(tested, 0.0, depth),
    }
