"""A prior as it is written, and the law that it stands for."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import jax
import numpy as np
from scipy import stats

from mdp import InputError
from mdp.errors import excerpt, unknown_name
from mdp.precision import in_float64
from mdp.stating import finite_number
from policies.rules.notation import read_pairs

_SAMPLED = 20_000  # draws, by which to place a law of NumPyro's


class Law(Protocol):
    """The part of a SciPy distribution that a prior needs."""

    def support(self) -> tuple[float, float]: ...
    def logpdf(self, x: np.ndarray) -> np.ndarray: ...
    def cdf(self, x: np.ndarray) -> np.ndarray: ...
    def ppf(self, q: np.ndarray) -> np.ndarray: ...


def _beta(mean: float, sd: float) -> Law:
    size = mean * (1 - mean) / sd**2 - 1
    if not size > 0:
        raise InputError("A beta prior needs a mean below 1, and an SD below √(mean (1 − mean)).")
    return stats.beta(mean * size, (1 - mean) * size)


KINDS: dict[str, tuple[tuple[str, str], Callable[[float, float], Law]]] = {
    "uniform": (("low", "high"), lambda low, high: stats.uniform(low, high - low)),
    "loguniform": (("low", "high"), stats.loguniform),
    "normal": (("mean", "sd"), stats.norm),
    "lognormal": (("median", "sd"), lambda median, sd: stats.lognorm(sd, scale=median)),
    "beta": (("mean", "sd"), _beta),
    "gamma": (("mean", "sd"), lambda mean, sd: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)),
    "inverse-gamma": (("shape", "scale"), lambda shape, scale: stats.invgamma(shape, scale=scale)),
    "inverse-gamma-variance": (
        ("shape", "scale"),
        lambda shape, scale: stats.gengamma(shape, -2, scale=scale**0.5),
    ),
}


@dataclass(frozen=True)
class Stated:
    law: Law
    text: str
    is_range: bool = False  # whether its author meant both of its ends


def stated_prior(key: str, given: Any, limits: tuple[float, float]) -> Stated:
    """From text, a pair of numbers or a NumPyro distribution. `limits` are the setting's own."""
    numpyro = sys.modules.get("numpyro.distributions")  # loaded already, if this is one
    if numpyro and isinstance(given, numpyro.Distribution):
        return _from_numpyro(key, given, limits)
    text = "..".join(map(str, given)) if isinstance(given, tuple | list) else str(given).strip()
    kind, numbers = parts_of(key, text)
    try:
        return Stated(KINDS[kind][1](*numbers), text, kind == "uniform")
    except InputError as error:
        raise _unreadable(key, text, error) from None


def parts_of(key: str, text: str) -> tuple[str, tuple[float, float]]:
    """Its kind and its two numbers, however they are spelt."""
    low, dots, high = text.partition("..")
    kind, _, listed = (f"uniform:low={low},high={high}" if dots else text).partition(":")
    try:
        if (kind := kind.strip()) not in KINDS:
            raise InputError(f"Write a range such as 0.1..0.9. {unknown_name('kind', kind, KINDS)}")
        names, numbers = KINDS[kind][0], read_pairs(listed.split(",") if listed else ())
        if set(numbers) != set(names):
            raise InputError(f"Write it as {kind}:{names[0]}=...,{names[1]}=...")
        first, second = (finite_number(name, numbers[name]) for name in names)
        may_be_negative = kind in ("uniform", "normal")
        if (first <= 0 and not may_be_negative) or second <= (first if "high" in names else 0):
            raise InputError("A size must be above 0, and a range must run upwards. Correct it.")
    except InputError as error:
        raise _unreadable(key, text, error) from None
    return kind, (first, second)


def _unreadable(key: str, text: str, reason: InputError) -> InputError:
    return InputError(f"The prior '{excerpt(text)}' of '{key}' cannot be read. {reason}")


def _from_numpyro(key: str, given: Any, limits: tuple[float, float]) -> Stated:
    name, law = type(given).__name__, _NumPyroLaw(given)
    if given.shape() or given.is_discrete:
        raise InputError(
            f"The prior of '{key}' must be for one continuous number, but this {name} is not. "
            "Give each entry a prior of its own."
        )
    if name != "ImproperUniform":
        return Stated(law, name, name == "Uniform")
    low, high = np.clip(law.support(), *limits)
    if not np.isfinite(high - low):
        raise InputError(
            f"The prior of '{key}' is flat from {low:g} to {high:g}. With no end to it, neither "
            "the posterior nor the evidence need exist. Give a wide range, such as '0..1e6'."
        )
    return Stated(stats.uniform(low, high - low), name)


@dataclass(frozen=True)
class _NumPyroLaw:
    """Not every such law has quantiles, so they are taken from draws."""

    distribution: Any

    def support(self) -> tuple[float, float]:
        ends = self.distribution.support
        ends = getattr(ends, "base_constraint", ends)
        low, high = getattr(ends, "lower_bound", -np.inf), getattr(ends, "upper_bound", np.inf)
        return float(low), float(high)

    @in_float64
    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(jax.jit(self.distribution.log_prob)(x))

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._draws, x) / _SAMPLED

    def ppf(self, q: np.ndarray) -> np.ndarray:
        return np.quantile(self._draws, q)

    @cached_property
    @in_float64
    def _draws(self) -> np.ndarray:
        drawn = jax.jit(lambda key: self.distribution.sample(key, (_SAMPLED,)))
        return np.sort(np.asarray(drawn(jax.random.key(0, impl="rbg")), float))
