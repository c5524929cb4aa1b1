"""Parts of a fit on all cores at once, in a way that Ctrl-C can stop."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import ContextVar, copy_context
from threading import Event
from typing import TypeVar

from threadpoolctl import threadpool_limits

from mdp.model import cores
from mdp.precision import in_float64

Item = TypeVar("Item")
Result = TypeVar("Result")

_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`. Work that is itself one of several keeps to its own thread."""
    if _stop.get():
        yield from map(work, items)
        return
    stop, context, pool = Event(), copy_context(), ThreadPoolExecutor(cores())
    context.run(_stop.set, stop)
    try:
        yield from pool.map(lambda item: context.copy().run(in_float64(work), item), items)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def stop_if_asked() -> None:
    if (stop := _stop.get()) and stop.is_set():
        raise CancelledError


def one_blas_thread() -> AbstractContextManager[object]:
    """For the whole process. Its idle threads would spin, and take a core from JAX."""
    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits
