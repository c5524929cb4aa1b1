"""Noticing an equation that indexes past the end of a list, where JAX reads the last entry."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jax.extend import core

from mdp.errors import ModelWarning

# The steps by which a discrete value usually becomes an index. Any other loses the trail.
_STEPS: dict[str, Callable[..., Any]] = {
    "round": np.round,
    "convert_element_type": np.asarray,
    "add": np.add,
    "sub": np.subtract,
    "lt": np.less,
    "select_n": lambda which, *cases: np.choose(np.asarray(which, int), cases),
}

# An input's name, its lowest and highest values, and what they have become.
Trail = tuple[str, np.ndarray, np.ndarray]


def warn_of_overruns(program: core.Jaxpr, inputs: Sequence[tuple[str, np.ndarray] | None]) -> None:
    """`inputs` gives the name and the values of each input of `program` that is discrete."""
    trails = {}
    for variable, given in zip(program.invars, inputs, strict=True):
        if given:
            ends = np.array([given[1].min(), given[1].max()])
            trails[variable] = (given[0], ends, ends)
    for (name, ends, index), length in _lookups(program, trails):
        if (beyond := (index < 0) | (index >= length)).any():
            warnings.warn(
                f"When '{name}' is {ends[beyond][0]:g}, an equation looks past the end of a list "
                f"of {length}, and gets the nearest entry. Entries count from 0: subtract the "
                "first value from the index, or lengthen the list. If it is meant, use jnp.clip.",
                ModelWarning,
                stacklevel=1,
            )


def _lookups(program: Any, trails: dict[Any, Trail]) -> Iterator[tuple[Trail, int]]:
    """Each index that follows from one input alone, and how many entries it chooses among."""
    for step in program.eqns:
        known = [_trail(trails, variable) for variable in step.invars]
        if not any(known):
            continue
        if step.primitive.name == "dynamic_slice":
            sizes = zip(known[1:], step.invars[0].aval.shape, strict=True)
            yield from ((trail, length) for trail, length in sizes if trail)
        elif step.primitive.name == "jit":
            called = step.params["jaxpr"].jaxpr
            inner = {v: trail for v, trail in zip(called.invars, known, strict=True) if trail}
            yield from _lookups(called, inner)
            for result, variable in zip(step.outvars, called.outvars, strict=True):
                if trail := _trail(inner, variable):
                    trails[result] = trail
        elif step.primitive.name in _STEPS and not step.outvars[0].aval.shape:
            sources = {id(trail[1]): trail for trail in known if trail}
            operands = [
                trail[2] if trail else getattr(variable, "val", None)
                for trail, variable in zip(known, step.invars, strict=True)
            ]
            if len(sources) == 1 and all(operand is not None for operand in operands):
                ((name, ends, _),) = sources.values()
                become = _STEPS[step.primitive.name](*operands)
                trails[step.outvars[0]] = (name, ends, become.astype(step.outvars[0].aval.dtype))


def _trail(trails: Mapping[Any, Trail], variable: Any) -> Trail | None:
    return None if isinstance(variable, core.Literal) else trails.get(variable)
