"""What nature draws each year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from numpy.typing import ArrayLike

from mdp.errors import InputError
from mdp.precision import warn_if_rounded
from mdp.stating.names import Names
from mdp.stating.normal_points import scattered

# Probabilities typed to seven digits, or kept in single precision, are rescaled to sum to 1.
SUM_TOLERANCE = 1e-6


Chances = Callable[[Names, Names, Names], ArrayLike]  # (s, a, p)


@dataclass(frozen=True, eq=False, init=False)
class Shock:
    """A random input, independent of the problem's other shocks.

    `probabilities` is a list, or a function `(s, a, p)` that returns one. Equations receive
    integer values as integers. `quantile` turns a uniform draw into a value: with it,
    simulations draw from the whole distribution, and only the solver uses the listed values.
    A history may give a listed value by its entry in `names`.
    """

    values: np.ndarray
    probabilities: np.ndarray | Chances
    quantile: Callable[[Array], Array] | None
    names: tuple[str, ...]
    remembered: bool
    draws: int  # how many uniform numbers `quantile` takes as a vector, or 0 for one alone
    stretched: bool  # whether `quantile` gives -1 for the first value and 1 for the last

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike | Chances,
        *,
        quantile: Callable[[Array], Array] | None = None,
        names: Sequence[str] = (),
    ) -> None:
        listed = np.array(values)
        if listed.dtype.kind not in "biuf" or not listed.ndim or not np.isfinite(listed).all():
            raise InputError(f"A shock needs a list of finite numbers, but got {values!r}.")
        warn_if_rounded(listed, "A shock")
        listed = listed.astype(np.float64 if listed.dtype.kind == "f" or quantile else np.int64)
        chances = probabilities if callable(probabilities) else _checked(probabilities, len(listed))
        if names and len(names) != len(listed):
            raise InputError(
                f"A shock with {len(listed)} values needs as many names, but got {len(names)}."
            )
        object.__setattr__(self, "values", listed)
        object.__setattr__(self, "names", tuple(names))
        object.__setattr__(self, "probabilities", chances)
        object.__setattr__(self, "quantile", quantile)
        object.__setattr__(self, "draws", 0)
        object.__setattr__(self, "stretched", False)
        object.__setattr__(self, "remembered", np.ndim(chances) == 2)  # type: ignore[arg-type]

    @classmethod
    def normal(cls, mean: float = 0.0, sd: float = 1.0, count: int = 7) -> "Shock":
        """A normal variable, which the solver sees at `count` Gauss-Hermite nodes."""
        nodes, weights = _standard_normal(sd, count)
        return cls(mean + sd * nodes, weights, quantile=lambda draw: mean + sd * ndtri(draw))

    @classmethod
    def lognormal(cls, mean: float = 1.0, cv: float = 0.1, count: int = 7) -> "Shock":
        """A positive multiplier with this mean and coefficient of variation."""
        if not mean > 0:
            raise InputError(f"A lognormal shock needs a positive mean, but got {mean}.")
        nodes, weights = _standard_normal(cv, count)
        log_sd = float(np.sqrt(np.log1p(cv**2)))
        log_mean = float(np.log(mean)) - log_sd**2 / 2
        return cls(
            np.exp(log_mean + log_sd * nodes),
            weights,
            quantile=lambda draw: jnp.exp(log_mean + log_sd * ndtri(draw)),
        )

    @classmethod
    def normals(cls, size: int, count: int) -> "Shock":
        """Independent standard normals, which the solver sees at about `count` points in all."""
        if size <= 2:
            nodes, weights = np.polynomial.hermite_e.hermegauss(min(int(count ** (1 / size)), 9))
            places = np.indices([len(nodes)] * size).reshape(size, -1).T
            points = nodes[places], (weights / weights.sum())[places].prod(axis=1)
        else:
            points = scattered(size, max(count // 2, size + 1))
        shock = cls(*points, quantile=ndtri)
        object.__setattr__(shock, "draws", size)
        return shock

    @classmethod
    def uniform(cls, count: int = 5) -> "Shock":
        """A draw between 0 and 1, which the solver sees at `count` equally likely values."""
        return cls((np.arange(count) + 0.5) / count, np.full(count, 1 / count), quantile=jnp.array)

    @classmethod
    def markov(
        cls, autocorrelation: float, sd: float, mean: float = 0.0, count: int = 5
    ) -> "Shock":
        """An autocorrelated climate with this long-run mean and SD, by Rouwenhorst's method.

        The problem gains a state of the same name, which holds last year's value.
        """
        if not (-1 < autocorrelation < 1 and sd > 0 and count >= 2):
            raise InputError(
                "A Markov shock needs an autocorrelation between -1 and 1, a positive SD and at "
                f"least 2 values, but got {autocorrelation}, {sd} and {count}."
            )
        import warnings

        from quantecon.markov import rouwenhorst

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about an argument order of long ago
            chain = rouwenhorst(count, autocorrelation, sd * np.sqrt(1 - autocorrelation**2))
        return cls(mean + chain.state_values, chain.P)


def stretched_normal(mean: float, sd: float, count: int) -> Shock:
    """As `Shock.normal`, but its law is read from its values, so a new one compiles nothing."""
    nodes, weights = _standard_normal(sd, count)
    shock = Shock(mean + sd * nodes, weights, quantile=_in_units_of(float(nodes[-1])))
    object.__setattr__(shock, "stretched", True)
    return shock


@cache
def _in_units_of(last_node: float) -> Callable[[Array], Array]:
    return lambda draw: ndtri(draw) / last_node


def _standard_normal(spread: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    if not (spread >= 0 and count >= 1):
        raise InputError(
            f"A shock needs a spread of 0 or more and at least 1 value, but got {spread} "
            f"and {count}."
        )
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def _checked(probabilities: ArrayLike, count: int) -> np.ndarray:
    """One probability a value, or a square of them whose row is last year's value."""
    chances = np.array(probabilities, dtype=np.float64)
    if chances.shape not in ((count,), (count, count)):
        raise InputError(
            f"A shock with {count} values needs {count} probabilities, but got {chances.size}."
        )
    for row in np.atleast_2d(chances):
        if fault := probability_fault(row):
            raise InputError(f"A shock's {fault}. Correct the list {row.tolist()}.")
    return np.asarray(chances / chances.sum(axis=-1, keepdims=True))


def probability_fault(chances: np.ndarray) -> str | None:
    """What is wrong with these as a distribution, if anything."""
    if not (chances >= 0).all():
        return f"probabilities must be 0 or more, but one is {chances[~(chances >= 0)][0]:g}"
    if abs(chances.sum() - 1) > SUM_TOLERANCE:
        return f"probabilities must sum to 1, but they sum to {chances.sum():.7g}"
    return None
