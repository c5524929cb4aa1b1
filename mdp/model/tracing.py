"""Equations frozen as JAX programs, so that compiled code is reused exactly when it may be.

JAX keys compiled code on a function's identity. That recompiles a model that was rebuilt
unchanged, and keeps stale code after a notebook changes a global that an equation reads.
A `Traced` is keyed on what the function computes.
"""

import hashlib
import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mdp.model.jaxprs import OpaqueError, Program, Variable, record
from mdp.precision import in_float64

# JAX keeps the trace of a helper under `jit`, `cond` or a loop for as long as this is the same.
_reading = jax.make_user_context()
_readings = itertools.count(1)
# A fit takes the gradient of a filter that has slopes in it. This leaves an order to spare.
_HIGHEST_DERIVATIVE = 3


def afresh() -> AbstractContextManager[object]:
    """No trace made before this block is used in it. Those made in it are shared."""
    return _reading(_reading.value or next(_readings))


@jax.tree_util.register_static
class Traced:
    """`function` as it stands now, for arguments shaped like `example`.

    `digest` is None if it calls out to Python, as a callback does. It then equals only itself.
    """

    def __init__(self, function: Callable[..., Any], *example: object) -> None:
        with afresh():
            self.program, self._run, self.result = record(function, *example)
            self._result_tree = jax.tree.structure(self.result)
            self.digest = _digest(f"{jax.tree.structure(example)}{self._result_tree}", self.program)
        self._read = {*self.program.outputs, *(x for s in self.program.steps for x in s.operands)}
        self._key = self.digest or object()

    def __call__(self, *args: object) -> Any:
        leaves = zip(jax.tree.leaves(args), self.program.inputs, strict=True)
        results = self._run(
            *(jnp.asarray(x, kind.dtype) if kind in self._read else x for x, kind in leaves)
        )
        return jax.tree.unflatten(self._result_tree, map(jnp.asarray, results))

    def sources(self, *labels: object) -> Any:
        """Given a set in place of each argument, each result as the union of those it reads."""
        given = jax.tree.leaves(labels)
        found = (set().union(*(given[n] for n in places)) for places in self.program.sources())
        return jax.tree.unflatten(self._result_tree, found)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traced) and self._key == other._key


@in_float64
def _digest(layout: str, program: Program) -> bytes | None:
    try:
        return _hashed(layout, _hashed(program).hex(), [*_derivatives(program)])
    except OpaqueError:
        return None


def _hashed(*parts: object) -> bytes:
    return hashlib.sha256(repr([*_content(parts)]).encode()).digest()


def _derivatives(program: Program, lower_orders: tuple[bytes, ...] = ()) -> Iterator[str]:
    """Digests of the custom rules in `program`, and of those in them, until a rule calls itself."""
    for step in (step for part in program.with_inner() for step in part.steps):
        for rule in step.derivative_rules():
            digest = _hashed(step.called, rule)
            yield f"{len(lower_orders)} {digest.hex()}"
            if rule and digest not in lower_orders and len(lower_orders) + 1 < _HIGHEST_DERIVATIVE:
                yield from _derivatives(rule, (*lower_orders, digest))


def _content(part: object) -> Iterator[object]:
    """Everything that decides what a program computes, and nothing that varies between runs."""
    if isinstance(part, Program):
        yield from _steps(part)
    elif isinstance(part, np.ndarray):
        yield part.dtype.str, part.shape, hashlib.sha256(part.tobytes()).digest()
    elif isinstance(part, tuple | list):
        yield [[*_content(member)] for member in part]
    elif isinstance(part, jax.Array) or callable(part) or " at 0x" in (text := repr(part)):
        raise OpaqueError
    else:
        yield text


def _steps(program: Program) -> Iterator[object]:
    numbers: dict[Variable, int] = {}

    def named(variables: list[Variable]) -> list[object]:
        return [
            numbers.setdefault(x, len(numbers)) if x.value is None else [*_content(x.value)]
            for x in variables
        ]

    yield named(program.inputs), [(x.shape, str(x.dtype)) for x in program.inputs]
    for step in program.steps:
        yield step.name, named(step.operands), named(step.results)
        # A custom derivative's rules are new objects on every trace. `_derivatives` reads them.
        yield from _content(step.called or sorted(step.settings.items()))
    yield named(program.outputs)
