"""The netCDF container of a policy file: versioned, checksummed, and never half-written."""

import hashlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from mdp import InputError
from mdp.files import replacing
from mdp.free_memory import bytes_available

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 2
# Attributes that are JSON text, since netCDF attributes cannot nest.
_JSON_SINCE_1 = ("settings", "axes", "diagnostics", "details")
_JSON_SINCE_2 = ("toml_source", "quotas", "table_gaps")
_JSON_ATTRIBUTES = (*_JSON_SINCE_1, *_JSON_SINCE_2)
# The attributes under the checksum, by format.
_CHECKED_SINCE_1 = ("kind", "problem", *_JSON_SINCE_1)
_CHECKED = {
    1: _CHECKED_SINCE_1,
    2: (*_CHECKED_SINCE_1, *_JSON_SINCE_2, "criterion", "discount", "horizon", "reward_unit"),
}


def write_container(dataset: "xr.Dataset", path: str | Path) -> None:
    attrs = {
        key: json.dumps(value) if key in _JSON_ATTRIBUTES else value
        for key, value in dataset.attrs.items()
    }
    stored = dataset.copy()
    stored.attrs = {**attrs, "format_version": FORMAT_VERSION}
    stored.attrs["checksum"] = _checksum(stored)
    packing = {name: {"zlib": True, "complevel": 1} for name in stored if stored[name].ndim}
    with replacing(path) as draft:
        stored.to_netcdf(draft, engine="h5netcdf", encoding=packing)


def read_container(path: str | Path) -> "xr.Dataset":
    if not Path(path).is_file():
        raise InputError(f"There is no file '{path}'. Make one with `solve-policy --out {path}`.")
    try:
        # HDF5 takes no lock on a stream, and the checksum catches a file that is being changed.
        with Path(path).open("rb") as stream:
            return _read_checked(stream, path)
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        if isinstance(error, PermissionError) or _is_locked(path):
            raise InputError(
                f"'{path}' is locked by another program, or you lack permission to read it. "
                "Close any program that has it open, or check its permissions."
            ) from error
        raise InputError(
            f"'{path}' is damaged, or is not a policy file. Copy it again, or solve again."
        ) from error


def _read_checked(stream: BinaryIO, path: str | Path) -> "xr.Dataset":
    import xarray as xr

    with xr.open_dataset(
        stream, engine="h5netcdf", decode_times=False, decode_timedelta=False
    ) as opened:
        _require_readable(opened, path)
        dataset = opened.load()
    if dataset.attrs["checksum"] != _checksum(dataset):
        raise ValueError("its contents do not match its checksum")
    for key in dataset.attrs.keys() & _JSON_ATTRIBUTES:
        if key not in _CHECKED[dataset.attrs["format_version"]]:
            raise ValueError("it has an attribute that its checksum does not cover")
        dataset.attrs[key] = json.loads(dataset.attrs[key])
    return dataset


def _is_locked(path: str | Path) -> bool:
    import h5py

    try:
        h5py.File(path, "r").close()
    except OSError as error:
        return "unable to lock file" in str(error).lower()
    return False


def _require_readable(opened: "xr.Dataset", path: str | Path) -> None:
    version = int(opened.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"'{path}' is in format {version}, which is newer than format {FORMAT_VERSION}, the "
            "latest that this version reads. Upgrade harvest-mdp."
        )
    if 2 * opened.nbytes > bytes_available():
        raise InputError(
            f"'{path}' unpacks to {opened.nbytes / 1e9:,.1f} GB, more than fits in memory here. "
            "Open it on a larger machine, or solve on a coarser grid."
        )


def _checksum(dataset: "xr.Dataset") -> str:
    """Of the numbers, and of the attributes that decide how they are read."""
    digest = hashlib.sha256()
    for name in sorted(map(str, dataset.variables)):
        values: Any = np.asarray(dataset[name].values, "<f8")
        digest.update(name.encode() + np.nan_to_num(values, nan=-1.0).tobytes())
    for key in _CHECKED[dataset.attrs["format_version"]]:
        digest.update(str(dataset.attrs.get(key)).encode())
    return digest.hexdigest()
