"""Writing a short loop once, to be driven from NumPy or inlined in a simulation.

Compiling costs far more than running, so a command compiles small kernels and steps through them
in Python. A simulation, which runs for seconds, traces the very same steps into its own kernel.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mdp.model.blocks import map_rows
from mdp.model.compiling import WORTH_OPTIMISING, is_traced, rowwise_by_size

Shared = TypeVar("Shared")
Row = TypeVar("Row")
Carried = TypeVar("Carried")
Result = TypeVar("Result")


def namespace(*trees: object) -> ModuleType:
    """NumPy, or inside a kernel its JAX counterpart."""
    return jnp if is_traced(*trees) else np


def scanned(
    xp: ModuleType,
    step: Callable[[Carried, Row], tuple[Carried, Result]],
    carried: Carried,
    rows: Row,
) -> tuple[Carried, Result]:
    """`lax.scan`, or a Python loop that does the same. There must be at least one row."""
    if xp is jnp:
        return lax.scan(step, carried, rows)
    results = []
    for number in range(len(jax.tree.leaves(rows)[0])):
        carried, result = step(carried, jax.tree.map(lambda x, at=number: x[at], rows))
        results.append(result)
    return carried, jax.tree.map(lambda *x: np.stack(x), *results)


class Pointwise(Generic[Shared, Row, Result]):
    """`function(shared, row)` for single numbers, called with arrays that broadcast together.

    It is compiled for blocks of one size, whatever it is asked for.
    """

    def __init__(self, function: Callable[[Shared, Row], Result]) -> None:
        self._function, self._kernel = function, rowwise_by_size(function)

    def __call__(
        self, shared: Shared, rows: Row, block: int, work: int = WORTH_OPTIMISING + 1
    ) -> Result:
        """`work` is how many numbers all its calls may come to."""
        shape = np.broadcast_shapes(*map(np.shape, jax.tree.leaves(rows)))
        if is_traced(shared, rows):
            ranked = jax.tree.map(lambda x: jnp.array(x, ndmin=len(shape), copy=False), rows)
            return _mapped(partial(self._function, shared), shape, ranked)
        flat = jax.tree.map(lambda x: np.broadcast_to(np.asarray(x, float), shape).ravel(), rows)
        found = map_rows(self._kernel(work), shared, flat, block)
        result: Result = jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), found)
        return result


def _mapped(function: Callable[[Row], Result], shape: tuple[int, ...], rows: Row) -> Result:
    """What does not vary along an axis is worked out once."""
    if not shape:
        return function(rows)
    leaves, tree = jax.tree.flatten(rows)
    axes = [0 if len(x) == shape[0] else None for x in leaves]
    given = [x if len(x) == shape[0] else x[0] for x in leaves]
    inner = partial(_mapped, function, shape[1:])
    return jax.vmap(lambda row: inner(jax.tree.unflatten(tree, row)), (axes,), axis_size=shape[0])(
        given
    )
