"""One interval between births in the model of Greene et al. (1998), eqs. 9 to 30.

Numbers are arrays of two rows, females and then males, with a column for each class.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Names
from problems.breeding.life_table import LifeTable
from problems.male_effects import MALE_EFFECTS, Rut, ratio

SEXES = ("female", "male")
GROUPS = (("male", "adult"), ("female", "adult"), ("male", "juvenile"), ("female", "juvenile"))
# Which of those groups each kind of hunter takes (eq. 20).
HUNTERS = {"male": (1, 0, 0, 0), "adult": (1, 1, 0, 0), "subsistence": (1, 1, 1, 1)}


@dataclass(frozen=True, kw_only=True)
class Population:
    table: LifeTable
    male_effect: str
    species_harem_size: float
    breeds_before_dying: bool

    @property
    def names(self) -> list[str]:
        return [name for sex in SEXES for name in self.table.names(sex)]

    def numbers(self, s: Names) -> Array:
        return jnp.stack([s[name] for name in self.names]).reshape(2, -1)

    def _hunted_groups(self, a: Names) -> Array:
        """For each group, which sexes and classes are in it, or none if it is not hunted."""
        stages = self.table.stages
        members = [np.outer(np.equal(SEXES, sex), stages == stage) for sex, stage in GROUPS]
        hunted = jnp.array(list(HUNTERS.values()), float)[a.hunters]
        return hunted[:, None, None] * np.array(members, float)

    def hunted(self, s: Names, a: Names, p: Names) -> Array:
        return (self._hunted_groups(a) * self.numbers(s)).sum()

    def offtake(self, s: Names, a: Names, p: Names) -> Array:
        """The share of the hunted groups that is killed."""
        return ratio(self.killed(s, a, p), self.hunted(s, a, p))

    def _hazard(self, s: Names, a: Names) -> Array:
        """Eq. 21. The intensity is divided among the hunted groups, by their size."""
        groups = self._hunted_groups(a)
        sizes = (groups * self.numbers(s)).sum(axis=(1, 2), keepdims=True)
        return a.intensity * (ratio(sizes, sizes.sum()) * groups).sum(axis=0)

    def killed(self, s: Names, a: Names, p: Names) -> Array:
        return -(self.numbers(s) * jnp.expm1(-self._hazard(s, a))).sum()

    def step(self, s: Names, a: Names, z: Names, p: Names) -> dict[str, Array]:
        table, numbers = self.table, self.numbers(s)
        spared = numbers * jnp.exp(-self._hazard(s, a))
        survivors = spared * np.stack([table.female_survival, table.male_survival])

        adult = (table.stages == "adult").astype(float)
        recruit = np.arange(len(adult)) == table.juvenile_classes + 1
        experience = table.experience * jnp.where(recruit, p.recruit_experience, 1.0)
        rut = Rut(
            males=experience @ survivors[1],
            females=adult @ survivors[0],
            spared=ratio(adult @ spared[1], adult @ numbers[1]),
            survival=ratio(adult @ survivors[1], adult @ numbers[1]),
        )
        harem_size = jnp.where(p.harem_size > 0, p.harem_size, self.species_harem_size)
        settings = Names("parameter", {**{name: p[name] for name in p}, "harem_size": harem_size})
        mothers = spared[0] if self.breeds_before_dying else survivors[0]
        births = (table.fecundity @ mothers) * MALE_EFFECTS[self.male_effect](rut, settings)

        born = births * jnp.stack([1 - p.male_birth_share, p.male_birth_share])
        following = jnp.column_stack([born, survivors[:, :-1]])
        return dict(zip(self.names, following.ravel(), strict=True))
