"""Compiled kernels on disk, found by their arguments alone, so that a later run need not trace.

JAX's own cache is keyed on the traced program, and tracing takes half as long as compiling.
"""

import hashlib
import math
import os
import pickle
import platform
import stat
import sys
import threading
import uuid
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.tree_util import PyTreeDef

from mdp.files import replacing
from mdp.model.digests import Digests

Kernel = Callable[..., Any]
Signature = tuple[PyTreeDef, tuple[object, ...]]  # of the arguments, and the kind of each leaf
Code = tuple[jax.stages.Compiled, object]  # from leaves to leaves, and the layout of the result
FOLDER_VARIABLE = "HARVEST_MDP_KEPT_CODE"
_CHECKSUM_BYTES = 32


class KeptKernel:
    """`name` stands for `function` in every run of this source. Without one, nothing is kept.

    `jit` compiles a function.
    """

    def __init__(self, name: str | None, function: Kernel, jit: Callable[[Kernel], Kernel]) -> None:
        self._name, self._function, self._jit = name, function, jit
        self._plain = cache(lambda: jit(function))
        self._ready: dict[Signature, Kernel | None] = {}
        self._lock = threading.Lock()

    def __call__(self, *args: object) -> Any:
        if self._name and (folder := _folder()):
            leaves, tree = jax.tree.flatten(args)
            signature = tree, (jax.enable_x64.value, *map(_kind, leaves))
            with self._lock:
                if signature not in self._ready:
                    self._ready[signature] = self._found(folder, signature, leaves)
                ready = self._ready[signature]
            if ready:
                return ready(*leaves)
        return self._plain()(*args)

    def _found(self, folder: Path, signature: Signature, leaves: list[object]) -> Kernel | None:
        tree, kinds = signature
        digest = Digests().of((self._name, _machine(), tree, str(kinds)))
        if digest is None:
            return None
        path = folder / f"{self._name}-{digest}-cache"
        code, layout = _read(path) or _written(path, *self._compiled(tree, leaves))
        result = jax.tree.structure(layout)
        return lambda *given: jax.tree.unflatten(result, code(*given))

    def _compiled(self, tree: PyTreeDef, leaves: list[object]) -> Code:
        """Code from leaves to leaves, and the result with a number in the place of each."""
        layouts = []

        def flat(*given: object) -> list[object]:
            results, layout = jax.tree.flatten(self._function(*tree.unflatten(given)))
            layouts.append(jax.tree.unflatten(layout, range(len(results))))
            return results

        # Code that JAX takes from its own cache cannot be stored again. A new name is not there.
        flat.__name__ = f"{self._name}_{uuid.uuid4().hex}"
        lowered = cast(jax.stages.Wrapped, self._jit(flat)).lower(*leaves)
        with _not_for_the_cache_of_jax():  # where a copy would never be read
            return lowered.compile(), layouts[0]


def _not_for_the_cache_of_jax() -> AbstractContextManager[object]:
    """`jax.config` would bind every thread, and the form that binds one is private."""
    try:
        from jax._src.config import persistent_cache_min_compile_time_secs
    except ImportError:
        return nullcontext()
    return persistent_cache_min_compile_time_secs(math.inf)


def _folder() -> Path | None:
    named = os.environ.get(FOLDER_VARIABLE)
    if named and jax.config.jax_enable_compilation_cache and jax.device_count() == 1:
        return _trusted(named)
    return None


@cache
def _trusted(folder: str) -> Path | None:
    """For a notebook or a remote worker. The commands have checked before JAX started."""
    with suppress(OSError):
        if not _is_private(Path(folder).stat()):
            warnings.warn(
                f"Other users could change the compiled code in '{folder}', so it is not used. "
                f"Set {FOLDER_VARIABLE} to a folder that only you can write to.",
                stacklevel=1,
            )
            return None
    return Path(folder)


def _is_private(status: os.stat_result) -> bool:
    if sys.platform == "win32":  # where owners and modes say nothing
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _kind(leaf: Any) -> tuple[object, ...]:
    kind = leaf if hasattr(leaf, "dtype") else jax.typeof(leaf)
    return kind.shape, kind.dtype, getattr(kind, "weak_type", False)


@cache
def _machine() -> tuple[object, ...]:
    """All else that the code depends on. It may use any instruction that this processor has."""
    from importlib.metadata import version

    return (
        [version(name) for name in ("jax", "jaxlib", "numpy", "scipy", "numpyro", "optax")],
        (platform.node(), platform.python_version(), jax.devices()[0].device_kind),
        np.show_config(mode="dicts").get("SIMD Extensions"),
        sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_"))),
    )


def _read(path: Path) -> Code | None:
    # Whatever is wrong with it, it is compiled again.
    with suppress(Exception), path.open("rb") as stream:
        checksum, body = stream.read(_CHECKSUM_BYTES), stream.read()
        if _is_private(os.fstat(stream.fileno())) and checksum == hashlib.sha256(body).digest():
            if b"lapack_" in body:
                _link_lapack()
            parts, layout = pickle.loads(body)
            return deserialize_and_load(*parts), layout
    return None


@cache
def _link_lapack() -> None:
    """JAX links LAPACK only as it lowers a call to it. Until then, loaded code would crash."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def _written(path: Path, code: jax.stages.Compiled, layout: object) -> Code:
    # The result may hold a model, the backend may not serialise, and the disk may be full.
    with suppress(Exception):
        body = pickle.dumps((serialize(code), layout))
        with replacing(path) as draft:
            draft.touch(0o600)
            draft.write_bytes(hashlib.sha256(body).digest() + body)
    return code, layout
