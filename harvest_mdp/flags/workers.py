"""Where the cells of a long command run, and where they are kept until it ends."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import platformdirs
from typer import Option

from harvest_mdp.printing.terminal import progress, tell

if TYPE_CHECKING:
    from evaluation import Runner

DAYS_KEPT = 30
Workers = Annotated[int | None, Option(metavar="N", help="Share the work among N local processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


@dataclass(frozen=True)
class WorkerFlags:
    heading = "Where it runs"

    workers: Workers = None
    scheduler: Scheduler = None
    cells: Annotated[
        Path | None, Option(metavar="DIR", help="Keep finished cells here, for later runs.")
    ] = None

    @contextmanager
    def runner(self, task: str) -> Iterator["Runner"]:
        """With no folder named, cells wait in the user's cache until the command has succeeded."""
        from evaluation import Runner

        folder, keep = self.cells or _cache(), self.cells is not None
        made = Runner(workers=self.workers, scheduler=self.scheduler, folder=folder, keep=keep)
        with progress(task) as made.progress, made:
            yield made


def _cache() -> Path | None:
    """Cleared of the cells of runs that were never resumed."""
    from mdp import InputError
    from mdp.files import make_folder

    folder = platformdirs.user_cache_path("harvest-mdp") / "cells"
    try:
        make_folder(folder)
    except InputError:
        tell("Note", f"'{folder}' cannot be written to, so this run cannot resume. Use --cells.")
        return None
    for path in folder.glob("*.json"):
        with suppress(OSError):  # another run may have just finished with it
            if time.time() - path.stat().st_mtime > DAYS_KEPT * 86_400:
                path.unlink()
    return folder
