"""Compiled code on disk, which lets a second run skip compiling.

What is loaded from there is run, so a folder is used only if nobody else can change it.
"""

import logging
import os
import re
import stat
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs

from harvest_mdp.printing.terminal import tell

MOST_BYTES = 300_000_000
_JAX_FOLDER, _KEPT_FOLDER = "JAX_COMPILATION_CACHE_DIR", "HARVEST_MDP_KEPT_CODE"
_FALSE_TO_JAX = ("n", "no", "f", "false", "off", "0")
_ENTRY = re.compile(r".+-[0-9a-f]{64}-cache")
_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(.*?)'")
_FONT_TROUBLE = re.compile(
    "Could not save font_manager cache|mkdir -p failed|not a writable directory|temporary cache"
)


def folder() -> Path:
    """Where code is kept unless the user says otherwise."""
    return platformdirs.user_cache_path("harvest-mdp") / "jax"


def switch_on() -> None:
    """JAX reads these variables when it is imported, and workers inherit them."""
    _hush_other_caches()
    for_jax = os.environ.pop(_JAX_FOLDER, str(folder())).removeprefix("file://")
    for_us = os.environ.pop(_KEPT_FOLDER, for_jax)
    if os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "").lower() in _FALSE_TO_JAX:
        return
    # A bucket, which only JAX can use, has its own rules of access.
    if "://" in for_jax or _prepare(for_jax, _JAX_FOLDER):
        os.environ[_JAX_FOLDER] = for_jax
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    elif Path(for_us) == Path(for_jax):
        return
    if "://" not in for_us and _prepare(for_us, _KEPT_FOLDER):
        os.environ[_KEPT_FOLDER] = for_us


def repairs(warning: str) -> bool:
    """Whether JAX is warning of a damaged entry, which it never replaces unless it is gone."""
    found = _TROUBLE.match(warning)
    for entry in _entries(*_in_use(_JAX_FOLDER)) if found else ():
        if found and entry.name.rsplit("-", 2)[0] == found[2]:
            _discard(entry)
    return bool(found)


def trim() -> None:
    """Keep the entries that were used last, as many as fit."""
    folders = _in_use(_JAX_FOLDER) | _in_use(_KEPT_FOLDER)
    if os.environ.get("JAX_COMPILATION_CACHE_MAX_SIZE", "-1") != "-1":
        folders -= _in_use(_JAX_FOLDER)  # JAX holds it to the size that the user chose
    with suppress(OSError):  # another run may be trimming too
        total = 0
        for entry in sorted(_entries(*folders), key=lambda entry: -entry.stat().st_atime):
            total += entry.stat().st_size
            if total > MOST_BYTES:
                _discard(entry)


def _hush_other_caches() -> None:
    """Matplotlib does without its list of fonts, and a worker's warnings bypass `repairs`."""
    for name in ("matplotlib", "matplotlib.font_manager"):
        logging.getLogger(name).addFilter(lambda entry: not _FONT_TROUBLE.search(str(entry.msg)))
    ours = [f"ignore:Error {x} persistent compilation cache" for x in ("reading", "writing")]
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, [os.environ.get("PYTHONWARNINGS"), *ours]))


def _prepare(named: str, variable: str) -> bool:
    """Make the folder for this user alone, and say whether it may be used."""
    if not named:
        return False
    place = Path(named)
    try:
        place.mkdir(0o700, parents=True, exist_ok=True)
        risk = _risk(place)
    except OSError:
        return False
    if risk:
        tell(
            "Note",
            f"The cache folder '{place}' is not used, because {risk}. "
            f"Commands will be slower until you set {variable} to a new folder.",
        )
    return not risk


def _risk(place: Path) -> str | None:
    if sys.platform == "win32":  # where owners and modes say nothing
        return None
    if place.stat().st_uid != os.geteuid():
        return "it belongs to another user"
    if place == folder() and not place.stat().st_mode & stat.S_IWOTH:
        with suppress(OSError):
            _close(place)
    return "other users could change the code in it" if _is_open(place) else None


def _close(place: Path) -> None:
    """The usual folder is ours to mend, and earlier versions left its mode to the umask."""
    doubtful = _has_open_entries(place)
    place.chmod(0o700)
    for entry in _entries(place) if doubtful else ():
        _discard(entry)
    place.parent.chmod(0o700)


def _is_open(place: Path) -> bool:
    """Now, or once JAX has written entries, whose modes follow the umask."""
    os.umask(umask := os.umask(0o077))
    return _has_open_entries(place) or bool(~umask & _writers_let_in(place))


def _has_open_entries(place: Path) -> bool:
    if place.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        return True
    writers = _writers_let_in(place)
    return bool(writers) and any(entry.stat().st_mode & writers for entry in _entries(place))


def _writers_let_in(place: Path) -> int:
    """The bits that let others write a file, for those of them who may enter the folder."""
    return (place.stat().st_mode & (stat.S_IXGRP | stat.S_IXOTH)) << 1


def _in_use(variable: str) -> set[Path]:
    named = os.environ.get(variable)
    return {Path(named).resolve()} if named else set()


def _entries(*folders: Path) -> list[os.DirEntry[str]]:
    """A folder that the user named may hold other files too."""
    found: list[os.DirEntry[str]] = []
    for place in folders:
        with suppress(OSError):
            found += [entry for entry in os.scandir(place) if _ENTRY.fullmatch(entry.name)]
    return found


def _discard(entry: os.DirEntry[str]) -> None:
    with suppress(OSError):
        Path(entry).unlink()
