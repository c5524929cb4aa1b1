"""The netCDF container of a policy or a fit: versioned, checksummed, and never half-written."""

import hashlib
import io
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mdp import InputError
from mdp.files import Labelled, attributes_of, read_group, replacing, write_group
from mdp.free_memory import bytes_available

# Attributes that are JSON text, since netCDF attributes cannot nest.
_JSON_SINCE_1 = ("settings", "axes", "diagnostics", "details")
_JSON_SINCE_2 = ("toml_source", "quotas", "table_gaps")
_JSON_ATTRIBUTES = (*_JSON_SINCE_1, *_JSON_SINCE_2)
# The attributes under the checksum, by format.
_CHECKED_SINCE_1 = ("kind", "problem", *_JSON_SINCE_1)
_CHECKED_SINCE_2 = (
    *_CHECKED_SINCE_1,
    *_JSON_SINCE_2,
    "criterion",
    "discount",
    "horizon",
    "reward_unit",
)
_CHECKED_AT_ONCE = 65_536  # numbers, so that a large array is not copied whole


@dataclass(frozen=True)
class Format:
    noun: str
    command: str
    verb: str
    checked: dict[int, tuple[str, ...]]

    @property
    def version(self) -> int:
        return max(self.checked)


POLICY = Format(
    "policy",
    "solve-policy",
    "solve",
    {1: _CHECKED_SINCE_1, **dict.fromkeys((2, 3), _CHECKED_SINCE_2)},
)
FIT = Format("fit", "harvest-mdp fit", "fit", dict.fromkeys((1, 2), _CHECKED_SINCE_2))


def write_container(
    dataset: Labelled, path: str | Path, form: Format = POLICY, groups: Sequence[str] = ()
) -> None:
    """Variables called GROUP.NAME are also copied into those `groups`, for other programs."""
    import h5netcdf

    texts = {key: json.dumps(x) for key, x in dataset.attrs.items() if key in _JSON_ATTRIBUTES}
    stored = dataset.noting(**texts, format_version=form.version)
    # In memory, since HDF5 crashes the process after a write to disk has failed.
    packed = io.BytesIO()
    with h5netcdf.File(packed, "w") as file:
        write_group(stored.noting(checksum=_checksum(stored, form)), file)
        for group in groups:
            members = (name for name in stored if name.startswith(f"{group}."))
            part = Labelled({name.partition(".")[2]: stored[name] for name in members})
            coordinates = {
                dim: stored[dim] if dim in stored else (dim, np.arange(size))
                for dim, size in part.sizes.items()
            }
            if part.variables:
                write_group(part.having(coordinates), file.create_group(group))
    with replacing(path) as draft:
        draft.write_bytes(packed.getvalue())


def read_container(path: str | Path, form: Format = POLICY) -> Labelled:
    if not Path(path).is_file():
        raise InputError(f"There is no file '{path}'. Make one with `{form.command} --out {path}`.")
    try:
        # HDF5 takes no lock on a stream, and the checksum catches a file that is being changed.
        with Path(path).open("rb") as stream:
            return _read_checked(stream, path, form)
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        if isinstance(error, PermissionError) or _is_locked(path):
            raise InputError(
                f"'{path}' is locked by another program, or you lack permission to read it. "
                "Close any program that has it open, or check its permissions."
            ) from error
        raise InputError(
            f"'{path}' is damaged, or is not a {form.noun} file. Copy it again, or "
            f"{form.verb} again."
        ) from error


def holds_a_fit(path: str | Path) -> bool:
    """Whatever else is wrong with the file is left for its reader to say."""
    import h5netcdf

    with suppress(Exception), Path(path).open("rb") as stream, h5netcdf.File(stream, "r") as file:
        return bool(attributes_of(file).get("kind") == "fit")
    return False


def _read_checked(stream: BinaryIO, path: str | Path, form: Format) -> Labelled:
    import h5netcdf

    with h5netcdf.File(stream, "r") as file:
        size = sum(math.prod(x.shape) * x.dtype.itemsize for x in file.variables.values())
        _require_readable(attributes_of(file), size, path, form)
        dataset = read_group(file)
    about = dataset.attrs
    if about["checksum"] != _checksum(dataset, form):
        raise ValueError("its contents do not match its checksum")
    texts = about.keys() & _JSON_ATTRIBUTES
    if texts - {*form.checked[about["format_version"]]}:
        raise ValueError("it has an attribute that its checksum does not cover")
    return dataset.noting(**{key: json.loads(about[key]) for key in texts})


def _is_locked(path: str | Path) -> bool:
    import h5py

    try:
        h5py.File(path, "r").close()
    except OSError as error:
        return "unable to lock file" in str(error).lower()
    return False


def _require_readable(about: Mapping[str, Any], size: int, path: str | Path, form: Format) -> None:
    if (about.get("kind") == "fit") != (form is FIT):
        remedy = (
            "Give the file from `harvest-mdp fit`"
            if form is FIT
            else "Give it to `solve-policy --fit`"
        )
        raise InputError(
            f"'{path}' is not a {form.noun}, but a {'policy' if form is FIT else 'fit'}. {remedy}."
        )
    version = int(about["format_version"])
    if version > form.version:
        raise InputError(
            f"'{path}' is in format {version}, which is newer than format {form.version}, the "
            "latest that this version reads. Upgrade harvest-mdp."
        )
    if 2 * size > bytes_available():
        raise InputError(
            f"'{path}' unpacks to {size / 1e9:,.1f} GB, more than fits in memory here. "
            "Open it on a larger machine, or solve on a coarser grid."
        )


def _checksum(dataset: Labelled, form: Format) -> str:
    """Of the numbers, and of the attributes that decide how they are read."""
    digest = hashlib.sha256()
    for name in sorted(dataset):
        digest.update(name.encode())
        values = dataset[name].values.reshape(-1)
        for start in range(0, values.size, _CHECKED_AT_ONCE):
            block = np.asarray(values[start : start + _CHECKED_AT_ONCE], "<f8")
            digest.update(np.nan_to_num(block, nan=-1.0).tobytes())
    for key in form.checked[dataset.attrs["format_version"]]:
        digest.update(str(dataset.attrs.get(key)).encode())
    return digest.hexdigest()
