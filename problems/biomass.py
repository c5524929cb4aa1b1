"""Pella–Tomlinson surplus production, seen through one or more indices.

    next biomass = (B + (r / shape) B (1 − (B / K)^shape) − catch) × lognormal noise

With shape 1 it is Schaefer's model. Growth is reckoned before the catch.
"""

import re
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import (
    Axis,
    Escapement,
    Harvest,
    InputError,
    Names,
    Output,
    Parameter,
    Problem,
    Shock,
    Survey,
)
from mdp.files import Sheet
from problems.layout import laid_out

UNIT = "catch units"
MOST_INDICES = 12
ENDINGS = ("", *(f"_{number}" for number in range(2, MOST_INDICES + 1)))
FLOOR = 1e-4  # of the carrying capacity
# Before a fit, the capacity is taken to be about so many of the largest catch.
CATCHES_IN_CAPACITY = 8
_VAST = 1e30


def _index(ending: str) -> dict[str, Parameter]:
    about = f"index{ending}"
    return {
        f"catchability{ending}": Parameter(
            1.0,
            "",
            f"q: the {about} for a unit of biomass",
            low=1 / _VAST,
            prior="loguniform:low=1e-6,high=1e6",
        ),
        f"index_sd{ending}": Parameter(
            0.2,
            "SD",
            f"of the logarithm of the {about}",
            low=0,
            high=5,
            prior="lognormal:median=0.2,sd=0.7",
        ),
    }


PARAMETERS = {
    "growth_rate": Parameter(
        0.3, "a year", "r", low=0, high=5, prior="lognormal:median=0.3,sd=0.7"
    ),
    "carrying_capacity": Parameter(
        1.0, UNIT, "K; the grid scales with it", low=1 / _VAST, prior="lognormal:median=1,sd=1"
    ),
    "shape": Parameter(1.0, "", "1 puts the most growth at half of K", low=0.01, high=20),
    "depletion": Parameter(1.0, "share", "of K in the first year of a fit", low=1e-3, high=5),
    "process_sd": Parameter(
        0.07,
        "SD",
        "of the logarithm of a year's biomass",
        low=0,
        high=2,
        prior="lognormal:median=0.07,sd=0.5",
    ),
    "collapse": Parameter(
        0.01, "share", "of K, at or below which the stock is lost", low=FLOOR, high=1
    ),
    "indices": Parameter(1, "", "how many there are", low=1, high=MOST_INDICES, whole=True),
    **{name: entry for ending in ENDINGS for name, entry in _index(ending).items()},
}


def grown(s: Names, p: Names) -> Array:
    crowding = (jnp.maximum(s.biomass / p.carrying_capacity, FLOOR)) ** p.shape
    return jnp.maximum(s.biomass * (1 + p.growth_rate / p.shape * (1 - crowding)), 0.0)


def caught(s: Names, a: Names, p: Names) -> Array:
    return jnp.minimum(a.catch, grown(s, p))


def _next_year(y: Names, z: Names, p: Names) -> dict[str, Array]:
    left = jnp.maximum(y.biomass, FLOOR * p.carrying_capacity)
    return {"biomass": left * jnp.exp(p.process_sd * z.noise)}


def _layout(p: Names) -> dict[str, object]:
    largest = (
        p.carrying_capacity * max(1.5, p.depletion, 1 + p.growth_rate / 2) * (1 + 3 * p.process_sd)
    )
    return {
        "states": {"biomass": Axis.quadratic(0, largest, 301, unit=UNIT)},
        "actions": {"catch": Axis.linear(0, largest, 301, unit=UNIT)},
        "start": {"biomass": p.depletion * p.carrying_capacity},
        "extinct_rule": f"the stock is down to {100 * p.collapse:g}% of its carrying capacity",
        "surveys": {
            f"index{x}": Survey(
                "biomass", sd=f"index_sd{x}", error="lognormal", detection=f"catchability{x}"
            )
            for x in ENDINGS[: p.indices]
        },
    }


def _scaled_to(problem: Problem, sheet: Sheet) -> Problem:
    """Default priors that follow the file's units, for as many indices as it has."""
    sheet.require("catch", "index")
    for column in sheet.columns:
        if (number := re.fullmatch(r"index_(\d+)", column)) and int(number[1]) > MOST_INDICES:
            raise InputError(
                f"'biomass' takes at most {MOST_INDICES} indices, but {sheet.source} has "
                f"'{column}'. Number them from 'index' and 'index_2' on, or leave some out."
            )
    count = max(place for place, x in enumerate(ENDINGS, 1) if f"index{x}" in sheet.columns)
    sheet.require(*(f"index{x}" for x in ENDINGS[:count]))
    capacity = CATCHES_IN_CAPACITY * np.nanmax(np.abs(sheet.numbers("catch", blank=0.0)))
    if not capacity:
        raise InputError(
            f"Only catches can scale a biomass, but {sheet.source} has none. Add them."
        )
    values = {"indices": count, "carrying_capacity": capacity}
    priors = {"carrying_capacity": f"lognormal:median={capacity:.6g},sd=1"}
    for x in ENDINGS[:count]:
        q = np.abs(sheet.numbers(f"index{x}", blank=0.0)).max() / capacity or 1.0
        values[f"catchability{x}"] = q
        priors[f"catchability{x}"] = f"loguniform:low={1e-6 * q:.6g},high={1e3 * q:.6g}"
    held = [name for name in priors if problem.params[name].prior is not PARAMETERS[name].prior]
    scaled = problem.with_settings(**{name: x for name, x in values.items() if name not in held})
    unused = {name: None for x in ENDINGS[count:] for name in _index(x)}
    changed = {name: x for name, x in priors.items() if name not in held} | unused
    params = {
        name: replace(x, prior=changed.get(name, x.prior)) for name, x in scaled.params.items()
    }
    return replace(scaled, params=params)


problem = Problem(
    name="biomass",
    description="Surplus production, to fit to catches and an index",
    **laid_out(PARAMETERS, _layout),
    shocks={"noise": Shock.normal()},
    feasible=lambda s, a, p: a.catch <= grown(s, p) * (1 + 1e-12),
    cap=lambda s, a, p: {"catch": caught(s, a, p)},
    reward=caught,
    reward_unit=UNIT,
    decision=lambda s, a, p: {"biomass": grown(s, p) - caught(s, a, p)},
    nature=_next_year,
    extinct=lambda s, p: s.biomass <= p.collapse * p.carrying_capacity,
    escapement=Escapement(
        ("biomass",), lambda y, p: y.biomass, lambda s, y, p: {"catch": grown(s, p) - y.biomass}
    ),
    harvest=Harvest("catch", grown),
    outputs={"landings": Output(caught, UNIT, UNIT, quota=True)},
    first_year=lambda p: {"biomass": (p.depletion * p.carrying_capacity, p.process_sd)},
    derived={
        "msy": lambda p: p.growth_rate * p.carrying_capacity / (1 + p.shape) ** (1 + 1 / p.shape)
    },
    scaled_to=_scaled_to,
)
