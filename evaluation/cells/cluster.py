"""Running cells on Dask distributed, which is imported only when a cluster is asked for."""

import importlib.util
import logging
import re
import sys
import sysconfig
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Integral
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from evaluation.cells.cell import Cell, by_need
from evaluation.cells.fingerprint import OWN_PACKAGES, source_digest
from mdp import InputError, SolveError
from mdp.memory import bytes_available

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
SECONDS_TO_CONNECT = 10
BYTES_PER_WORKER = 400e6  # an idle process with JAX loaded
_ADDRESS = re.compile(r"((tcp|tls|wss?|ucxx?)://)?([\w.-]+|\[[\w:.%]+\]):\d{1,5}")
_NO_WEB_PAGES = {f"distributed.{role}.http.routes": () for role in ("scheduler", "worker")}


def require_cluster(workers: int | None, scheduler: str | None) -> None:
    if importlib.util.find_spec("distributed") is None:
        raise InputError(
            "Workers and schedulers need Dask, which is not installed. "
            "Run: pip install 'harvest-mdp[cluster]'"
        )
    most = max(int(bytes_available() / BYTES_PER_WORKER), 1)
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

    with ExitStack() as stack:
        address: Any = scheduler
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
            )
            address = stack.enter_context(local)
        try:
            client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{scheduler}'. Check the address, and that the "
                "scheduler is running."
            ) from error
        yield stack.enter_context(client)


def finish_on(
    client: "Client", cells: Mapping[str, Cell], report: Callable[[str], None], foreign: bool
) -> Generator[tuple[str, Any], None, None]:
    """Yield each result as it arrives. Dask repeats whatever a lost worker held."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    source = source_digest() if foreign else None
    names: dict[Any, str] = {}

    def submit(step: Callable[..., Any], *shared: Any) -> Any:
        return client.submit(_call, source, _packed(step), *shared, pure=False)

    try:
        with _own_modules_by_value():
            for needs, group in by_need(cells).items():
                shared = (submit(needs),) if needs else ()
                names |= {submit(cells[name].work, *shared): name for name in group}
        if not client.nthreads():
            report("waiting for a worker to join the scheduler")
        for future in as_completed(names, loop=client.loop):
            result = future.result()
            yield names.pop(future), result
    except KilledWorker as error:
        raise SolveError(
            "One cell ended every worker that tried it, most likely by running out of memory. "
            "Give the workers more, or use a coarser grid or fewer paths."
        ) from error
    except (CancelledError, OSError) as error:
        raise SolveError(
            "The connection to the Dask scheduler was lost. Run the same command again to resume."
        ) from error
    finally:
        if names and client.status == "running":
            client.cancel(list(names))


def _packed(step: Callable[..., Any]) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(step))
    except Exception as error:  # each unpicklable type raises its own
        raise InputError(
            f"The model or policy cannot be sent to a worker: {error}. Keep open files and the "
            "like out of its functions, or run without a cluster."
        ) from error


def _call(source: str | None, packed: bytes, *shared: Any) -> Any:
    """On a worker. The scheduler sees only bytes, so it needs none of the user's code."""
    import cloudpickle

    if source not in (None, source_digest()):
        raise InputError(
            "A worker has a different version of harvest-mdp, so its results would not match. "
            "Install the same version on every machine, and start the workers again."
        )
    return cloudpickle.loads(packed)(*shared)


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Send along the files that a model imports from beside it, which workers do not have."""
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    loose = {
        module
        for name, module in list(sys.modules.items())
        if name not in already and _is_loose(name, module)
    }
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


def _is_loose(name: str, module: Any) -> bool:
    """Whether a module is a plain file that belongs to nothing installed."""
    if type(module) is not ModuleType or module.__name__ != name:
        return False
    path = Path(vars(module).get("__file__") or "")
    return (
        path.suffix == ".py"
        and name.partition(".")[0] not in OWN_PACKAGES
        and not {"site-packages", "dist-packages"} & set(path.parts)
        and not path.is_relative_to(sysconfig.get_path("stdlib"))
    )
