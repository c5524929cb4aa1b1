"""A number for each class, in whichever form compiles to the better code.

Many are one array, so that the program does not grow with the classes. The few that a grid can
hold are kept apart, so that a sweep works out again only those that an action changes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import jax.numpy as jnp
import numpy as np

from mdp import Names
from mdp.arrays import Numbers, Scalar
from mdp.bellman import MOST_GRID_STATES
from problems.toml_model.settings import Weights

ClassVector: TypeAlias = "Numbers | _Few"


def vector(numbers: Sequence[Scalar]) -> ClassVector:
    if len(numbers) <= MOST_GRID_STATES:
        return _Few(tuple(numbers))
    return np.array(numbers) if all(isinstance(x, float) for x in numbers) else jnp.stack(numbers)


def apart(numbers: ClassVector) -> Sequence[Scalar]:
    return numbers.each if isinstance(numbers, _Few) else jnp.unstack(numbers)


def as_array(numbers: ClassVector) -> Numbers:
    return jnp.stack(numbers.each) if isinstance(numbers, _Few) else numbers


def by_class(weights: Weights, classes: Sequence[str], p: Names) -> ClassVector:
    """With 0 for any class that has no weight."""
    return vector([weights[name](p) if name in weights else 0.0 for name in classes])


def weighted(weights: Weights, classes: Sequence[str], numbers: ClassVector, p: Names) -> Scalar:
    return (by_class(weights, classes, p) * numbers).sum()


@dataclass(frozen=True)
class _Few:
    each: tuple[Scalar, ...]
    __array_ufunc__ = None  # or a NumPy number would not leave a product to this

    def __mul__(self, other: "ClassVector | float") -> "_Few":
        return self._with(other, lambda x, y: 0.0 if _is_zero(x) or _is_zero(y) else x * y)

    __rmul__ = __mul__

    def __sub__(self, other: "ClassVector | float") -> "_Few":
        return self._with(other, lambda x, y: x if _is_zero(y) else x - y)

    if TYPE_CHECKING:  # the two forms never meet, but a checker cannot know it
        __rsub__ = __sub__

    def sum(self) -> Scalar:
        return sum(x for x in self.each if not _is_zero(x)) + 0.0

    def _with(
        self, other: "ClassVector | float", operation: Callable[[Scalar, Scalar], Scalar]
    ) -> "_Few":
        others = other.each if isinstance(other, _Few) else [other] * len(self.each)
        return _Few(tuple(map(operation, self.each, others)))


def _is_zero(number: Scalar) -> bool:
    return isinstance(number, float) and number == 0
