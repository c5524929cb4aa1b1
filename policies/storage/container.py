"""The netCDF container of a policy or a fit: versioned, checksummed, and never half-written."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from mdp import InputError
from mdp.files import replacing
from mdp.free_memory import bytes_available

if TYPE_CHECKING:
    import xarray as xr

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


@dataclass(frozen=True)
class Format:
    noun: str
    command: str
    verb: str
    checked: dict[int, tuple[str, ...]]

    @property
    def version(self) -> int:
        return max(self.checked)


POLICY = Format("policy", "solve-policy", "solve", {1: _CHECKED_SINCE_1, 2: _CHECKED_SINCE_2})
FIT = Format("fit", "harvest-mdp fit", "fit", {1: _CHECKED_SINCE_2})


def write_container(
    dataset: "xr.Dataset", path: str | Path, form: Format = POLICY, groups: Sequence[str] = ()
) -> None:
    """Variables called GROUP.NAME are also copied into those `groups`, for other programs."""
    attrs = {
        key: json.dumps(value) if key in _JSON_ATTRIBUTES else value
        for key, value in dataset.attrs.items()
    }
    stored = dataset.copy()
    stored.attrs = {**attrs, "format_version": form.version}
    stored.attrs["checksum"] = _checksum(stored, form)
    packing = {name: {"zlib": True, "complevel": 1} for name in stored if stored[name].ndim}
    with replacing(path) as draft:
        stored.to_netcdf(draft, engine="h5netcdf", encoding=packing)
        for group in groups:
            names = {x: str(x).partition(".")[2] for x in stored if str(x).startswith(f"{group}.")}
            if part := stored[[*names]].rename(names).drop_attrs():
                part = part.assign_coords(
                    {x: np.arange(n) for x, n in part.sizes.items() if x not in part.coords}
                )
                part.to_netcdf(draft, "a", group=group, engine="h5netcdf")


def read_container(path: str | Path, form: Format = POLICY) -> "xr.Dataset":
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


def _read_checked(stream: BinaryIO, path: str | Path, form: Format) -> "xr.Dataset":
    import xarray as xr

    with xr.open_dataset(
        stream, engine="h5netcdf", decode_times=False, decode_timedelta=False
    ) as opened:
        _require_readable(opened, path, form)
        dataset = opened.load()
    if dataset.attrs["checksum"] != _checksum(dataset, form):
        raise ValueError("its contents do not match its checksum")
    for key in dataset.attrs.keys() & _JSON_ATTRIBUTES:
        if key not in form.checked[dataset.attrs["format_version"]]:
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


def _require_readable(opened: "xr.Dataset", path: str | Path, form: Format) -> None:
    if (opened.attrs.get("kind") == "fit") != (form is FIT):
        remedy = (
            "Give the file from `harvest-mdp fit`"
            if form is FIT
            else "Give it to `solve-policy --fit`"
        )
        raise InputError(
            f"'{path}' is not a {form.noun}, but a {'policy' if form is FIT else 'fit'}. {remedy}."
        )
    version = int(opened.attrs["format_version"])
    if version > form.version:
        raise InputError(
            f"'{path}' is in format {version}, which is newer than format {form.version}, the "
            "latest that this version reads. Upgrade harvest-mdp."
        )
    if 2 * opened.nbytes > bytes_available():
        raise InputError(
            f"'{path}' unpacks to {opened.nbytes / 1e9:,.1f} GB, more than fits in memory here. "
            "Open it on a larger machine, or solve on a coarser grid."
        )


def _checksum(dataset: "xr.Dataset", form: Format) -> str:
    """Of the numbers, and of the attributes that decide how they are read."""
    digest = hashlib.sha256()
    for name in sorted(map(str, dataset.variables)):
        values: Any = np.asarray(dataset[name].values, "<f8")
        digest.update(name.encode() + np.nan_to_num(values, nan=-1.0).tobytes())
    for key in form.checked[dataset.attrs["format_version"]]:
        digest.update(str(dataset.attrs.get(key)).encode())
    return digest.hexdigest()
