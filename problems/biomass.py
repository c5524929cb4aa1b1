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
from mdp.files import Sheet, column_name
from mdp.stating import Level
from problems.fitting.indices import ADDED_ERROR, ALL, B_OVER_BMSY, F_OVER_FMSY, INDEX_COLUMNS
from problems.layout import laid_out

UNIT = "catch units"
MOST_INDICES = 24
ENDINGS = ("", *(f"_{number}" for number in range(2, MOST_INDICES + 1)))
FLOOR = 1e-4  # of the carrying capacity
# Before a fit, the capacity is taken to be about so many of the largest catch.
CATCHES_IN_CAPACITY = 8
_VAST = 1e30
_NUMBERED, _CPUE = r"index(_\d+)?", r"(.*_)?cpue([_\d].*)?"
_NO_INDEX = r"catch|landings|noise|.*_(se|cv)"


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
    INDEX_COLUMNS: Parameter(
        "", description="their headings, between bars, if not index, index_2..."
    ),
    ADDED_ERROR: Parameter(False, description="whether index_sd adds to each figure's given error"),
    **{name: entry for ending in ENDINGS for name, entry in _index(ending).items()},
}


def grown(s: Names, p: Names) -> Array:
    crowding = (jnp.maximum(s.biomass / p.carrying_capacity, FLOOR)) ** p.shape
    return jnp.maximum(s.biomass * (1 + p.growth_rate / p.shape * (1 - crowding)), 0.0)


def caught(s: Names, a: Names, p: Names) -> Array:
    return jnp.minimum(a.catch, grown(s, p))


def _at_msy(p: Names) -> tuple[Array, Array]:
    """The biomass, and the share of it that is caught each year."""
    return p.carrying_capacity / (1 + p.shape) ** (1 / p.shape), p.growth_rate / (1 + p.shape)


def _fishing_pressure(s: Names, a: Names, p: Names) -> Array:
    share = caught(s, a, p) / jnp.maximum(s.biomass, FLOOR * p.carrying_capacity)
    return share / jnp.maximum(_at_msy(p)[1], 1 / _VAST)


def _next_year(y: Names, z: Names, p: Names) -> dict[str, Array]:
    left = jnp.maximum(y.biomass, FLOOR * p.carrying_capacity)
    return {"biomass": left * jnp.exp(p.process_sd * z.noise)}


def _layout(p: Names) -> dict[str, object]:
    headings = _headings(p)
    largest = (
        p.carrying_capacity * max(1.5, p.depletion, 1 + p.growth_rate / 2) * (1 + 3 * p.process_sd)
    )
    return {
        "states": {"biomass": Axis.quadratic(0, largest, 301, unit=UNIT)},
        "actions": {"catch": Axis.linear(0, largest, 301, unit=UNIT)},
        "start": {"biomass": p.depletion * p.carrying_capacity},
        "extinct_rule": f"the stock is down to {100 * p.collapse:g}% of its carrying capacity",
        "surveys": {
            name: Survey(
                "biomass",
                sd=f"index_sd{x}",
                error="lognormal",
                detection=f"catchability{x}",
                added=p[ADDED_ERROR],
            )
            for name, x in zip(headings, ENDINGS, strict=False)
        },
        "columns": {name: [heading] for name, heading in headings.items() if name != heading},
    }


def spare_settings(problem: Problem) -> set[str]:
    """Those of the indices that there is room for, but that this problem does not have."""
    spare = ENDINGS[len(problem.surveys) :] if problem.name == "biomass" else ()
    return {f"{name}{ending}" for name in ("catchability", "index_sd") for ending in spare}


def _headings(p: Names) -> dict[str, str]:
    """By the name of each index."""
    if p[INDEX_COLUMNS] in ("", ALL):
        return {f"index{x}": f"index{x}" for x in ENDINGS[: p.indices]}
    names: dict[str, str] = {}
    for heading in map(column_name, p[INDEX_COLUMNS].split("|")):
        name = re.sub(r"\W+", "_", heading).strip("_")
        name = name if name.isidentifier() and name != "biomass" else f"index_{name}"
        if name in names or re.fullmatch(_NO_INDEX, name):
            reason = "is named twice" if name in names else "holds a catch or an error"
            raise InputError(f"'{heading}' {reason}, so it cannot be one more index. Leave it out.")
        names[name] = heading
    return names


def _indices_in(sheet: Sheet, asked: str) -> list[str]:
    """Those asked for, or else any that are headed as an index or a CPUE."""
    if asked not in ("", ALL):
        return [*map(column_name, asked.split("|"))]
    numeric = map(column_name, sheet.numeric_headers(but=()))
    usable = [name for name in numeric if not re.fullmatch(_NO_INDEX, name)]
    if asked == ALL and usable:
        return usable
    numbers = [int(x[6:] or 1) for x in sheet.columns if re.fullmatch(_NUMBERED, x)]
    numbered = [
        f"index_{n}".removesuffix("_1") for n in range(1, min(max(numbers, default=0), 99) + 1)
    ]
    if found := numbered + [name for name in usable if re.fullmatch(_CPUE, name)]:
        return found
    try:
        sheet.require("index")
    except InputError as error:
        raise InputError(
            f"{error} Or name the indices with --index NAME, or --index all."
        ) from None
    return ["index"]


def _scaled_to(problem: Problem, sheet: Sheet) -> Problem:
    """Default priors that follow the file's units, for as many indices as it has."""
    sheet.require("catch")
    columns = _indices_in(sheet, problem.settings[INDEX_COLUMNS])
    if (count := len(columns)) > MOST_INDICES:
        raise InputError(
            f"'biomass' takes at most {MOST_INDICES} indices, but {sheet.source} has "
            f"'{columns[-1]}' too. Choose some with --index."
        )
    sheet.require(*columns)
    capacity = CATCHES_IN_CAPACITY * np.nanmax(np.abs(sheet.numbers("catch", blank=0.0)))
    if not capacity:
        raise InputError(
            f"Only catches can scale a biomass, but {sheet.source} has none. Add them."
        )
    values = {"indices": count, "carrying_capacity": capacity}
    if problem.settings[INDEX_COLUMNS] or columns != [f"index{x}" for x in ENDINGS[:count]]:
        values[INDEX_COLUMNS] = "|".join(columns)
    priors = {"carrying_capacity": f"lognormal:median={capacity:.6g},sd=1"}
    for x, column in zip(ENDINGS, columns, strict=False):
        q = np.abs(sheet.numbers(column, blank=0.0)).max() / capacity or 1.0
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
    # As a function of `(s, p)` alone, the grown stock would be what "population" means.
    harvest=Harvest("catch", lambda s, a, p: grown(s, p)),
    outputs={
        "landings": Output(caught, UNIT, UNIT, quota=True),
        B_OVER_BMSY: Output(lambda s, a, p: s.biomass / _at_msy(p)[0], label="B/Bmsy"),
        F_OVER_FMSY: Output(_fishing_pressure, label="F/Fmsy"),
    },
    first_year=lambda p: {"biomass": (p.depletion * p.carrying_capacity, p.process_sd)},
    derived={"msy": lambda p: _at_msy(p)[0] * _at_msy(p)[1]},
    levels=(Level("below", B_OVER_BMSY, 1.0),),
    scaled_to=_scaled_to,
)
