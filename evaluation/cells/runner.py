"""Running the independent cells of a comparison, a sweep or a reproduction."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

from evaluation.cells.cell import Cell, by_need
from evaluation.cells.cluster import connected, finish_on, require_cluster
from evaluation.cells.fingerprint import Fingerprints
from evaluation.cells.store import CellStore, as_stored
from mdp import InputError
from mdp.files import Json

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")


@dataclass(kw_only=True, eq=False)
class Runner:
    """Works in this process, on `workers` local processes, or on the Dask `scheduler` named.

    Each finished cell is saved in `folder`, if there is one, and is not computed again.
    Within a `with` block one cluster serves every run. With `keep=False`, a block that ends
    without an error also deletes its cells.
    """

    workers: int | None = None
    scheduler: str | None = None
    folder: str | Path | None = None
    keep: bool = True
    progress: Callable[[str], None] | None = None

    _open: ExitStack | None = field(default=None, init=False, repr=False)
    _client: "Client | None" = field(default=None, init=False, repr=False)
    _used: set[str] = field(default_factory=set, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError(
                "Workers are started on this machine, and a scheduler brings its own. "
                "Give one of the two."
            )
        if self.on_cluster:
            require_cluster(self.workers, self.scheduler)
        self._store = None if self.folder is None else CellStore(Path(self.folder), self.keep)

    def __enter__(self) -> Self:
        self._open = ExitStack()
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        assert self._open
        self._open.close()
        self._open = self._client = None
        if self._store and not self.keep and not failure:
            while self._used:
                self._store.discard(self._used.pop())

    def run(self, cells: Mapping[str, Cell | Callable[[], object]]) -> dict[str, Any]:
        """Each cell's result by name. A cell must be picklable, and return plain JSON data."""
        listed = {name: c if isinstance(c, Cell) else Cell(c) for name, c in cells.items()}
        keys = self._keys(listed)
        results = dict(self._saved(keys))
        resumed = f", {len(results)} from an earlier run" if results else ""
        waiting = {name: cell for name, cell in listed.items() if name not in results}
        self.report(f"{len(results)} of {len(cells)} cells done{resumed}")
        with ExitStack() as this_run:
            finished = this_run.enter_context(closing(self._finish(waiting, this_run)))
            for name, result in finished:
                results[name] = as_stored(result)
                if self._store and name in keys:
                    self._store.save(keys[name], name, results[name])
                self.report(f"{len(results)} of {len(cells)} cells done{resumed} ({name:.60})")
        return {name: results[name] for name in cells}

    def as_finished(self, work: Mapping[str, Callable[[], Result]]) -> Iterator[tuple[str, Result]]:
        """Each result as it comes, for work that saves its own."""
        cells = {name: Cell(each) for name, each in work.items()}
        with ExitStack() as this_run, closing(self._finish(cells, this_run)) as finished:
            yield from cast(Iterator[tuple[str, Result]], finished)

    def report(self, stage: str) -> None:
        if self.progress:
            self.progress(stage)

    @property
    def on_cluster(self) -> bool:
        return self.workers is not None or self.scheduler is not None

    def _keys(self, cells: Mapping[str, Cell]) -> dict[str, str]:
        """The digest of each cell that can be saved."""
        if self._store is None:
            return {}
        fingerprints = Fingerprints()
        digests = {name: fingerprints.of(cell.determinants()) for name, cell in cells.items()}
        keys = {name: digest for name, digest in digests.items() if digest}
        self._used.update(keys.values())
        return keys

    def _saved(self, keys: Mapping[str, str]) -> Iterator[tuple[str, Json]]:
        for name, key in keys.items():
            assert self._store
            try:
                yield name, self._store.load(key)
            except KeyError:
                continue

    def _finish(
        self, cells: Mapping[str, Cell], this_run: ExitStack
    ) -> Generator[tuple[str, object], None, None]:
        if not (cells and self.on_cluster):
            return _finish_here(cells)
        client = self._client or (self._open or this_run).enter_context(
            connected(self.workers, self.scheduler)
        )
        self._client = client if self._open else None
        return finish_on(client, cells, self.report)


def _finish_here(cells: Mapping[str, Cell]) -> Generator[tuple[str, object], None, None]:
    """Cells that share a step run together, so that one result of it is in memory at a time."""
    for needs, names in by_need(cells).items():
        shared = (needs(),) if needs else ()
        for name in names:
            yield name, cells[name].work(*shared)
