"""Double precision inside our calls, and noticing numbers that were rounded before they came."""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax
import numpy as np

from mdp.errors import ModelWarning

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_ENTRIES_LOOKED_AT = 100


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run in double precision without touching the caller's JAX settings."""

    @wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def warn_if_rounded(numbers: object, place: str) -> None:
    """Single precision makes 0.1 a little more than 0.1, which can tip a comparison."""
    values = np.asarray(numbers)
    if values.dtype not in (np.float32, np.float16):
        return
    for value in values[values % 2**-6 != 0][:_ENTRIES_LOOKED_AT]:
        if float(str(value)) != float(value) and np.isfinite(value):
            warnings.warn(
                f"{place} holds numbers in single precision, in which {value!s} is "
                f"{float(value):.10g}. That can tip a comparison, and so change the policy. "
                "Outside an equation, write np.array([...]) in place of jnp.array([...]).",
                ModelWarning,
                stacklevel=3,
            )
            return
