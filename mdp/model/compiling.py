"""How much effort XLA spends on a kernel. Most take longer to compile than to run.

A kernel that is called inside another is inlined there.
"""

import inspect
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import jax
import numpy as np

from mdp.model.digests import is_ours
from mdp.model.kept_code import KeptKernel, Kernel
from mdp.precision import in_float64

Tree = TypeVar("Tree")
Option = tuple[str, bool | int]

# XLA's older code generator takes a third less time, and its code is slower only at gathers.
_QUICK = (("xla_cpu_use_fusion_emitters", False),)
_UNOPTIMISED = (*_QUICK, ("xla_backend_optimization_level", 0))
_TUNED = (("xla_cpu_prefer_vector_width", 512),)

WORTH_OPTIMISING = 500_000

_made: Counter[str] = Counter()  # kernels, by module


def is_traced(*trees: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def compiled(function: Kernel) -> Kernel:
    return _with_options(function, _QUICK)


def tuned(function: Kernel) -> Kernel:
    """For a kernel that runs for seconds."""
    return _with_options(function, _TUNED)


def run_once(function: Kernel) -> Kernel:
    """For work too small to repay any optimising. Results are NumPy arrays."""
    kernel = _with_options(function, _UNOPTIMISED)
    return in_float64(lambda *args: as_numpy(kernel(*args)))


def rowwise(function: Kernel) -> Kernel:
    """Make a kernel for `map_rows` from a function of the shared data and one row."""
    return compiled(jax.vmap(function, in_axes=(None, 0)))


def rowwise_by_size(function: Kernel) -> Callable[[int], Kernel]:
    """The same, given how many numbers it has to get through.

    Unoptimised code compiles in half the time, and runs at half the speed.
    """
    each = jax.vmap(function, in_axes=(None, 0))
    rough, optimised = _with_options(each, _UNOPTIMISED), compiled(each)
    return lambda work: optimised if work > WORTH_OPTIMISING else rough


def as_numpy(tree: Tree) -> Tree:
    converted: Tree = tree if is_traced(tree) else jax.tree.map(np.asarray, tree)
    return converted


def _with_options(function: Kernel, options: tuple[Option, ...]) -> Kernel:
    def jit(each: Kernel) -> Kernel:
        return jax.jit(each, compiler_options=dict(filter(_accepted, options)))

    kernel = KeptKernel(_lasting_name(), function, jit)
    return lambda *args: function(*args) if is_traced(args) else kernel(*args)


def _lasting_name() -> str | None:
    """A kernel that a module of ours makes as it is imported is the same in every run."""
    frame = inspect.currentframe()
    while frame and frame.f_globals["__name__"] in (__name__, "mdp.model.driving", "typing"):
        frame = frame.f_back
    if not frame or frame.f_code.co_name != "<module>":
        return None
    module = frame.f_globals["__name__"]
    _made[module] += 1
    return f"{module}.{_made[module]}" if is_ours(module) else None


@cache
def _accepted(option: Option) -> bool:
    """Options come and go between versions of XLA, and none of these changes a result."""
    try:
        jax.jit(lambda x: x, compiler_options=dict([option])).lower(0).compile()
    except (RuntimeError, ValueError):
        return False
    return True
