"""How males limit births. Each effect returns a factor between 0 and 1.

The first three are the scenarios of Milner-Gulland (1997), and the rest the breeding systems of
Greene et al. (1998). `MALE_EFFECTS` offers them by name, for models that let their user choose.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from mdp import Names, Parameter
from mdp.arrays import Numbers


def ratio(part: ArrayLike, whole: ArrayLike) -> Array:
    """`part / whole`, and 0 when there is no whole."""
    some = jnp.asarray(whole) > 0
    return jnp.where(some, part / jnp.where(some, whole, 1.0), 0.0)


def any_male(males: ArrayLike) -> Array:
    """One male is enough for every female."""
    return jnp.where(jnp.asarray(males) >= 1, 1.0, 0.0)


def harem(males: ArrayLike, females: ArrayLike, harem_size: ArrayLike) -> Array:
    """Each male mates with up to `harem_size` females, and the rest go unmated."""
    return jnp.minimum(1.0, harem_size * ratio(males, females))


def sex_ratio_decline(
    males: ArrayLike, females: ArrayLike, normal_ratio: ArrayLike, power: int = 1
) -> Array:
    """Births fall with the number of males per female, once it is below normal."""
    return harem(males, females, 1 / normal_ratio) ** power


def crowded_harem(
    males: ArrayLike, females: ArrayLike, harem_size: ArrayLike, barren_harem_size: ArrayLike
) -> Array:
    """Harems in which fecundity falls with their size, to none at `barren_harem_size` (eq. 22)."""
    return harem(males, females, harem_size) * jnp.maximum(
        1 - ratio(harem_size, barren_harem_size), 0.0
    )


def suppression(males: ArrayLike, females: ArrayLike, harem_size: ArrayLike) -> Array:
    """One female breeds in each harem (eq. 25)."""
    return harem(males, females, harem_size) / jnp.maximum(harem_size, 1.0)


def infanticide(
    males: ArrayLike,
    females: ArrayLike,
    harem_size: ArrayLike,
    male_survival: ArrayLike,
    coalition_size: ArrayLike = 1.0,
    takeover_chance: ArrayLike = 1.0,
) -> Array:
    """A harem whose male dies loses its young, if there is a spare male (eqs. 24 and 29).

    Where a coalition holds the harem, the death of any member brings a takeover with
    `takeover_chance`. Births jump up at the point where spare males run out.
    """
    mated = harem_size * ratio(males, females)
    return jnp.where(mated < 1, mated, young_kept(male_survival, coalition_size, takeover_chance))


def young_kept(
    male_survival: ArrayLike, coalition_size: ArrayLike = 1.0, takeover_chance: ArrayLike = 1.0
) -> Array:
    """The share of litters that no incoming male kills."""
    return jnp.maximum(1 - (1 - jnp.asarray(male_survival)) * coalition_size * takeover_chance, 0.0)


def takeovers(
    males: ArrayLike,
    females: ArrayLike,
    harem_size: ArrayLike,
    takeover_attempts: ArrayLike,
    takeover_success: ArrayLike,
) -> Array:
    """Bachelors challenge living harem holders, and kill the young if they win (eq. 30)."""
    mated = harem_size * ratio(males, females)
    challenges = jnp.maximum(mated - 1, 0.0) * takeover_attempts
    return jnp.minimum(mated, 1.0) * (1 - jnp.asarray(takeover_success)) ** challenges


@dataclass(frozen=True)
class Rut:
    """Those present to breed, and the share of males that came through to it."""

    males: Numbers
    females: Numbers
    spared: Array  # by hunters and poachers
    survival: Array  # of every cause of death


@dataclass(frozen=True)
class MaleEffect:
    """`function` takes a `Rut`, and then the settings that `needs` names."""

    function: Callable[..., Array]
    needs: tuple[str, ...] = ()
    follows_deaths: bool = False  # the males lost matter, and not only those left

    def __call__(self, rut: Rut, p: Names) -> Array:
        return self.function(rut, *(p[name] for name in self.needs))


def _of_numbers(function: Callable[..., Array], *needs: str) -> MaleEffect:
    return MaleEffect(lambda rut, *settings: function(rut.males, rut.females, *settings), needs)


def _of_deaths(*needs: str) -> MaleEffect:
    def births(rut: Rut, size: Array, *coalition: Array) -> Array:
        return infanticide(rut.males, rut.females, size, rut.survival, *coalition)

    return MaleEffect(births, ("harem_size", *needs), follows_deaths=True)


def _of_hunting(*needs: str) -> MaleEffect:
    """For birth rates from the field, which have natural infanticide in them already."""

    def births(rut: Rut, size: Array, *coalition: Array) -> Array:
        return harem(rut.males, rut.females, size) * young_kept(rut.spared, *coalition)

    return MaleEffect(births, ("harem_size", *needs), follows_deaths=True)


MALE_EFFECTS = {
    "none": MaleEffect(lambda rut: jnp.ones_like(rut.males)),
    "any-male": MaleEffect(lambda rut: any_male(rut.males)),
    "monogamy": MaleEffect(lambda rut: harem(rut.males, rut.females, 1.0)),
    "harem": _of_numbers(harem, "harem_size"),
    "sex-ratio": _of_numbers(sex_ratio_decline, "normal_sex_ratio"),
    "sex-ratio-squared": _of_numbers(partial(sex_ratio_decline, power=2), "normal_sex_ratio"),
    "crowded-harem": _of_numbers(crowded_harem, "harem_size", "barren_harem_size"),
    "suppression": _of_numbers(suppression, "harem_size"),
    "takeovers": _of_numbers(takeovers, "harem_size", "takeover_attempts", "takeover_success"),
    "infanticide": _of_deaths(),
    "coalitions": _of_deaths("coalition_size", "takeover_chance"),
    "hunting-infanticide": _of_hunting(),
    "hunting-coalitions": _of_hunting("coalition_size", "takeover_chance"),
}

# Units and limits of the settings. A model supplies the values.
EFFECT_SETTINGS = {
    "harem_size": Parameter(1, "females", "most that one male mates with", low=1e-6),
    "normal_sex_ratio": Parameter(1, "males per female", "below which births fall", low=1e-6),
    "barren_harem_size": Parameter(1, "females", "in a harem too large to breed", low=1),
    "coalition_size": Parameter(1, "males", "that hold a harem together", low=1),
    "takeover_chance": Parameter(1, "chance", "that a holder's death loses it", low=0, high=1),
    "takeover_attempts": Parameter(1, "a season", "made by each bachelor", low=0),
    "takeover_success": Parameter(1, "chance", "that an attempt succeeds", low=0, high=1),
}
