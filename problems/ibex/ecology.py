"""What the poachers' economics needs to know of the ibex and of hunting them."""

from typing import NamedTuple, Protocol

from jax import Array

from mdp import Names, Shock
from mdp.arrays import Scalar

# Both sexes must be left, so the chapter tests for extinction at or below this stock.
SMALL_STOCK = 20
MALE_SHARE = 0.33


class Season(NamedTuple):
    spring: Array  # animals after births and before poaching
    kills: Array
    weight: Array  # kg of meat on the mean kill


class PoachingYear(NamedTuple):
    following: dict[str, Array]  # the next state
    groups: Array
    kills: Array
    weight: Array
    cost: Array  # som per kg, as poachers reckon it


class Ecology(Protocol):
    """The fitted biology, or an a priori one. Only `season` involves chance."""

    def shocks(self) -> dict[str, Shock]: ...

    def capacity(self, p: Names) -> float: ...

    def growth(self, stock: Scalar, p: Names) -> Array: ...

    def hunted(self, stock: Scalar, p: Names) -> Array:
        """The stock that sets the cost of hunting in the model without chance."""

    def days_per_kill(self, hunted: Scalar, groups: Scalar, p: Names) -> Array: ...

    def days_by_repute(self, hunted: Scalar, p: Names) -> Array:
        """What a kill is thought to take in a year when nobody hunts."""

    def weight(self, stock: Scalar, p: Names) -> Array: ...

    def season(self, stock: Array, groups: Array, s: Names, z: Names, p: Names) -> Season:
        """Births, deaths and poaching in whole animals, from the stock that the quota leaves."""
