"""Compiled code on disk, which lets a second run skip compiling."""

import os
import re
from contextlib import suppress
from pathlib import Path

import platformdirs

MOST_BYTES = 300_000_000
_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(.*?)'")


def folder() -> Path:
    return platformdirs.user_cache_path("harvest-mdp") / "jax"


def switch_on() -> None:
    """JAX reads its own when it is imported."""
    with suppress(OSError):
        folder().mkdir(parents=True, exist_ok=True)
        chosen = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder()))
        os.environ.setdefault("HARVEST_MDP_KEPT_CODE", chosen)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def repairs(warning: str) -> bool:
    """Whether JAX is warning of a damaged entry, which it never replaces unless it is gone."""
    found = _TROUBLE.match(warning)
    for entry in _entries() if found else ():
        if found and entry.name.rsplit("-", 2)[0] == found[2]:
            _discard(entry)
    return bool(found)


def trim() -> None:
    """Keep the entries that were used last, as many as fit."""
    with suppress(OSError):  # another run may be trimming too
        total = 0
        for entry in sorted(_entries(), key=lambda entry: -entry.stat().st_atime):
            total += entry.stat().st_size
            if total > MOST_BYTES:
                _discard(entry)


def _entries() -> list[os.DirEntry[str]]:
    try:
        return [entry for entry in os.scandir(folder()) if entry.name.endswith("-cache")]
    except OSError:
        return []


def _discard(entry: os.DirEntry[str]) -> None:
    with suppress(OSError):
        Path(entry).unlink()
