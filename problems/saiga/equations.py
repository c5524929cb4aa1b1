"""One year of the saiga model of Milner-Gulland (1997): census, poaching, hunt, rut, weather.

After the hunt the herd is described by its adult males, its others (adult females and
juveniles) and the adult females' share of those others, which no hunt changes.
"""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from mdp import Names
from problems.male_effects import any_male, harem, ratio, sex_ratio_decline
from problems.saiga.parameters import CLIMATES, MONEY_UNIT

# Shares that sum to 1, and kills that take every animal, must survive rounding.
ROUNDING = 1e-9


def counts(s: Names, p: Names) -> dict[str, Array]:
    return {
        "adult_males": s.population * s.males,
        "adult_females": s.population * s.females,
        "juveniles": s.population * jnp.maximum(1 - s.males - s.females, 0.0),
    }


def census(c: Names | Mapping[str, Array], p: Names) -> dict[str, Array]:
    population = c["adult_males"] + c["adult_females"] + c["juveniles"]
    return {
        "population": population,
        "males": ratio(c["adult_males"], population),
        "females": ratio(c["adult_females"], population),
    }


def shares_possible(s: Names, p: Names) -> Array:
    return s.males + s.females <= 1 + ROUNDING


def extinct(s: Names, p: Names) -> Array:
    return s.population <= p.extinction_threshold * (1 + ROUNDING)


def _after_poaching(s: Names, p: Names) -> tuple[Array, Array]:
    males = s.males - p.poaching * p.poaching_male_share
    others = 1 - s.males - p.poaching * (1 - p.poaching_male_share)
    return s.population * jnp.maximum(males, 0.0), s.population * jnp.maximum(others, 0.0)


def _planned_kill(s: Names, a: Names) -> tuple[Array, Array]:
    quota = a.hunt * s.population
    return quota * a.male_share, quota * (1 - a.male_share)


def kill(s: Names, a: Names, p: Names) -> tuple[Array, Array]:
    """Adult males and others shot legally. A shortfall of one is not made up from the other."""
    (males, others), (males_there, others_there) = _planned_kill(s, a), _after_poaching(s, p)
    return jnp.minimum(males, males_there), jnp.minimum(others, others_there)


def feasible(s: Names, a: Names, p: Names) -> Array:
    (males, others), (males_there, others_there) = _planned_kill(s, a), _after_poaching(s, p)
    slack = ROUNDING * s.population
    return (males <= males_there + slack) & (others <= others_there + slack)


def _action_killing(s: Names, males: Array, others: Array) -> dict[str, Array]:
    # What is left of "all there are, less all that are to stay" must be none, not rounding.
    males, others = (jnp.where(x > ROUNDING * s.population, x, 0.0) for x in (males, others))
    male_share = jnp.where(others > 0, ratio(males, males + others), jnp.sign(males))
    return {"hunt": ratio(males + others, s.population), "male_share": male_share}


def action_carried_out(s: Names, a: Names, p: Names) -> dict[str, Array]:
    return _action_killing(s, *kill(s, a, p))


def action_leaving(s: Names, y: Names, p: Names) -> dict[str, Array]:
    males, others = _after_poaching(s, p)
    return _action_killing(s, males - y.adult_males, others - y.others)


def _female_share(s: Names) -> Array:
    return jnp.minimum(ratio(s.females, 1 - s.males), 1.0)


def sex_ratio(s: Names, a: Names, p: Names) -> Array:
    """Adult males per female of any age after the planned kill. A manager sees no poaching."""
    males_shot, others_shot = _planned_kill(s, a)
    others = s.population * (1 - s.males) - others_shot
    return ratio(s.population * s.males - males_shot, others * (1 + _female_share(s)) / 2)


def _profit(males: Array, others: Array, female_share: Array, p: Names) -> Array:
    """Eq. 2 before the fixed cost."""
    other_meat = female_share * p.female_meat + (1 - female_share) * p.juvenile_meat
    per_male = p.horn_price + p.meat_price * p.male_meat - p.kill_cost
    per_other = p.meat_price * other_meat - p.kill_cost
    return males * (per_male / MONEY_UNIT) + others * (per_other / MONEY_UNIT)


def idle_yield(p: Names) -> Array:
    return -p.fixed_cost / MONEY_UNIT


def yearly_yield(s: Names, a: Names, p: Names) -> Array:
    return _profit(*kill(s, a, p), _female_share(s), p) + idle_yield(p)


def worth(y: Names, p: Names) -> Array:
    return _profit(y.adult_males, y.others, y.female_share, p)


def hunt(s: Names, a: Names, p: Names) -> dict[str, Array]:
    (males, others), (males_shot, others_shot) = _after_poaching(s, p), kill(s, a, p)
    left = {
        "adult_males": males - males_shot,
        "others": others - others_shot,
        "female_share": _female_share(s),
    }
    return left | ({"last_drought": s.last_drought} if p.previous_summer else {})


def _mating_success(males: Array, females: Array, p: Names) -> Array:
    scenarios = (
        any_male(males),
        harem(males, females, p.harem_size),
        sex_ratio_decline(males, females, p.normal_sex_ratio),
        sex_ratio_decline(males, females, p.normal_sex_ratio, power=2),
    )
    success = scenarios[0]
    for number, effect in enumerate(scenarios[1:], start=2):
        success = jnp.where(p.scenario == number, effect, success)
    return success


def _survival(animal: str, z: Names, p: Names) -> tuple[Array, Array]:
    """Through the winter, and then through the summer."""
    rates = jnp.stack([p[f"{animal}_mortality_{climate}"] for climate in CLIMATES])
    mortality = rates[z.harsh_winter + 2 * z.drought]
    winter = 1 - p[f"{animal}_winter_share"] * mortality
    return winter, ratio(1 - mortality, winter)


def _calves_per_mother(age: str, harsh_winter: Array, drought: Array, p: Names) -> Array:
    pregnant = jnp.where(harsh_winter, p[f"{age}_pregnancy_harsh"], p[f"{age}_pregnancy"])
    return pregnant * jnp.where(drought, p[f"{age}_litter_drought"], p[f"{age}_litter"])


def breed_and_survive(y: Names, z: Names, p: Names) -> dict[str, Array]:
    females = y.others * y.female_share
    juveniles_of_each_sex = (y.others - females) / 2
    mated = _mating_success(y.adult_males, females + juveniles_of_each_sex, p)

    female_winter, female_summer = _survival("female", z, p)
    male_winter, male_summer = _survival("male", z, p)
    juvenile_winter, juvenile_summer = _survival("juvenile", z, p)
    females = females * female_winter
    yearlings = juveniles_of_each_sex * juvenile_winter

    weather = (z.harsh_winter, y.last_drought if p.previous_summer else z.drought)
    births = mated * (
        females * _calves_per_mother("adult", *weather, p)
        + yearlings * _calves_per_mother("juvenile", *weather, p)
    )
    herd = {
        "adult_males": (y.adult_males * male_winter + yearlings) * male_summer,
        "adult_females": (females + yearlings) * female_summer,
        "juveniles": births * juvenile_summer,
    }

    # Crowding and die-offs strike every class alike, so they leave the shares as they are.
    following = census(herd, p)
    crowding = p.density_mortality * following["population"] / p.carrying_capacity
    following["population"] *= jnp.maximum(1 - crowding, 0.0)
    if "die_off" in z:
        following["population"] *= jnp.where(z.die_off, 1 - p.die_off_severity, 1.0)
    return following | ({"last_drought": z.drought} if p.previous_summer else {})


def paper_rule(s: Names, p: Names) -> dict[str, Array]:
    """Eq. 3, in the steps of the paper's grid.

    The paper fits it to scenarios 2 and 3. Scenario 1 takes the first form and 4 the second.
    """
    size = jnp.maximum(s.population / (0.032 * p.carrying_capacity), ROUNDING)
    males, females = s.males / 0.02, s.females / 0.02
    weak_effect = p.scenario <= 2
    rate = jnp.where(
        weak_effect,
        jnp.maximum(jnp.log(size) + males - 10, 0.0) / 46,
        jnp.where(size + males < 40, 0.0, (size + males - 20) / 100),
    )
    spare_males = jnp.where(
        weak_effect, jnp.log(size + females) >= 4.3, size + females + females / size > 60
    )
    return {"hunt": rate, "male_share": jnp.where(spare_males, 0.1, 0.9)}
