"""Running one case in a process of its own, with empty caches, for its time and peak memory."""

import importlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Rows = Iterator[tuple[object, ...]]  # of a table, its headings first


@dataclass(frozen=True)
class Measured:
    wall: float  # seconds, for the whole process
    peak: float  # gigabytes
    result: Any


def command(
    *words: str,
    cache: str | None = None,
    folder: Path | None = None,
    variables: Mapping[str, str] | None = None,
) -> Measured:
    """`result` is the standard output."""
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile() as output:
        caches = dict.fromkeys(("JAX_COMPILATION_CACHE_DIR", "NUMBA_CACHE_DIR"), cache or empty)
        began = time.perf_counter()
        with tempfile.TemporaryFile() as log:
            child = subprocess.Popen(
                words,
                stdout=output,
                stderr=log,
                cwd=folder,
                env={**os.environ, **caches, **(variables or {})},
            )
            _, status, usage = os.wait4(child.pid, 0)
            wall = time.perf_counter() - began
            if status:
                log.seek(0)
                raise RuntimeError(f"{' '.join(words)} failed:\n{log.read().decode()}")
        output.seek(0)
        bytes_per_unit = 1 if sys.platform == "darwin" else 1024
        return Measured(wall, usage.ru_maxrss * bytes_per_unit / 1e9, output.read().decode())


def case(name: str, **arguments: Any) -> Measured:
    """`name` is a function of this package, such as `ours.saiga`. `result` is what it returns."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer"
        run = command(sys.executable, "-m", __name__, name, json.dumps(arguments), str(answer))
        return Measured(run.wall, run.peak, pickle.loads(answer.read_bytes()))


def cold_and_warm(work: Callable[[], Any], repeats: int = 3) -> dict[str, Any]:
    """The time of the first call, the best time of the next few, and the last result."""
    seconds = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        values = work()
        seconds.append(time.perf_counter() - began)
    return {"cold": seconds[0], "warm": min(seconds[1:]), "values": values}


if __name__ == "__main__":
    _, target, given, destination = sys.argv
    module, _, function = target.rpartition(".")
    returned = getattr(importlib.import_module(f"benchmarks.{module}"), function)(
        **json.loads(given)
    )
    Path(destination).write_bytes(pickle.dumps(returned))
