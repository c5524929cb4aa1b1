"""How much more memory this process may take, on the machine and within its control groups."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

RUNTIME_BYTES = 400e6  # an idle process with JAX loaded


class _Ledger(NamedTuple):
    """What one version of Linux's control groups calls its figures."""

    limit: str
    used: str
    page_cache: tuple[str, str]


# By type of file system. Shared memory is in neither list of cache, and cannot be reclaimed.
_LEDGERS = {
    "cgroup2": _Ledger("memory.max", "memory.current", ("active_file", "inactive_file")),
    "cgroup": _Ledger(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def bytes_available() -> float:
    """What is free, and the runtime that estimates count but this process already holds."""
    return free_bytes() + RUNTIME_BYTES


def free_bytes(root: Path = Path("/")) -> int:
    """A container or a cluster job may be allowed less than the machine has."""
    free = int(psutil.virtual_memory().available)
    for group, ledger in _control_groups(root):
        limit = _number(group / ledger.limit)
        if limit is not None:
            free = min(free, limit - _in_use(group, ledger))
    return max(free, 0)


def _control_groups(root: Path) -> Iterator[tuple[Path, _Ledger]]:
    """This process's group and all above it: SLURM limits the job, and runs a task below that."""
    memberships = _memberships(root)
    for line in _lines(root / "proc/self/mountinfo"):
        with suppress(ValueError, KeyError):  # a mount of something else
            mount, file_system = line.split(" - ")
            top, mounted_at = mount.split()[3:5]
            kind, _, options = file_system.split()
            if kind == "cgroup2" or "memory" in options.split(","):
                # A container sees only its own branch, which /proc may still name in full.
                branch = memberships[kind].relative_to(top)
                for group in (branch, *branch.parents):
                    yield root / mounted_at.lstrip("/") / group, _LEDGERS[kind]


def _memberships(root: Path) -> dict[str, PurePosixPath]:
    memberships = {}
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            memberships["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    return memberships


def _in_use(group: Path, ledger: _Ledger) -> int:
    """Without the page cache, which the kernel gives back on demand."""
    figures = (line.partition(" ") for line in _lines(group / "memory.stat"))
    cache = sum(int(size) for name, _, size in figures if name in ledger.page_cache)
    return max((_number(group / ledger.used) or 0) - cache, 0)


def _number(path: Path) -> int | None:
    text = "".join(_lines(path))
    return int(text) if text.isdecimal() else None  # no limit is written "max"


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape").splitlines()
    except OSError:
        return []
