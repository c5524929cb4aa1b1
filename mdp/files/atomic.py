"""Writing a file so that a failure or an interrupt leaves the earlier one whole."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mdp.errors import InputError


def require_writable(path: str | Path) -> Path:
    """Refuse a destination now, rather than after the work that was to fill it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"'{target}' is a folder. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"The folder '{target.parent}' does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"The folder '{target.parent}' cannot be written to. Choose another.")
    return target


def make_folder(folder: Path) -> None:
    """Make a folder to write in, or refuse it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder '{folder}' cannot be made: {error.strerror}. Choose another."
        ) from error
    require_writable(folder / "file")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has succeeded."""
    target = require_writable(path)
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"'{target}' could not be written: {error.strerror or error}. "
            "Close any program that has it open, or choose another place."
        ) from error
    finally:
        draft.unlink(missing_ok=True)
