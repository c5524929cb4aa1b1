"""One year of the model of Milner-Gulland (1994): census, poaching, hunt, rut, winter, summer."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from mdp import Names
from problems.age_classes import taken
from problems.male_effects import harem, ratio
from problems.saiga_age.parameters import CLASSES

ADULT_MALES, ADULT_FEMALES, JUVENILES = CLASSES.counted
_HUNTED_GROUPS = np.stack([ADULT_MALES, ADULT_FEMALES + JUVENILES])
# A kill that takes every animal must survive rounding.
_ROUNDING = 1e-9


def _shot(herd: Array, quota: ArrayLike, male_share: ArrayLike) -> Array:
    """A shortfall of adult males is not made up from the others, nor the reverse."""
    return taken(herd, quota * jnp.stack([male_share, 1 - male_share]), _HUNTED_GROUPS)


def after_poaching(herd: Array, quota: ArrayLike, p: Names) -> Array:
    return herd - _shot(herd, p.poached_per_kill * quota, p.poaching_male_share)


def _hunt(s: Names, a: Names, p: Names) -> tuple[Array, Array]:
    """The legal kill, and the herd at the rut."""
    herd = CLASSES.herd(s)
    quota = a.hunt * herd.sum()
    there = after_poaching(herd, quota, p)
    killed = _shot(there, quota, a.male_share)
    return killed, there - killed


def kill(s: Names, a: Names, p: Names) -> Array:
    return _hunt(s, a, p)[0]


def feasible(s: Names, a: Names, p: Names) -> Array:
    return kill(s, a, p).sum() >= (a.hunt - _ROUNDING) * CLASSES.population(s, p)


def action_taking(
    herd: Array, quota: ArrayLike, male_share: ArrayLike, p: Names
) -> dict[str, Array]:
    """The action that takes as much of a quota as is there."""
    killed = _shot(after_poaching(herd, quota, p), quota, male_share)
    return {
        "hunt": ratio(killed.sum(), herd.sum()),
        "male_share": ratio(killed @ ADULT_MALES, killed.sum()),
    }


def action_carried_out(s: Names, a: Names, p: Names) -> dict[str, Array]:
    herd = CLASSES.herd(s)
    return action_taking(herd, a.hunt * herd.sum(), a.male_share, p)


def revenue(s: Names, a: Names, p: Names) -> Array:
    values = jnp.stack([p.male_value, p.female_value, p.juvenile_value])
    return values @ (CLASSES.counted @ kill(s, a, p))


def breeding_sex_ratio(s: Names, a: Names, p: Names) -> Array:
    _, herd = _hunt(s, a, p)
    return ratio(herd @ ADULT_MALES, herd @ ADULT_FEMALES)


def planned_sex_ratio(s: Names, a: Names, p: Names) -> Array:
    """Adult males per female of any age after the planned kill. A manager sees no poaching."""
    herd = CLASSES.herd(s)
    herd -= _shot(herd, a.hunt * herd.sum(), a.male_share)
    return ratio(herd @ ADULT_MALES, herd[: CLASSES.females].sum())


def extinct(s: Names, p: Names) -> Array:
    return CLASSES.population(s, p) < p.extinction_threshold


def _survival(season: str, bad_kind: str, bad: ArrayLike, p: Names) -> Array:
    normal, severe = (
        jnp.concatenate([p[f"{sex}_{season}_mortality{kind}"] for sex in ("female", "male")])
        for kind in ("", f"_{bad_kind}")
    )
    return 1 - jnp.where(bad, severe, normal)


def _through_winter(herd: Array, z: Names, p: Names) -> Array:
    return herd * _survival("winter", "harsh", z.harsh_winter, p)


def spring_population(s: Names, a: Names, z: Names, p: Names) -> Array:
    return _through_winter(_hunt(s, a, p)[1], z, p).sum()


def project(herd: Array, breeding: ArrayLike, last_drought: ArrayLike, z: Names, p: Names) -> Array:
    """From the rut to the next census, which is linear in the herd.

    `breeding` is the share of calves that a lack of males and crowding leave.
    """
    dry = {
        "averaged": p.drought_litter_weight,
        "previous_summer": last_drought,
        "same_summer": z.drought,
    }[p.litters]
    litter = p.litter + dry * (p.litter_drought - p.litter)
    pregnant = jnp.where(z.harsh_winter, p.pregnancy_harsh, p.pregnancy)
    calves = breeding * (herd[: CLASSES.females] @ (litter * pregnant))
    spring = CLASSES.a_year_older(_through_winter(herd, z, p), calves)
    return spring * _survival("summer", "drought", z.drought, p)


def year(s: Names, a: Names, z: Names, p: Names) -> dict[str, Array]:
    _, herd = _hunt(s, a, p)
    mated = harem(herd @ ADULT_MALES, herd[: CLASSES.females].sum(), p.harem_size)
    density = CLASSES.population(s, p) / p.carrying_capacity
    uncrowded = jnp.maximum(1 - p.density_mortality * density**p.density_exponent, 0.0)
    return {
        **CLASSES.state(project(herd, mated * uncrowded, s.last_drought, z, p)),
        "last_drought": z.drought,
        "safe_year": s.last_drought + z.harsh_winter + z.drought == 0,
    }
