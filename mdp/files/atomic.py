"""Writing a file so that a failure or an interrupt leaves the earlier one whole."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mdp.errors import InputError

_NO_ROOM = "Free some space, or choose another disk."
_LOCKED = (
    "it is locked by another program, or you lack permission. "
    "Close any program that has it open, or choose another place."
)
_CAUSES = {
    errno.ENOSPC: f"the disk is full. {_NO_ROOM}",
    errno.EDQUOT: f"you have used all the disk space that you are allowed. {_NO_ROOM}",
    errno.EFBIG: (
        "it is larger than a file may be here. "
        "Raise the limit on file size (`ulimit -f`), or choose a disk that takes larger files."
    ),
    errno.EROFS: "the disk is read-only. Choose another place.",
    errno.ENAMETOOLONG: "its name is too long. Choose a shorter one.",
    # Windows reports a file that is open elsewhere as a lack of permission.
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY), _LOCKED),
}


def require_writable(path: str | Path) -> Path:
    """Refuse a destination now, rather than after the work that was to fill it."""
    target = Path(path)
    with _explaining(target):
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
        remedy = _NO_ROOM if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose another."
        raise InputError(
            f"The folder '{folder}' cannot be made: {error.strerror}. {remedy}"
        ) from error
    require_writable(folder / "file")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has succeeded.

    A library that does not survive a failed write should fill a buffer, to be written in one go.
    """
    target = require_writable(path)
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix}")
    try:
        with _explaining(target):
            yield draft
            _flush(draft)
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _flush(draft: Path) -> None:
    """A network disk may say only now that it is full, and a power cut could empty the file."""
    with draft.open("r+b") as stream:
        try:
            os.fsync(stream.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # not on this disk
                raise


@contextmanager
def _explaining(target: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Matplotlib, as it tidies up a PDF after a failed write, fails again in another way.
        failure: BaseException | None = error
        while failure and not isinstance(failure, OSError | InputError):
            failure = failure.__context__
        if not isinstance(failure, OSError):
            raise
        otherwise = f"{failure.strerror or failure}. Check the disk, or choose another place."
        cause = _CAUSES.get(failure.errno or 0, otherwise)
        raise InputError(f"'{target}' could not be written: {cause}") from error
