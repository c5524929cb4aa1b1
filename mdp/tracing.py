"""Equations frozen as JAX programs, so that compiled code is reused exactly when it may be.

JAX keys compiled code on a function's identity. That recompiles a model that was rebuilt
unchanged, and keeps stale code after a notebook changes a global that an equation reads.
A `Traced` is keyed on what the function computes.
"""

import hashlib
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run in double precision without touching the caller's JAX settings."""

    @wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


@jax.tree_util.register_static
class Traced:
    """`function` as it stands now, for arguments shaped like `example`."""

    @in_float64
    def __init__(self, function: Callable[..., Any], *example: Any) -> None:
        # The new lambda defeats JAX's own cache of traces, which is keyed on identity too.
        tracer = jax.make_jaxpr(lambda *args: function(*args), return_shape=True)
        program, self.result = tracer(*example)
        # Copied, since JAX may share memory with an array that the user later changes.
        self._program = core.ClosedJaxpr(program.jaxpr, [np.array(c) for c in program.consts])
        self._result_tree = jax.tree.structure(self.result)
        trees = f"{jax.tree.structure(example)}{self._result_tree}"
        self._digest = hashlib.sha256(repr([trees, *_content(self._program)]).encode()).digest()

    def __call__(self, *args: Any) -> Any:
        leaves = zip(jax.tree.leaves(args), self._program.in_avals, strict=True)
        typed = (jnp.asarray(leaf, kind.dtype) for leaf, kind in leaves)
        results = core.jaxpr_as_fun(self._program)(*typed)
        return jax.tree.unflatten(self._result_tree, map(jnp.asarray, results))

    @property
    def steps(self) -> core.Jaxpr:
        return self._program.jaxpr

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traced) and self._digest == other._digest


def _content(part: Any) -> Iterator[Any]:
    """Everything that decides what a program computes, and nothing that varies between runs."""
    if isinstance(part, core.ClosedJaxpr):
        yield from _content([*map(np.asarray, part.consts), part.jaxpr])
    elif isinstance(part, core.Jaxpr):
        yield from _steps(part)
    elif isinstance(part, np.ndarray):
        yield part.dtype.str, part.shape, hashlib.sha256(part.tobytes()).digest()
    elif isinstance(part, tuple | list):
        yield [[*_content(member)] for member in part]
    else:
        yield repr(part)


def _steps(program: Any) -> Iterator[Any]:
    numbers: dict[Any, int] = {}

    def named(variables: Any) -> list[Any]:
        return [
            [*_content(np.asarray(variable.val, variable.aval.dtype))]
            if hasattr(variable, "val")
            else numbers.setdefault(variable, len(numbers))
            for variable in variables
        ]

    inputs = [*program.constvars, *program.invars]
    yield named(inputs), [(variable.aval.shape, str(variable.aval.dtype)) for variable in inputs]
    for step in program.eqns:
        yield step.primitive.name, named(step.invars), named(step.outvars)
        # A custom derivative's rules are new objects on every trace. Its name and body will do.
        custom = step.primitive.name.startswith("custom_") and "call_jaxpr" in step.params
        for key in ("name", "call_jaxpr") if custom else sorted(step.params):
            yield key, [*_content(step.params.get(key))]
    yield named(program.outvars)
