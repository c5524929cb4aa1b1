"""Finished cells on disk: one JSON file each, named by the digest of what determined it."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mdp import InputError
from mdp.files import Json, make_folder, replacing

FORMAT_VERSION = 1


def as_stored(result: object) -> Json:
    """A result as it would be read back, so that a resumed run cannot differ from a fresh one."""
    return json.loads(json.dumps(result, default=_listed))


@dataclass(frozen=True)
class CellStore:
    folder: Path
    must_save: bool = True  # false where the cells would only let a killed run resume

    def __post_init__(self) -> None:
        make_folder(self.folder)

    def load(self, key: str) -> Json:
        """The saved result. `KeyError` if it is missing, damaged or in another format."""
        try:
            saved = json.loads(self._path(key).read_bytes())
            if saved == _record(key, saved["cell"], saved["result"]):
                return saved["result"]
        except (OSError, ValueError, TypeError, RecursionError):
            pass
        raise KeyError(key)

    def save(self, key: str, name: str, result: Json) -> None:
        try:
            with replacing(self._path(key)) as draft:
                draft.write_text(json.dumps(_record(key, name, result)), "ascii")
        except InputError:
            if self.must_save:
                raise

    def discard(self, key: str) -> None:
        with suppress(OSError):
            self._path(key).unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"


def _record(key: str, name: str, result: Json) -> dict[str, Json]:
    checksum = hashlib.sha256(json.dumps([key, result]).encode()).hexdigest()
    return {"format_version": FORMAT_VERSION, "cell": name, "checksum": checksum, "result": result}


def _listed(value: object) -> Json:
    if not hasattr(value, "tolist"):
        raise TypeError(f"A cell must return plain data, but gave a {type(value).__name__}.")
    return value.tolist()
