"""How much effort XLA spends on a kernel. Most take longer to compile than to run."""

import inspect
from collections import Counter
from functools import cache
from typing import Any

import jax
import numpy as np

from mdp.model.digests import is_ours
from mdp.model.kept_code import KeptKernel, Kernel
from mdp.precision import in_float64

# XLA's older code generator takes a third less time, and its code is slower only at gathers.
_QUICK = (("xla_cpu_use_fusion_emitters", False),)
_UNOPTIMISED = (*_QUICK, ("xla_backend_optimization_level", 0))
_TUNED = (("xla_cpu_prefer_vector_width", 512),)

_made: Counter[str] = Counter()  # kernels, by module


def compiled(function: Kernel) -> Kernel:
    return _with_options(function, _QUICK)


def tuned(function: Kernel) -> Kernel:
    """For a kernel that runs for seconds."""
    return _with_options(function, _TUNED)


def run_once(function: Kernel) -> Kernel:
    """For work too small to repay any optimising. Results are NumPy arrays."""
    kernel = _with_options(function, _UNOPTIMISED)
    return in_float64(lambda *args: jax.tree.map(np.asarray, kernel(*args)))


def rowwise(function: Kernel) -> Kernel:
    """Make a kernel for `map_rows` from a function of the shared data and one row."""
    return compiled(jax.vmap(function, in_axes=(None, 0)))


def _with_options(function: Kernel, options: tuple[tuple[str, Any], ...]) -> Kernel:
    def jit(each: Kernel) -> Any:
        return jax.jit(each, compiler_options=dict(filter(_accepted, options)))

    if name := _lasting_name():
        return KeptKernel(name, function, jit)
    jitted = cache(lambda: jit(function))
    return lambda *args: jitted()(*args)


def _lasting_name() -> str | None:
    """A kernel that a module of ours makes as it is imported is the same in every run."""
    frame = inspect.currentframe()
    while frame and frame.f_globals["__name__"] == __name__:
        frame = frame.f_back
    if not frame or frame.f_code.co_name != "<module>":
        return None
    module = frame.f_globals["__name__"]
    _made[module] += 1
    return f"{module}.{_made[module]}" if is_ours(module) else None


@cache
def _accepted(option: tuple[str, Any]) -> bool:
    """Options come and go between versions of XLA, and none of these changes a result."""
    try:
        jax.jit(lambda x: x, compiler_options=dict([option])).lower(0).compile()
    except (RuntimeError, ValueError):
        return False
    return True
