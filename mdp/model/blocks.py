"""Running a compiled kernel over many rows, a block at a time, on every core and device.

Working memory follows the size of a block, and one block size means one compilation.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax
import numpy as np

from mdp.precision import in_float64

Rows = TypeVar("Rows")  # a pytree of arrays, all with the same first axis
Result = TypeVar("Result")

# Numbers in one intermediate array of a block: few enough to stay in a core's cache.
BLOCK_ELEMENTS = 2**16


def block_size(rows: int, elements_per_row: int = 1) -> int:
    """A power of two that keeps a block within budget and pads small jobs little."""
    budget = max(BLOCK_ELEMENTS // max(elements_per_row, 1), 1)
    return min(1 << (budget.bit_length() - 1), 1 << max(rows - 1, 0).bit_length())


def each_block(
    kernel: Callable[..., Result], shared: object, count: int, arguments: Callable[[int], object]
) -> Iterator[Result]:
    """Yield `kernel(shared, arguments(block))` for each block in order, as NumPy arrays."""
    devices = jax.local_devices()[:count]
    few = count <= 4 and len(devices) == 1  # then copying takes longer than it saves
    copies = [shared] if few else [in_float64(jax.device_put)(shared, x) for x in devices]

    @in_float64
    def run(block: int) -> Result:
        return jax.tree.map(np.asarray, kernel(copies[block % len(copies)], arguments(block)))

    yield run(0)  # alone, so that one thread compiles
    if count == 1:
        return
    workers = max(cores(), len(devices))
    pool = ThreadPoolExecutor(workers)
    try:
        # In waves, so that finished blocks do not pile up ahead of the consumer.
        for first in range(1, count, 16 * workers):
            yield from pool.map(run, range(first, min(first + 16 * workers, count)))
    finally:
        pool.shutdown(cancel_futures=True)


def padded(rows: Rows, block: int, size: int) -> Rows:
    """One block of every array in `rows`, filled out to `size` by repeating its last row."""

    def cut(column: np.ndarray) -> np.ndarray:
        part = np.asarray(column)[block * size : (block + 1) * size]
        return part if len(part) == size else part[np.minimum(np.arange(size), len(part) - 1)]

    return jax.tree.map(cut, rows)


def map_rows(kernel: Callable[..., Result], shared: object, rows: object, size: int) -> Result:
    """`kernel(shared, rows)`, computed `size` rows at a time."""
    length = len(jax.tree.leaves(rows)[0])
    blocks = each_block(kernel, shared, -(-length // size), lambda block: padded(rows, block, size))
    return joined(blocks, length)


def joined(blocks: Iterator[Result], length: int) -> Result:
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:length], *blocks)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
