"""Trial runs that find where a herd goes, so that its author need not choose a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.optimize import brentq

from mdp import InputError, Names
from mdp.model import Traced
from mdp.precision import in_float64
from problems.toml_model.herd import Herd, weighted

YEARS, SETTLING_YEARS = 400, 150
PATHS, UNHUNTED = 384, 128
# Relative to the first census: far beyond any grid, yet safe to raise to a power.
CEILING = 1e9
MOST_LOSS = 0.999_999


@dataclass(frozen=True)
class Pilot:
    """By class: the most that any trial reached, and the mean of a settled, unhunted herd."""

    peak: dict[str, float]
    unhunted: dict[str, float]


def pilot(herd: Herd, settings: Mapping[str, Any], start: Mapping[str, float] | None) -> Pilot:
    return _trials(herd, _traced_year(herd, settings), settings, start)


def calibrated_loss(herd: Herd, settings: Mapping[str, Any]) -> float:
    """The density loss at which a herd left alone averages its carrying capacity."""
    density, year = herd.density, _traced_year(herd, settings)
    assert density

    def excess(loss: float) -> float:
        tried = {**settings, "density_loss": loss, **({"poaching": 0.0} if herd.poached else {})}
        mean, p = _trials(herd, year, tried, None).unhunted, Names("parameter", tried)
        return float(np.log(max(weighted(density.counts, mean, p) / p.carrying_capacity, 1e-9)))

    if excess(0.0) <= 0:
        raise InputError(
            "The population does not grow even without hunting or crowding, so it has no carrying "
            "capacity. Check its survival, fecundity and male effect, or give `loss` in [density]."
        )
    loss = MOST_LOSS if excess(MOST_LOSS) > 0 else brentq(excess, 0.0, MOST_LOSS, xtol=1e-9)
    if abs(excess(loss)) > 0.02:
        raise InputError(
            "No strength of crowding holds this population at its carrying capacity. In "
            "[density], let it act on more classes, choose another curve, or give `loss`."
        )
    return float(f"{loss:.6g}")


def _numbers(settings: Mapping[str, Any]) -> dict[str, np.float64]:
    return {name: np.float64(x) for name, x in settings.items() if not isinstance(x, str)}


def _traced_year(herd: Herd, settings: Mapping[str, Any]) -> Traced:
    def year(numbers: Any, state: Any, action: Any, environment: Array) -> Any:
        p = Names("parameter", {**settings, **numbers})
        left = herd.hunt(Names("class", state), Names("action", action), p)
        drawn = Names("shock", {"environment": environment})
        following = herd.breed_and_survive(Names("state", left), drawn, p)
        return {name: jnp.asarray(count, jnp.float64) for name, count in following.items()}

    state, action = (dict.fromkeys(names, np.float64(0)) for names in (herd.classes, herd.hunts))
    return Traced(year, _numbers(settings), state, action, np.int64(0))


@cache
def _draws() -> np.ndarray:
    return np.random.default_rng(0).random((YEARS, PATHS))


@in_float64
def _trials(
    herd: Herd, year: Traced, settings: Mapping[str, Any], start: Mapping[str, float] | None
) -> Pilot:
    p, random = Names("parameter", settings), np.random.default_rng(1)
    chances = [chance(p) for chance in herd.environments.values()]
    environments = np.searchsorted(np.cumsum(chances)[:-1], _draws(), side="right")

    # Thinning one class can make room for another, so most paths are hunted at steady rates.
    hunted = np.arange(PATHS) >= UNHUNTED
    rates = {name: hunted * random.uniform(-0.5, 1, PATHS).clip(0) ** 2 for name in herd.hunts}

    # A small herd may take centuries to fill its range, so most paths begin with it full.
    from_start = (np.arange(PATHS) % 4 == 3) & (start is not None) | (herd.density is None)
    full = p.carrying_capacity / len(herd.classes) if herd.density else 0.0
    first = {name: np.where(from_start, start[name] if start else 0, full) for name in herd.classes}
    watched = from_start | (np.arange(YEARS)[:, None] >= SETTLING_YEARS // 10)
    ceiling = CEILING * max(counts.max() for counts in first.values())
    peak, mean = _run(year, _numbers(settings), first, rates, environments, watched, ceiling)
    return Pilot(*({name: float(each[name]) for name in herd.classes} for each in (peak, mean)))


@jax.jit
def _run(
    year: Traced, numbers: Any, first: Any, rates: Any, weather: Array, watched: Array, top: Array
) -> tuple[Any, Any]:
    def step(herds: Any, environment: Array) -> tuple[Any, Any]:
        following = jax.vmap(year, (None, 0, 0, 0))(numbers, herds, rates, environment)
        return jax.tree.map(lambda counts: jnp.minimum(counts, top), following), herds

    _, history = lax.scan(step, first, weather)
    return (
        jax.tree.map(lambda counts: (counts * watched).max(), history),
        jax.tree.map(lambda counts: counts[SETTLING_YEARS:, :UNHUNTED].mean(), history),
    )
