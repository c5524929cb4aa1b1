"""A herd counted by sex and age, and the three classes that a census can tell apart."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from mdp import Axis, Counts, Names, Output
from problems.male_effects import ratio

COUNTED = ("adult_males", "adult_females", "juveniles")


@dataclass(frozen=True)
class AgeClasses:
    """A herd is a vector: the females by age, then the males. Class 1 is this year's calves."""

    females: int
    males: int

    @property
    def names(self) -> list[str]:
        ages = {"female": self.females, "male": self.males}
        return [f"{sex}_{age + 1}" for sex, count in ages.items() for age in range(count)]

    @property
    def counted(self) -> np.ndarray:
        """A row for each of `COUNTED`, with 1 for the classes in it."""
        place = np.arange(self.females + self.males)
        juvenile = (place == 0) | (place == self.females)
        return np.array([place > self.females, (place < self.females) & ~juvenile, juvenile], float)

    def axes(self, most: float) -> dict[str, Axis]:
        return {
            name: Axis.linear(0, most, 2, unit="animals", label=name.replace("_", "s of class "))
            for name in self.names
        }

    def herd(self, s: Names) -> Array:
        return jnp.stack([s[name] for name in self.names])

    def population(self, s: Names, p: Names) -> Array:
        return self.herd(s).sum()

    def state(self, herd: ArrayLike) -> dict[str, Array]:
        return dict(zip(self.names, herd, strict=True))  # type: ignore[arg-type]

    def a_year_older(self, herd: Array, calves: Array) -> Array:
        """The oldest class of each sex dies, and half of the calves are female."""
        each_sex = calves[None] / 2
        return jnp.concatenate(
            [each_sex, herd[: self.females - 1], each_sex, herd[self.females : -1]]
        )

    def census(self, typical: np.ndarray) -> Counts:
        """A census sees no ages, so its counts are spread over them as in a `typical` herd."""
        spread = self.counted * typical / (self.counted @ typical)[:, None]
        return Counts(
            lambda s, p: dict(zip(COUNTED, self.counted @ self.herd(s), strict=True)),
            lambda c, p: self.state(jnp.stack([c[name] for name in COUNTED]) @ spread),
        )

    def quotas(self, kill: Callable[[Names, Names, Names], Array]) -> dict[str, Output]:
        """An output for each counted class, from the legal kill by age."""

        def quota(members: np.ndarray, label: str) -> Output:
            return Output(lambda s, a, p: kill(s, a, p) @ members, "animals", label, quota=True)

        return {
            f"{name.removeprefix('adult_')}_killed": quota(members, name.replace("_", " "))
            for name, members in zip(COUNTED, self.counted, strict=True)
        }


def taken(herd: Array, wanted: ArrayLike, groups: np.ndarray) -> Array:
    """The number `wanted` from each group, in proportion within it and as far as it is there."""
    return herd * (jnp.minimum(ratio(wanted, groups @ herd), 1.0) @ groups)
