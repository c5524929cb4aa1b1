"""One cycle of Zhirnov (1982), from November to November, with no crowding or lack of males."""

import jax.numpy as jnp
from jax import Array

from mdp import Names
from problems.age_classes import taken
from problems.male_effects import ratio
from problems.saiga_zhirnov.parameters import CLASSES

# Shares that sum to 1, and kills that take every animal, must survive rounding.
_ROUNDING = 1e-9


def _hunt(s: Names, a: Names, p: Names) -> tuple[Array, Array]:
    """The legal kill, and the herd at the rut."""
    herd = CLASSES.herd(s)
    there = herd * jnp.maximum(1 - p.poached_per_kill * a.hunt, 0.0)
    adult_females = jnp.maximum(1 - a.male_share - a.young_share, 0.0)
    shares = jnp.stack([a.male_share, adult_females, a.young_share])
    killed = taken(there, a.hunt * herd.sum() * shares, CLASSES.counted)
    return killed, there - killed


def kill(s: Names, a: Names, p: Names) -> Array:
    return _hunt(s, a, p)[0]


def animals_killed(s: Names, a: Names, p: Names) -> Array:
    return kill(s, a, p).sum()


def feasible(s: Names, a: Names, p: Names) -> Array:
    filled = animals_killed(s, a, p) >= (a.hunt - _ROUNDING) * CLASSES.population(s, p)
    return filled & (a.male_share + a.young_share <= 1 + _ROUNDING)


def quota_issued(s: Names, a: Names, p: Names) -> dict[str, Array]:
    """A quota that cannot be filled still stands, because poaching follows it."""
    total = jnp.maximum(a.male_share + a.young_share, 1.0)
    shares = {name: a[name] / total for name in ("male_share", "young_share")}
    return {"hunt": a.hunt, **shares}


def _survival(z: Names, p: Names) -> Array:
    normal, drought, harsh = (
        jnp.concatenate([p[f"female_mortality{year}"], p[f"male_mortality{year}"]])
        for year in ("", "_drought", "_harsh")
    )
    worse = jnp.maximum(z.drought * drought, z.harsh_winter * harsh)
    return 1 - jnp.where(z.drought | z.harsh_winter, worse, normal)


def _births(s: Names, a: Names, z: Names, p: Names) -> Array:
    """By the age of the mother."""
    _, herd = _hunt(s, a, p)
    mothers = herd * _survival(z, p) if p.mothers_after_mortality else herd
    barren = jnp.where(z.drought | z.harsh_winter, p.barren_bad_year, p.barren)
    return mothers[: CLASSES.females] * p.litter * (1 - barren)


def first_year_births(s: Names, a: Names, z: Names, p: Names) -> Array:
    births = _births(s, a, z, p)
    return ratio(births[0], births.sum())


def cycle(s: Names, a: Names, z: Names, p: Names) -> dict[str, Array]:
    _, herd = _hunt(s, a, p)
    calf_mortality = jnp.where(z.drought, p.calf_mortality_drought, p.calf_mortality)
    calves = _births(s, a, z, p).sum() * (1 - calf_mortality)
    return CLASSES.state(CLASSES.a_year_older(herd * _survival(z, p), calves))


def proportional(s: Names, p: Names) -> dict[str, Array]:
    """The paper's equation: the same share of every class."""
    herd = CLASSES.herd(s)
    males, _, young = ratio(CLASSES.counted @ herd, herd.sum())
    return {"hunt": p.rate, "male_share": males, "young_share": young}
