"""Which settings a fit estimates, what is first believed of each, and the scale it moves on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as dist
from numpyro.distributions import transforms

from mdp import InputError, Parameter
from mdp.display import percent
from mdp.errors import excerpt, unknown_name
from mdp.model import Point, run_once
from mdp.stating import entry_of, finite_number
from policies.rules.notation import read_pairs

MOST_SETTINGS = 30
PRIOR_DRAWS = 2000
# A search goes this far from a prior's median: in SDs, or for a scale in logarithms.
REACH = 12.0


def _beta(mean: float, sd: float) -> dist.Distribution:
    size = mean * (1 - mean) / sd**2 - 1
    if not size > 0:
        raise InputError("A beta prior needs a mean below 1, and an SD below √(mean (1 − mean)).")
    return dist.Beta(mean * size, (1 - mean) * size)


def _root_of_inverse_gamma(shape: float, scale: float) -> dist.Distribution:
    return dist.TransformedDistribution(dist.Gamma(shape, scale), transforms.PowerTransform(-0.5))


KINDS: dict[str, tuple[tuple[str, str], Callable[[float, float], dist.Distribution]]] = {
    "uniform": (("low", "high"), dist.Uniform),
    "loguniform": (("low", "high"), dist.LogUniform),
    "normal": (("mean", "sd"), dist.Normal),
    "lognormal": (("median", "sd"), lambda median, sd: dist.LogNormal(np.log(median), sd)),
    "beta": (("mean", "sd"), _beta),
    "gamma": (("mean", "sd"), lambda mean, sd: dist.Gamma((mean / sd) ** 2, mean / sd**2)),
    "inverse-gamma": (("shape", "scale"), dist.InverseGamma),
    "inverse-gamma-variance": (("shape", "scale"), _root_of_inverse_gamma),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """A setting moves on a scale `z` without limits, which is 0 at the prior's median."""

    law: dist.Distribution
    low: Any
    high: Any
    bounded: tuple[bool, bool] = field(metadata={"static": True})
    centre: Any = 0.0
    unit: Any = 1.0

    def value(self, z: Any, xp: Any = jnp) -> Any:
        u = self.centre + self.unit * z
        if all(self.bounded):
            return self.low + (self.high - self.low) / (1 + xp.exp(-u))
        if any(self.bounded):
            return self.low + xp.exp(u) if self.bounded[0] else self.high - xp.exp(-u)
        return u

    def log_density(self, z: Array) -> Array:
        value, slope = jax.jvp(self.value, (z,), (jnp.ones_like(z),))
        return self.law.log_prob(value) + jnp.log(slope)


@dataclass(frozen=True)
class Unknowns:
    names: tuple[str, ...]
    priors: tuple[Prior, ...]
    texts: tuple[str, ...]
    draws: np.ndarray  # from the priors, as z: a column for each
    notes: tuple[str, ...]

    def values(self, z: np.ndarray) -> Point:
        """The settings, from an array whose last axis is z."""
        return {
            name: x.value(z[..., n], np)
            for n, (name, x) in enumerate(zip(self.names, self.priors, strict=True))
        }


def unknowns_of(params: Mapping[str, Parameter], asked: Mapping[str, Any]) -> Unknowns:
    """Those that carry a prior, and those `asked` for, with a prior or None."""
    wanted = {name: x.prior for name, x in params.items() if x.prior is not None}
    wanted |= {key: wanted.get(key) if x is None else x for key, x in asked.items()}
    if not 1 <= len(wanted) <= MOST_SETTINGS:
        raise InputError(
            f"A fit estimates from 1 to {MOST_SETTINGS} settings, but here there are "
            f"{len(wanted)}. Name each with --estimate NAME=LOW..HIGH, or hold one with --set."
        )
    settings = {key: _estimable(params, key) for key in wanted}
    usual = {key: _usual_prior(x) for key, x in settings.items() if wanted[key] is None}
    laws, texts = zip(*(law_and_text(key, x) for key, x in (wanted | usual).items()), strict=True)
    pairs = map(_placed, wanted, settings.values(), laws, _sampled(laws))
    priors, draws = zip(*pairs, strict=True)
    notes = tuple(
        f"'{key}' has no prior of its own, so it took {text}." for key, text in usual.items()
    )
    return Unknowns(tuple(wanted), priors, texts, np.column_stack(draws), notes)


def _estimable(params: Mapping[str, Parameter], key: str) -> Parameter:
    name, place = entry_of(key)
    if name not in params:
        raise unknown_name("setting", name, params)
    setting, size = params[name], np.size(params[name].value)
    if not setting.numeric or setting.whole or setting.choices:
        raise InputError(
            f"'{name}' is a choice or a whole number, which cannot be estimated. Fit once for each "
            "value with --set, and compare the fits."
        )
    if (place is None) == bool(np.ndim(setting.value)) or (place or 0) >= size:
        entries = f"{name}[0] to {name}[{size - 1}]" if np.ndim(setting.value) else name
        raise InputError(f"A fit estimates single numbers, but '{key}' is not one. Name {entries}.")
    return Parameter(float(np.ravel(setting.value)[place or 0]), low=setting.low, high=setting.high)


def _usual_prior(setting: Parameter) -> str:
    low, high, value = setting.low, setting.high, setting.value
    if low is not None and high is not None and (value <= 0 or high - low <= 1):
        return f"{low:g}..{high:g}"
    if value > 0 and (low is None or low >= 0):
        return f"lognormal:median={value:g},sd=1"
    return f"normal:mean={value:g},sd={abs(value) or 1:g}"


def law_and_text(key: str, given: Any) -> tuple[dist.Distribution, str]:
    if isinstance(given, dist.Distribution) and not (given.shape() or given.is_discrete):
        return given, type(given).__name__
    text = "..".join(map(str, given)) if isinstance(given, tuple | list) else str(given).strip()
    try:
        low, dots, high = text.partition("..")
        kind, _, listed = (f"uniform:low={low},high={high}" if dots else text).partition(":")
        if kind.strip() not in KINDS:
            raise InputError(f"Write a range such as 0.1..0.9. {unknown_name('kind', kind, KINDS)}")
        (names, make), numbers = (
            KINDS[kind.strip()],
            read_pairs(listed.split(",") if listed else ()),
        )
        if set(numbers) != set(names):
            raise InputError(f"Write it as {kind}:{names[0]}=...,{names[1]}=...")
        first, second = (finite_number(name, numbers[name]) for name in names)
        if (first <= 0 and kind not in ("uniform", "normal")) or second <= (
            first if "high" in names else 0
        ):
            raise InputError("A size must be above 0, and a range must run upwards. Correct it.")
        return make(np.float64(first), np.float64(second)), text
    except InputError as error:
        raise InputError(
            f"The prior '{excerpt(text)}' of '{key}' cannot be read. {error}"
        ) from None


@run_once
def _sampled(laws: tuple[dist.Distribution, ...]) -> list[Array]:
    keys = jax.random.split(jax.random.key(0, impl="rbg"), len(laws))
    return [
        jnp.asarray(law.sample(key, (PRIOR_DRAWS,)), float)
        for law, key in zip(laws, keys, strict=True)
    ]


def _placed(key: str, setting: Parameter, law: Any, draws: np.ndarray) -> tuple[Prior, np.ndarray]:
    """The prior cut to the setting's range, and draws of it as z."""
    own = [
        float(getattr(law.support, *end))
        for end in (("lower_bound", -np.inf), ("upper_bound", np.inf))
    ]
    least, most = (
        far if x is None else x for x, far in ((setting.low, -np.inf), (setting.high, np.inf))
    )
    low, high = max(own[0], least), min(own[1], most)
    inside = draws[(draws > low) & (draws < high)]
    if len(inside) < (0.99 if isinstance(law, dist.Uniform) else 0.5) * len(draws):
        raise InputError(
            f"'{key}' must lie between {least:g} and {most:g}, but "
            f"{percent(1 - len(inside) / len(draws))} of its prior does not. "
            "Bring the prior within that range."
        )
    bounded = bool(np.isfinite(low)), bool(np.isfinite(high))
    above = np.log(inside - low) if bounded[0] else 0
    u = above - (np.log(high - inside) if bounded[1] else 0) if any(bounded) else inside
    centre, unit = np.median(u), 1.0 if any(bounded) else np.subtract(*np.quantile(u, [0.84, 0.5]))
    return Prior(law, low, high, bounded, centre, unit), np.resize((u - centre) / unit, len(draws))
