"""Reading a table and its settings from a `.json` or `.npz` file. Nothing is unpickled."""

from __future__ import annotations

import difflib
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from mdp.errors import InputError
from mdp.files import read_text
from mdp.stating import Table
from mdp.tables.arrays import Entries, numbers, table_by_action, table_by_pair, whole_numbers

MAX_NPZ_BYTES = 2_000_000_000  # once decompressed

PAIR_KEYS = ("s_indices", "a_indices")
SPARSE_KEYS = ("P_data", "P_indices", "P_indptr")
SETTINGS = ("criterion", "discount", "horizon", "terminal", "start")
KEYS = {key.lower(): key for key in ("P", "R", *PAIR_KEYS, *SPARSE_KEYS, *SETTINGS)}
# What other toolkits call a setting. Ignoring one would solve a different problem.
OTHER_NAMES = {"beta": "discount", "gamma": "discount", "v_term": "terminal"}


def read_table(path: str | Path) -> tuple[Table, dict[str, Any]]:
    """The table in a file, and those of `SETTINGS` that the file gives."""
    path = Path(path)
    fields = _read_npz(path) if path.suffix.lower() == ".npz" else _read_json(path)
    settings = {key: fields[key] for key in SETTINGS if fields.get(key) is not None}
    for key in settings.keys() - {"terminal"}:
        settings[key] = _single(settings[key], key)
    return _table(fields, path), settings


def _table(fields: Mapping[str, Entries], path: Path) -> Table:
    in_rows = any(key in fields for key in SPARSE_KEYS)
    by_pair = in_rows or any(key in fields for key in PAIR_KEYS)
    needed = (*(SPARSE_KEYS if in_rows else ["P"]), "R", *(PAIR_KEYS if by_pair else []))
    for key in needed:
        if fields.get(key) is None:
            raise InputError(
                f"This table needs {', '.join(needed)}, but '{path}' has no '{key}'. Add it."
            )
    if not by_pair:
        return table_by_action(fields["P"], fields["R"])
    states, actions = (whole_numbers(fields[key], key) for key in PAIR_KEYS)
    rows = _sparse_rows(fields, int(states.max(initial=0)) + 1) if in_rows else fields["P"]
    return table_by_pair(states, actions, rows, fields["R"])


def _sparse_rows(fields: Mapping[str, Entries], n_states: int) -> scipy.sparse.csr_array:
    data = numbers(fields["P_data"], "P_data")
    columns, starts = (whole_numbers(fields[key], key) for key in SPARSE_KEYS[1:])
    if data.shape != columns.shape or list(starts[:1]) + list(starts[-1:]) != [0, len(columns)]:
        raise InputError(
            "P_data and P_indices must be of one length, and P_indptr must run from 0 to that "
            f"length, but they hold {data.size} and {len(columns)} entries and P_indptr ends "
            f"with {starts[-1:].tolist()}. Save the data, indices and indptr of one CSR matrix."
        )
    shape = (len(starts) - 1, max(n_states, int(columns.max(initial=0)) + 1))
    return scipy.sparse.csr_array((data, columns, starts), shape=shape)


def _read_json(path: Path) -> dict[str, Entries]:
    text = read_text(path)
    try:
        entries = json.loads(text, object_pairs_hook=tuple)  # a dict would hide a repeated key
    except json.JSONDecodeError as error:
        raise InputError(
            f"'{path}' is not valid JSON at line {error.lineno}, column {error.colno}: "
            f"{error.msg}. Correct it there."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"'{path}' is nested too deeply or holds too long a number. Save it again."
        ) from None
    if not isinstance(entries, tuple):
        raise InputError(
            f"A table is one JSON object, but '{path}' is not. "
            'Write {"P": [...], "R": [...], "discount": 0.95}.'
        )
    keys = _recognised([name for name, _ in entries], path)
    return {keys[name]: content for name, content in entries if name in keys}


def _read_npz(path: Path) -> dict[str, Entries]:
    fields: dict[str, Entries] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            # zipfile never yields more than a member's declared size, so this is binding.
            size = sum(member.file_size for member in archive.infolist())
            if size > MAX_NPZ_BYTES:
                raise InputError(
                    f"A table file may hold {MAX_NPZ_BYTES:,} bytes, but '{path}' unpacks to "
                    f"{size:,}. Save P in the sparse layout, or build the table in Python."
                )
            members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            for name, key in _recognised(members, path).items():
                fields[key] = _read_array(archive, members[name], path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"'{path}' could not be read: {error.strerror or error}. Check the name."
        ) from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        raise InputError(
            f"'{path}' is not a whole .npz file ({error}). Save it again with numpy.savez."
        ) from None
    return fields


def _read_array(archive: zipfile.ZipFile, member: str, path: Path) -> np.ndarray:
    npy = np.lib.format
    with archive.open(member) as stream:
        first_version = npy.read_magic(stream) == (1, 0)
        header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = header(stream)
        if dtype.hasobject:
            raise InputError(
                f"'{member}' in '{path}' holds pickled Python objects, which are never loaded. "
                "Save plain arrays: -inf for None in R, a sparse P as P_data, P_indices and "
                "P_indptr, and no entry for a setting that is None."
            )
        if np.prod(shape, dtype=float) * max(dtype.itemsize, 1) > archive.getinfo(member).file_size:
            raise ValueError(f"'{member}' is shorter than its shape {shape}")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


def _recognised(names: Iterable[str], path: Path) -> dict[str, str]:
    """Our key for each name that is one. Other names are notes, unless they look misspelt."""
    found: dict[str, str] = {}
    others = []
    for name in names:
        key = KEYS.get(name.strip().lower())
        if key is None:
            others.append(name)
        elif key in found.values():
            raise InputError(f"'{path}' gives '{key}' twice. Remove one of them.")
        else:
            found[name] = key
    for name in others:
        word = name.strip().lower()
        meant = [key for key in SETTINGS if key in word or OTHER_NAMES.get(word) == key]
        for key in meant or difflib.get_close_matches(word, SETTINGS, cutoff=0.75):
            if key not in found.values():
                raise InputError(
                    f"'{path}' has '{name}', which is not a setting of a table. "
                    f"Did you mean '{key}'?"
                )
    return found


def _single(given: object, key: str) -> str | float:
    """One value, which R and NumPy save as an array of one, and people may put in quotes."""
    if isinstance(given, np.ndarray):
        # Through text, a float32 0.95 stays 0.95.
        given = (given.astype(str) if given.dtype.kind in "fS" else given).tolist()
    while isinstance(given, list) and len(given) == 1:
        given = given[0]
    if key == "criterion":
        return str(given).strip().lower()
    try:
        number = float(str(given))
    except ValueError:
        raise InputError(
            f"The {key} must be one number, but it is {repr(given)[:40]}. Write it like "
            f"{0.95 if key == 'discount' else 20}."
        ) from None
    return int(number) if key == "horizon" and number.is_integer() else number
