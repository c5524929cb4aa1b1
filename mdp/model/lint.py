"""Noticing what JAX lets pass in silence: an index out of range, float32 and a fixed key."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mdp.errors import ModelWarning
from mdp.model.jaxprs import Program, Variable
from mdp.precision import warn_if_rounded

# The steps by which a discrete value usually becomes an index. Any other loses the trail.
_STEPS: dict[str, Callable[..., np.ndarray]] = {
    "round": np.round,
    "convert_element_type": np.asarray,
    "add": np.add,
    "sub": np.subtract,
    "lt": np.less,
    "select_n": lambda which, *cases: np.choose(np.asarray(which, int), cases),
}

# An input's name, its lowest and highest values, and what they have become.
Trail = tuple[str, np.ndarray, np.ndarray]


def warn_of_constants(program: Program) -> None:
    for part in program.with_inner():
        for constant in part.constants():
            if isinstance(constant, np.ndarray):
                warn_if_rounded(constant, "An array that an equation reads")
        if any(step.name == "random_bits" for step in part.steps):
            warnings.warn(
                "An equation draws from `jax.random`, so it gets the same numbers in every year "
                "and on every path. If it is meant as chance, declare a `Shock` in its place.",
                ModelWarning,
                stacklevel=1,
            )


def warn_of_overruns(program: Program, inputs: Sequence[tuple[str, np.ndarray] | None]) -> None:
    """`inputs` gives the name and the values of each input of `program` that is discrete."""
    trails = {}
    for variable, given in zip(program.inputs, inputs, strict=True):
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


def _lookups(program: Program, trails: dict[Variable, Trail]) -> Iterator[tuple[Trail, int]]:
    """Each index that follows from one input alone, and how many entries it chooses among."""
    for step in program.steps:
        known = [trails.get(variable) for variable in step.operands]
        if not any(known):
            continue
        if step.name == "dynamic_slice":
            sizes = zip(known[1:], step.operands[0].shape, strict=True)
            yield from ((trail, length) for trail, length in sizes if trail)
        elif called := step.called:
            inner = {x: trail for x, trail in zip(called.inputs, known, strict=True) if trail}
            yield from _lookups(called, inner)
            for result, variable in zip(step.results, called.outputs, strict=True):
                if variable in inner:
                    trails[result] = inner[variable]
        elif step.name in _STEPS and not step.results[0].shape:
            sources = {id(trail[1]): trail for trail in known if trail}
            operands = [
                trail[2] if trail else variable.value
                for trail, variable in zip(known, step.operands, strict=True)
            ]
            if len(sources) == 1 and all(operand is not None for operand in operands):
                ((name, ends, _),) = sources.values()
                become = _STEPS[step.name](*operands).astype(step.results[0].dtype)
                trails[step.results[0]] = (name, ends, become)
