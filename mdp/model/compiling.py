"""How much effort XLA spends on a kernel. Most take longer to compile than to run."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import numpy as np

from mdp.precision import in_float64

Kernel = Callable[..., Any]

# XLA's older code generator takes a third less time, and its code is slower only at gathers.
_QUICK = (("xla_cpu_use_fusion_emitters", False),)
_UNOPTIMISED = (*_QUICK, ("xla_backend_optimization_level", 0))
_TUNED = (("xla_cpu_prefer_vector_width", 512),)


def compiled(function: Kernel) -> Kernel:
    return _with_options(function, _QUICK)


def tuned(function: Kernel) -> Kernel:
    """For a kernel that runs for seconds."""
    return _with_options(function, _TUNED)


def run_once(function: Kernel) -> Kernel:
    """For work too small to repay any optimising. Results are NumPy arrays."""
    kernel = _with_options(function, _UNOPTIMISED)
    return in_float64(lambda *args: jax.tree.map(np.asarray, kernel(*args)))


def _with_options(function: Kernel, options: tuple[tuple[str, Any], ...]) -> Kernel:
    @cache
    def jitted() -> Kernel:
        return jax.jit(function, compiler_options=dict(filter(_accepted, options)))

    return wraps(function)(lambda *args: jitted()(*args))


@cache
def _accepted(option: tuple[str, Any]) -> bool:
    """Options come and go between versions of XLA, and none of these changes a result."""
    try:
        jax.jit(lambda x: x, compiler_options=dict([option])).lower(0).compile()
    except (RuntimeError, ValueError):
        return False
    return True
