"""Which folder the commands run compiled code from, and what they delete there."""

import logging
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from harvest_mdp import code_cache

JAX, KEPT = "JAX_COMPILATION_CACHE_DIR", "HARVEST_MDP_KEPT_CODE"
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="modes mean nothing")


@pytest.fixture
def usual(tmp_path, monkeypatch):
    """The default folder, not yet made, with no variables set and the usual umask."""
    folder = tmp_path / "harvest-mdp" / "jax"
    monkeypatch.setattr(code_cache, "folder", lambda: folder)
    monkeypatch.setattr(os, "environ", {})
    umask = os.umask(0o022)
    yield folder
    os.umask(umask)


@pytest.fixture
def start(usual, capsys):
    """The folders that JAX and our kernels are then given, and the lines that were told."""

    def switch_on(**variables):
        os.environ.clear()
        os.environ.update({name: str(x) for name, x in variables.items()})
        code_cache.switch_on()
        folders = [os.environ.get(name) for name in (JAX, KEPT)]
        return *(x and Path(x) for x in folders), capsys.readouterr().err.splitlines()

    return switch_on


def made(folder, mode=0o700):
    folder.mkdir(parents=True)
    folder.chmod(mode)
    return folder


def entry(folder, name="jit_f", mode=0o644, day=1):
    path = folder / f"{name}-{'a' * 64}-cache"
    path.write_bytes(bytes(100))
    path.chmod(mode)
    os.utime(path, (day * 86_400, 0))
    return path


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("umask", [0o022, 0o002, 0])
def test_new_folders_are_for_the_user_alone(start, usual, tmp_path, umask):
    os.umask(umask)
    first, second = tmp_path / "first", tmp_path / "second"
    assert start() == (usual, usual, [])
    assert start(**{JAX: first, KEPT: second}) == (first, second, [])
    assert {*map(mode_of, (usual, usual.parent, first, second))} == {0o700}


@pytest.mark.parametrize(
    ("folder_mode", "entry_mode", "kept"),
    [(0o755, 0o644, True), (0o775, 0o644, False), (0o755, 0o664, False), (0o700, 0o664, True)],
)
def test_the_usual_folder_is_closed_and_rid_of_doubtful_code(
    start, usual, folder_mode, entry_mode, kept
):
    old = entry(made(usual, folder_mode), mode=entry_mode)
    assert start() == (usual, usual, [])
    assert (mode_of(usual), old.exists()) == (0o700, kept)


@pytest.mark.parametrize(
    ("folder_mode", "entry_mode", "umask"),
    [(0o775, 0o644, 0o022), (0o1777, 0o644, 0o022), (0o755, 0o646, 0o022), (0o750, 0o644, 0o002)],
)
def test_a_named_folder_that_others_could_change_is_let_alone(
    start, tmp_path, monkeypatch, folder_mode, entry_mode, umask
):
    shared = made(tmp_path / "shared", folder_mode)
    theirs = entry(shared, mode=entry_mode)
    os.umask(umask)
    *folders, (note,) = start(**{JAX: shared})
    assert folders == [None, None] and str(shared) in note and JAX in note
    monkeypatch.setattr(code_cache, "MOST_BYTES", 0)
    code_cache.trim()
    assert theirs.exists() and mode_of(shared) == folder_mode


def test_a_named_folder_that_others_only_read_is_used(start, tmp_path):
    entry(named := made(tmp_path / "named", 0o755))
    assert start(**{JAX: named}) == (named, named, []) and mode_of(named) == 0o755


def test_each_folder_is_judged_by_itself(start, usual, tmp_path):
    shared, private = made(tmp_path / "shared", 0o777), tmp_path / "private"
    *folders, (note,) = start(**{KEPT: shared})
    assert folders == [usual, None] and KEPT in note
    assert start(**{JAX: shared, KEPT: private})[:2] == (None, private)


def test_a_usual_folder_that_is_open_to_all_is_not_used(start, usual):
    made(usual, 0o777)
    *folders, (note,) = start()
    assert folders == [None, None] and "other users" in note


def test_the_folder_of_another_user_is_not_used(start, usual, monkeypatch):
    made(usual, 0o755)
    monkeypatch.setattr(os, "geteuid", lambda: usual.stat().st_uid + 1)
    *folders, (note,) = start()
    assert folders == [None, None] and "another user" in note and mode_of(usual) == 0o755


def test_modes_are_not_read_on_windows(start, usual, monkeypatch):
    made(usual, 0o777)
    monkeypatch.setattr(code_cache, "sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.delattr(os, "geteuid")
    assert start() == (usual, usual, [])


@pytest.mark.parametrize("no", ["n", "No", "f", "FALSE", "off", "0"])
def test_the_cache_can_be_switched_off(start, tmp_path, no):
    assert start(JAX_ENABLE_COMPILATION_CACHE=no, **{KEPT: tmp_path / "x"}) == (None, None, [])
    assert not [*tmp_path.iterdir()]


def test_what_is_not_a_folder_is_passed_over_in_silence(start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert start(**{JAX: "file/code"}) == start(**{JAX: ""}) == (None, None, [])
    assert start(**{JAX: "gs://bucket"}) == (Path("gs://bucket"), None, [])
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_moved_folders_keep_what_was_used_last_and_all_other_files(
    start, usual, tmp_path, monkeypatch
):
    first, second = made(tmp_path / "first"), made(tmp_path / "second")
    entries = [entry(x, f"f{day}", day=day) for day, x in enumerate([first, second] * 2)]
    others = [entry(made(usual)), first / "thesis-2-cache"]
    others[1].write_bytes(bytes(1000))
    start(**{JAX: first, KEPT: second})
    monkeypatch.setattr(code_cache, "MOST_BYTES", 250)
    code_cache.trim()
    assert [path.exists() for path in entries + others] == [False, False, True, True, True, True]


def test_a_size_that_was_given_to_jax_stands(start, usual, monkeypatch):
    kept = entry(made(usual))
    start(JAX_COMPILATION_CACHE_MAX_SIZE=10**10)
    monkeypatch.setattr(code_cache, "MOST_BYTES", 0)
    code_cache.trim()
    assert kept.exists()


def test_a_moved_folder_is_repaired(start, tmp_path):
    moved = made(tmp_path / "moved")
    damaged, whole = entry(moved, "jit_f"), entry(moved, "jit_g")
    start(**{JAX: moved})
    assert code_cache.repairs("Error reading persistent compilation cache entry for 'jit_f': no")
    assert (damaged.exists(), whole.exists()) == (False, True)


def test_a_worker_says_nothing_of_the_cache(start):
    start(PYTHONWARNINGS="error")
    warn = "import warnings; warnings.warn('Error writing persistent compilation cache entry')"
    words = sys.executable, "-c", f"{warn}; warnings.warn('Another')"
    told = subprocess.run(words, env=os.environ, capture_output=True, text=True).stderr
    assert told.endswith("UserWarning: Another\n")


def test_a_list_of_fonts_that_cannot_be_saved_is_not_mentioned(start, caplog):
    start()
    fonts = logging.getLogger("matplotlib.font_manager")
    fonts.warning("Could not save font_manager cache %s", "File too large")
    fonts.warning("Font not found")
    assert caplog.messages == ["Font not found"]
