"""Trial runs that find where a herd goes, so that its author need not choose a grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax

from mdp import InputError, Names
from mdp.model import Point, Traced, compiled
from mdp.precision import in_float64
from problems.toml_model.herd import Herd
from problems.toml_model.plan import above_floor

YEARS, SETTLING_YEARS = 400, 150
PATHS, UNHUNTED = 384, 128
# Relative to the first census: far beyond any grid, yet safe to raise to a power.
CEILING = 1e9
MOST_LOSS = 0.999_999


# Hunting rates are tried anew so many times, each time about so many of the best.
ROUNDS, BEST = 4, 24
_YEARS_KEPT = np.r_[1:12:2, SETTLING_YEARS:YEARS:10]


@dataclass(frozen=True)
class Pilot:
    """By class: the most that any trial reached, and the mean of a settled, unhunted herd."""

    peak: dict[str, float]
    unhunted: dict[str, float]
    earned: np.ndarray  # by path, once it has settled
    met: dict[str, np.ndarray]  # by year and path: some states, and what was left after the hunt


def pilot(herd: Herd, settings: Mapping[str, Any], start: Mapping[str, float] | None) -> Pilot:
    return _trials(herd, _traced_year(herd, settings), settings, start)


def well_hunted(
    herd: Herd, settings: Mapping[str, Any], start: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """What is met under the best steady rates, which the cross-entropy method finds."""
    year, random = _traced_year(herd, settings), np.random.default_rng(2)
    roots = random.random((len(herd.hunts), PATHS)) ** 1.5
    most = np.sqrt([[settings[f"{name}_most"]] for name in herd.hunts])
    for _ in range(ROUNDS):
        roots = roots.clip(0, most)
        found = _trials(herd, year, settings, start, dict(zip(herd.hunts, roots**2, strict=True)))
        best = np.argsort(-np.nan_to_num(found.earned, nan=-np.inf))[:BEST]
        spread = 0.7 * roots[:, best].std(axis=1, keepdims=True) + 0.01
        roots = roots[:, random.choice(best, PATHS)] + spread * random.normal(size=roots.shape)
    return {name: np.nan_to_num(x[:, best]).ravel() for name, x in found.met.items()}


def calibrated_loss(herd: Herd, settings: Mapping[str, Any]) -> float:
    """The density loss at which a herd left alone averages its carrying capacity."""
    density, year = herd.density, _traced_year(herd, settings)
    assert density

    def excess(loss: float) -> float:
        tried = {**settings, "density_loss": loss, **({"poaching": 0.0} if herd.poached else {})}
        mean, p = _trials(herd, year, tried, None).unhunted, Names("parameter", tried)
        return float(
            np.log(
                max(
                    herd.weighted(density.counts, herd.numbers(mean), p) / p.carrying_capacity,
                    1e-9,
                )
            )
        )

    if excess(0.0) <= 0:
        raise InputError(
            "The population does not grow even without hunting or crowding, so it has no carrying "
            "capacity. Check its survival, fecundity and male effect, or give `loss` in [density]."
        )
    loss = (
        MOST_LOSS
        if excess(MOST_LOSS) > 0
        else scipy.optimize.brentq(excess, 0.0, MOST_LOSS, xtol=1e-9)
    )
    if abs(excess(loss)) > 0.02:
        raise InputError(
            "No strength of crowding holds this population at its carrying capacity. In "
            "[density], let it act on more classes, choose another curve, or give `loss`."
        )
    return float(f"{loss:.6g}")


def _numbers(settings: Mapping[str, Any]) -> dict[str, np.float64]:
    return {name: np.float64(x) for name, x in settings.items() if not isinstance(x, str)}


def _traced_year(herd: Herd, settings: Mapping[str, Any]) -> Traced:
    # Where the cube will do, the loss, start and grid are those that stored files were made with.
    cubed = herd.chance.cubed or not herd.chance.cube_misleads(
        Names("parameter", settings), solving=False
    )
    choices = tuple((name, x if isinstance(x, str) else None) for name, x in settings.items())
    return _traced_once(herd, choices, cubed)


@lru_cache(maxsize=16)
def _traced_once(herd: Herd, choices: tuple[tuple[str, str | None], ...], cubed: bool) -> Traced:
    """It leaves out the luck of single animals, and every state but the classes."""
    chance = replace(herd.chance, individual=False, cubed=cubed)
    herd = replace(herd, chance=chance, covariates=replace(herd.covariates, at_census=()))
    settings = {name: 0.0 if choice is None else choice for name, choice in choices}

    def year(numbers: Point, state: Point, action: Point, shocks: Point) -> object:
        p, s = Names("parameter", {**settings, **numbers}), Names("class", state)
        a = Names("action", above_floor(herd, s, action, p))
        left = herd.hunt(s, a, p)
        following = herd.breed_and_survive(Names("state", left), Names("shock", shocks), p)
        steady = Names("class", state | {name: left[name] for name in herd.memories.values()})
        results = {name: following[name] for name in herd.classes}, left, herd.profit(steady, a, p)
        return jax.tree.map(lambda x: jnp.asarray(x, jnp.float64), results)

    state, action = (dict.fromkeys(names, np.float64(0)) for names in (herd.classes, herd.hunts))
    shocks: Point = {"environment": np.int64(0), "chance": np.zeros(2)}
    shocks |= dict.fromkeys(herd.covariates.names, np.float64(0))
    return Traced(year, _numbers(settings), state, action, shocks)


@cache
def _draws() -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    return random.random((YEARS, PATHS)), random.normal(size=(YEARS, PATHS, 2))


@in_float64
def _trials(
    herd: Herd,
    year: Traced,
    settings: Mapping[str, Any],
    start: Mapping[str, float] | None,
    compared: dict[str, np.ndarray] | None = None,
) -> Pilot:
    """Rates that are `compared` all meet the same weather, from the start."""
    p, random = Names("parameter", settings), np.random.default_rng(1)
    chances = [chance(p) for chance in herd.environments.values()]
    uniforms, normals = (x[:, [0] * PATHS] if compared else x for x in _draws())
    shocks = {
        "environment": np.searchsorted(np.cumsum(chances)[:-1], uniforms, side="right"),
        "chance": normals,
    }
    for number, (name, covariate) in enumerate(herd.covariates.declared(p).items()):
        drawn = np.random.default_rng([3, number]).normal(*covariate.law, (YEARS, PATHS))
        shocks[name] = drawn[:, [0] * PATHS] if compared else drawn
    # Thinning one class can make room for another, so most paths are hunted at steady rates.
    hunted = np.arange(PATHS) >= UNHUNTED
    rates = compared or {
        name: hunted * random.uniform(-0.5, 1, PATHS).clip(0) ** 2 for name in herd.hunts
    }
    # A small herd may take centuries to fill its range, so most paths begin with it full.
    from_start = (np.arange(PATHS) % 4 == 3) & (start is not None) | (
        herd.density is None or bool(compared)
    )
    full = p.carrying_capacity / len(herd.classes) if herd.density else 0.0
    first = {
        name: np.where(from_start, start[name] if start else 0.0, full) for name in herd.classes
    }
    watched = from_start | (np.arange(YEARS)[:, None] >= SETTLING_YEARS // 10)
    ceiling = CEILING * max(counts.max() for counts in first.values())
    peak, mean, earned, met = jax.tree.map(
        np.asarray, _run(year, _numbers(settings), first, rates, shocks, watched, ceiling)
    )
    peak, mean = ({name: float(each[name]) for name in herd.classes} for each in (peak, mean))
    return Pilot(peak, mean, earned, met)


@compiled
def _run(
    year: Traced,
    numbers: Point,
    first: Point,
    rates: Point,
    weather: Point,
    watched: Array,
    top: Array,
) -> tuple[object, ...]:
    def step(herds: Point, shocks: Point) -> tuple[Point, Array]:
        following, left, earned = jax.vmap(year, (None, 0, 0, 0))(numbers, herds, rates, shocks)
        # As one array, since XLA compiles a kernel for each that it must keep.
        return jax.tree.map(lambda counts: jnp.minimum(counts, top), following), jnp.stack(
            [*herds.values(), *left.values(), earned]
        )

    _, history = lax.scan(step, first, weather)
    counts, names = history[:, : len(first)], [*first, *year.result[1]]
    peak, mean = (
        (counts * watched[:, None]).max(axis=(0, 2)),
        counts[SETTLING_YEARS:, :, :UNHUNTED].mean(axis=(0, 2)),
    )
    return (
        *(dict(zip(first, x, strict=True)) for x in (peak, mean)),
        history[SETTLING_YEARS // 5 :, -1].mean(axis=0),
        dict(zip(names, history[_YEARS_KEPT].swapaxes(0, 1), strict=False)),
    )
