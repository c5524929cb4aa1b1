"""Density dependence: the four classical curves, for one stock or for the classes of a herd.

These use operators alone, so they take NumPy arrays as well as the values that equations receive.
"""

from math import e
from typing import Literal, TypeVar, get_args

import numpy as np
from jax import Array

from mdp.errors import unknown_name

Curve = Literal["logistic", "theta-logistic", "beverton-holt", "ricker"]
CURVES: tuple[str, ...] = get_args(Curve)
Size = TypeVar("Size", float, np.ndarray, Array)


def crowding(curve: str, density: Size, loss: float, theta: float = 1.0) -> Size:
    """The share that crowding spares: 1 at a `density` of 0, and 1 − `loss` at a density of 1."""
    if curve == "beverton-holt":
        return (1 - loss) / (1 - loss + loss * density)
    if curve == "ricker":
        return (1 - loss) ** density
    if curve not in CURVES:
        raise unknown_name("growth curve", curve, CURVES)
    spared = 1 - loss * (density**theta if curve == "theta-logistic" else density)
    return (spared + abs(spared)) / 2


def grown(curve: str, stock: Size, rate: float, capacity: float, theta: float = 1.0) -> Size:
    """Next year's stock. A scarce one multiplies by 1 + `rate`, or on Ricker's curve e^`rate`."""
    scarce = e**rate if curve == "ricker" else 1 + rate
    return stock * scarce * crowding(curve, stock / capacity, 1 - 1 / scarce, theta)
