"""A digest of everything that a result depends on, so that a stale one is never reused.

Our own code is known by its source, and a user's equations by the programs that they trace to.
Anything else, such as a callback or a plain function, could change unseen, and has no digest.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np

from mdp import Problem
from mdp.belief import Census
from mdp.model import Model, Quotas, Traced

OWN_PACKAGES = ("mdp", "policies", "problems", "evaluation")
LIBRARIES = ("jax", "jaxlib", "numpy", "scipy")
_SOURCE_SUFFIXES = (".py", ".csv", ".toml")


class _UnknowableError(Exception):
    pass


@cache
def source_digest() -> str:
    """Of the installed code and its data files, which a version number alone would not pin."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    paths = (path for package in OWN_PACKAGES for path in (root / package).rglob("*"))
    for name in sorted(p.relative_to(root).as_posix() for p in paths):
        if name.endswith(_SOURCE_SUFFIXES):
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Fingerprints:
    """Digests for one run, in which each problem is traced once however many cells share it."""

    def __init__(self) -> None:
        self._code = (source_digest(), *map(version, LIBRARIES))
        self._problems: dict[Problem, bytes] = {}

    def of(self, value: Any) -> str | None:
        try:
            return self._digest((self._code, value)).hex()
        except _UnknowableError:
            return None

    def _digest(self, value: Any) -> bytes:
        digest = hashlib.sha256()
        for part in self._parts(value):
            digest.update(hashlib.sha256(part).digest())
        return digest.digest()

    def _parts(self, value: Any) -> Iterator[bytes]:
        yield type(value).__qualname__.encode()
        if value is None or isinstance(value, bool | int | float | str | bytes | range):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray | np.generic | jax.Array) and value.dtype != object:
            yield f"{value.dtype}{value.shape}".encode()
            yield np.asarray(value).tobytes()
        elif isinstance(value, Traced) and value.digest:
            yield value.digest
        elif isinstance(value, Problem):
            if value not in self._problems:
                self._problems[value] = self._digest(_substance(value))
            yield self._problems[value]
        else:
            yield from map(self._digest, _members(value))


def _members(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, partial):
        # JAX's `Partial` keeps a function that is itself a partial in a wrapper.
        return [getattr(value.func, "fun", value.func), value.args, value.keywords]
    if isinstance(value, FunctionType) and _ours(value) and "<" not in value.__qualname__:
        return [value.__module__, value.__qualname__]
    if is_dataclass(value) and _ours(type(value)):
        return [getattr(value, entry.name) for entry in fields(value)]
    raise _UnknowableError


def _ours(definition: Any) -> bool:
    return str(definition.__module__).partition(".")[0] in OWN_PACKAGES


def _substance(problem: Problem) -> Any:
    """All that a solve or a simulation reads from a problem."""
    model = Model.of(problem)
    return (
        model,
        Census.of(problem, model) if problem.surveys else None,
        problem.draws and (problem.draws.settings, problem.draws.states),
        (problem.census_cv, problem.census_interval, problem.kill_cv),
        problem.table and problem.table.digest(),
        Quotas.of(problem, problem.harvests),
        problem.counts is None,
        list(problem.shocks),
        problem.settings,
        problem.start,
        (problem.criterion, problem.discount, problem.horizon),
        (problem.name, problem.unsolvable, problem.after is None, problem.aim),
    )
