"""Code from disk is found without tracing, so its name must hold all that it depends on."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

from mdp.model import Traced, digests, kept_code
from mdp.model.kept_code import FOLDER_VARIABLE, KeptKernel


@pytest.fixture
def new_run(tmp_path, monkeypatch):
    """Calls a kernel as a fresh process would, and says whether it was traced."""
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))

    def run(equation, x):
        traced = []
        kernel = KeptKernel("test", lambda f, x: traced.append(1) or {"y": f(x)}, jax.jit)
        return np.asarray(kernel(equation, x)["y"]).tolist(), bool(traced)

    with jax.enable_x64(True):
        yield run


def scaling(factor, x=1.0):
    return Traced(lambda x: factor * x, x)


def test_the_same_equation_is_not_traced_again_and_any_other_is(new_run):
    assert new_run(scaling(2), 3.0) == (6, True)
    assert new_run(scaling(2), 4.0) == (8, False)
    assert new_run(scaling(2.5), 4.0) == (10, True)
    assert new_run(scaling(2, np.ones(2)), np.arange(2.0)) == ([0, 2], True)


def test_new_source_starts_afresh(new_run, monkeypatch):
    new_run(scaling(2), 3.0)
    monkeypatch.setattr(digests, "source_digest", lambda: "an upgrade")
    assert new_run(scaling(2), 3.0) == (6, True)


def test_what_could_change_unseen_is_never_kept(new_run, tmp_path):
    calling = Traced(lambda x: jax.pure_callback(np.sqrt, x, x), np.float64(1))
    assert new_run(calling, 9.0) == (3, True)
    assert new_run(Partial(jnp.square), 3.0) == (9, True)
    assert not [*tmp_path.iterdir()]


def test_a_folder_that_cannot_be_written_only_costs_time(new_run, tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "gone"))
    assert [new_run(scaling(2), 3.0) for _ in range(2)] == [(6, True)] * 2


@pytest.mark.parametrize(
    "error", [NotImplementedError(), jax.errors.JaxRuntimeError("UNIMPLEMENTED: serialising")]
)
def test_a_backend_that_cannot_serialise_compiles_as_usual(new_run, tmp_path, monkeypatch, error):
    def refuse(code):
        raise error

    monkeypatch.setattr(kept_code, "serialize", refuse)
    assert new_run(scaling(2), 3.0) == (6, True) and not [*tmp_path.iterdir()]


def test_the_switch_of_jax_stops_reading_and_writing(new_run, tmp_path):
    new_run(scaling(2), 3.0)
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        assert [new_run(scaling(factor), 3.0) for factor in (2, 3)] == [(6, True), (9, True)]
    finally:
        jax.config.update("jax_enable_compilation_cache", True)
    assert len([*tmp_path.iterdir()]) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="modes mean nothing")
@pytest.mark.parametrize("owned", [True, False])
def test_a_folder_that_others_could_change_is_not_used(new_run, tmp_path, monkeypatch, owned):
    new_run(scaling(2), 3.0)
    kept_code._trusted.cache_clear()
    if owned:
        tmp_path.chmod(0o770)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: tmp_path.stat().st_uid + 1)
    with pytest.warns(UserWarning, match="is not used") as told:
        assert [new_run(scaling(factor), 3.0) for factor in (2, 3)] == [(6, True), (9, True)]
    assert len(told) == len([*tmp_path.iterdir()]) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="modes mean nothing")
def test_an_entry_that_others_could_change_is_replaced(new_run, tmp_path):
    new_run(scaling(2), 3.0)
    (entry,) = tmp_path.iterdir()
    entry.chmod(0o664)
    assert new_run(scaling(2), 3.0) == (6, True) and entry.stat().st_mode & 0o777 == 0o600


def test_jax_keeps_no_copy_of_a_kept_kernel_but_still_keeps_others(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    script = (
        "import jax; from mdp.model.kept_code import KeptKernel\n"
        "KeptKernel('test', jax.lax.sin, jax.jit)(1.0); jax.jit(jax.lax.cos)(1.0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert sorted(path.name.split("-")[0] for path in tmp_path.iterdir()) == ["jit_cos", "test"]


def test_linear_algebra_runs_in_a_process_that_has_compiled_none(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    script = (
        "import jax, numpy as np; from mdp.model.kept_code import KeptKernel\n"
        "root = lambda x: print('traced') or jax.numpy.linalg.cholesky(x)\n"
        "print(KeptKernel('test', root, jax.jit)(4 * np.eye(2)).tolist())"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)
    )
    assert second == "[[2.0, 0.0], [0.0, 2.0]]\n" and first == f"traced\n{second}"
