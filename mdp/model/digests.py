"""A digest of everything that a result depends on, so that a stale one is never reused.

Our own code is known by its source, and a user's equations by the programs that they trace to.
Anything else, such as a callback or a plain function, could change unseen, and has no digest.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from types import FunctionType

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from mdp.model.tracing import Traced

OWN_PACKAGES = ("mdp", "policies", "problems", "evaluation")
_SOURCE_SUFFIXES = (".py", ".csv", ".toml")


class _UnknowableError(Exception):
    pass


@cache
def source_digest() -> str:
    """Of the installed code and its data files, which a version number alone would not pin."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    names = (
        Path(folder, name).relative_to(root).as_posix()
        for package in OWN_PACKAGES
        for folder, _, files in os.walk(root / package)
        for name in files
        if name.endswith(_SOURCE_SUFFIXES)
    )
    for name in sorted(names):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Digests:
    def of(self, value: object) -> str | None:
        try:
            return self.digest((source_digest(), value)).hex()
        except _UnknowableError:
            return None

    def digest(self, value: object) -> bytes:
        digest = hashlib.sha256()
        for part in self.parts(value):
            digest.update(hashlib.sha256(part).digest())
        return digest.digest()

    def parts(self, value: object) -> Iterator[bytes]:
        yield type(value).__qualname__.encode()
        if value is None or isinstance(value, bool | int | float | str | bytes | range):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray | np.generic | jax.Array) and value.dtype != object:
            yield f"{value.dtype}{value.shape}".encode()
            yield np.asarray(value).tobytes()
        elif isinstance(value, Traced) and value.digest:
            yield value.digest
        else:
            yield from map(self.digest, _members(value))


def _members(value: object) -> list[object]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, PyTreeDef):
        return [value.node_data(), value.children()]
    if isinstance(value, partial):
        # JAX's `Partial` keeps a function that is itself a partial in a wrapper.
        return [getattr(value.func, "fun", value.func), value.args, value.keywords]
    if isinstance(value, FunctionType | type) and _pinned(value) and "<" not in value.__qualname__:
        return [value.__module__, value.__qualname__]
    if is_dataclass(value) and is_ours(type(value).__module__):
        return [getattr(value, entry.name) for entry in fields(value)]
    raise _UnknowableError


def is_ours(module: str) -> bool:
    return str(module).partition(".")[0] in OWN_PACKAGES


def _pinned(definition: FunctionType | type) -> bool:
    containers = (dict, list, tuple, type(None), jax.tree_util.Partial)
    return is_ours(definition.__module__) or definition in containers
