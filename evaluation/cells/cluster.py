"""Running cells on Dask distributed, which is imported only when a cluster is asked for."""

import importlib.util
import logging
import re
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import TYPE_CHECKING

from evaluation.cells.cell import Cell, by_need
from evaluation.cells.shipping import Shipper, unpacked
from evaluation.cells.versions import require_same, require_same_throughout, versions
from mdp import InputError, SolveError
from mdp.free_memory import RUNTIME_BYTES, bytes_available

if TYPE_CHECKING:
    from distributed import Client, Future

LOOPBACK = "127.0.0.1"
SECONDS_TO_CONNECT = 10
_ADDRESS = re.compile(r"((tcp|tls|wss?|ucxx?)://)?([\w.-]+|\[[\w:.%]+\]):\d{1,5}")
_NO_WEB_PAGES = {f"distributed.{role}.http.routes": () for role in ("scheduler", "worker")}
# Local workers inherit our standard output, which may be kept for JSON.
_PRINT_TO_STDERR = "import os, sys; os.dup2(2, 1); sys.stdout = sys.stderr"


def require_cluster(workers: int | None, scheduler: str | None) -> None:
    if importlib.util.find_spec("distributed") is None:
        raise InputError(
            "Workers and schedulers need Dask, which is not installed. "
            'In the clone of harvest-mdp, run: pip install ".[cluster]"'
        )
    most = max(int(bytes_available() / RUNTIME_BYTES), 1)
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= most):
        raise InputError(
            f"The number of workers must be a whole number from 1 to {most}, the most that fit "
            f"in memory here, but it is {workers}. One for every two cores is a good start."
        )
    if scheduler is not None and not _ADDRESS.fullmatch(scheduler):
        raise InputError(
            f"A scheduler's address has a host and a port, but it is '{scheduler}'. Give the one "
            "that it printed when it started, such as tcp://127.0.0.1:8786."
        )


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator["Client"]:
    """A client of `scheduler`, or of a new cluster that only this machine can reach."""
    import dask
    from distributed import Client, LocalCluster
    from distributed.versions import VersionMismatchWarning

    with ExitStack() as stack:
        address: str | LocalCluster | None = scheduler
        if scheduler is None:
            stack.enter_context(dask.config.set(_NO_WEB_PAGES))
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                # Left unset, an HTTP port is opened all the same, and always the same one.
                dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,  # a solve checks for itself that it fits
                silence_logs=logging.CRITICAL,
                preload=[_PRINT_TO_STDERR],
            )
            address = stack.enter_context(local)
        try:
            # The differences that matter are refused below.
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{scheduler}'. Check the address, and that the "
                "scheduler is running."
            ) from error
        stack.enter_context(client)
        if scheduler is not None:
            require_same_throughout(client)
        yield client


def finish_on(
    client: "Client", cells: Mapping[str, Cell], report: Callable[[str], None]
) -> Generator[tuple[str, object], None, None]:
    """Yield each result as it arrives. Dask repeats whatever a lost worker held."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    ours, shipper = versions(), Shipper()
    names: dict[Future, str] = {}

    def submit(task: Callable[..., object], step: object, *shared: "Future") -> "Future":
        return client.submit(task, ours, shipper.packed(step), *shared, pure=False)

    try:
        for needs, group in by_need(cells).items():
            shared = (submit(_share, needs),) if needs else ()
            names |= {submit(_call, cells[name].work, *shared): name for name in group}
        if not client.nthreads():
            report("waiting for a worker to join the scheduler")
        for future in as_completed(names, loop=client.loop):
            result = future.result()
            yield names.pop(future), result
    except KilledWorker as error:
        raise SolveError(
            f"Every worker that tried the cell '{names[future]}' ended without giving a reason, "
            f"the last at {error.last_worker.address}. Look for one in the log of that worker or "
            "its machine, or run without a cluster."
        ) from error
    except (CancelledError, OSError) as error:
        raise SolveError(
            "The connection to the Dask scheduler was lost. Run the same command again to resume."
        ) from error
    finally:
        if names and client.status == "running":
            client.cancel(list(names))


def _call(wanted: Mapping[str, str], *parcels: bytes) -> object:
    """On a worker, which may have only just joined. Another Python's code can crash it."""
    require_same("A worker", versions(), wanted)
    step, *needs = map(unpacked, parcels)
    return step(*(need() for need in needs))


def _share(wanted: Mapping[str, str], parcel: bytes) -> bytes:
    """As bytes, or Dask would unpickle the result on the next worker before that is checked."""
    result = _call(wanted, parcel)
    try:
        return Shipper().packed(lambda: result)
    except InputError:  # it cannot travel, as traced equations cannot, so each cell repeats it
        return parcel
