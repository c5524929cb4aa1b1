"""Projection matrices, as derivatives of the model's own year, and what follows from them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

from mdp import Names
from mdp.precision import in_float64
from problems.saiga_age.equations import JUVENILES, project
from problems.saiga_age.parameters import BIOLOGY

Settings = Mapping[str, Any]

# The paper's four states, each as (drought, harsh winter).
CLIMATES = {1: (0, 0), 2: (0, 1), 3: (1, 0), 4: (1, 1)}


@in_float64
@partial(jax.jit, static_argnums=0)
def _derivative(litters: str, numbers: Settings, shocks: Settings) -> jax.Array:
    z, p = Names("shock", shocks), Names("parameter", {**numbers, "litters": litters})
    # Last summer is independent of this year's weather, so it enters at its mean.
    return jax.jacfwd(project)(np.ones(len(JUVENILES)), 1.0, p.drought_probability, z, p)


def projection_matrix(settings: Settings, climate: int) -> np.ndarray:
    """For one of `CLIMATES`, with no hunting, crowding or lack of males."""
    numbers = {name: np.float64(settings[name]) for name in BIOLOGY if BIOLOGY[name].numeric}
    shocks = dict(zip(("drought", "harsh_winter"), CLIMATES[climate], strict=True))
    return np.asarray(_derivative(settings["litters"], numbers, shocks))


def climate_probability(settings: Settings, climate: int) -> float:
    chances = np.array([settings["drought_probability"], settings["harsh_winter_probability"]])
    return float(np.where(CLIMATES[climate], chances, 1 - chances).prod())


def mean_matrix(settings: Settings, changed: Mapping[int, Settings] | None = None) -> np.ndarray:
    """The average over climates. `changed` gives some of them other settings."""
    weighted = [
        climate_probability(settings, climate)
        * projection_matrix({**settings, **(changed or {}).get(climate, {})}, climate)
        for climate in CLIMATES
    ]
    return np.asarray(np.sum(weighted, axis=0))


def growth_rate(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _births(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(JUVENILES[:, None] * matrix)


def crowding_at_equilibrium(matrix: np.ndarray) -> float:
    """The share of calves that must die for the herd to stop growing: 1 − 1/R0, or none."""
    years_lived = np.linalg.inv(np.eye(len(matrix)) - (matrix - _births(matrix)))
    lifetime_daughters = growth_rate(_births(matrix) @ years_lived)
    return 1 - 1 / max(lifetime_daughters, 1.0)


def equilibrium_size(matrix: np.ndarray, settings: Settings) -> float:
    density = crowding_at_equilibrium(matrix) / settings["density_mortality"]
    return float(settings["carrying_capacity"] * density ** (1 / settings["density_exponent"]))


def structure(matrix: np.ndarray) -> np.ndarray:
    """Each class's share at equilibrium, or in the stable structure of a herd that declines."""
    values, vectors = np.linalg.eig(matrix - crowding_at_equilibrium(matrix) * _births(matrix))
    herd = vectors[:, values.real.argmax()].real
    return np.asarray(herd / herd.sum())
