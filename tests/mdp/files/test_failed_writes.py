"""A write that fails gives one message, keeps the old file, and leaves no draft."""

import errno
import json
import os
import subprocess
import sys

import pytest

from evaluation.cells.store import CellStore
from mdp import InputError
from mdp.files import make_folder, replacing, write_sheet

needs_limits = pytest.mark.skipif(sys.platform == "win32", reason="no limit on a file's size")

EVERY_WRITER = """
import json, resource, types
from pathlib import Path
import numpy as np, pandas as pd
from matplotlib.figure import Figure
from evaluation import plots
from evaluation.cells.store import CellStore
from evaluation.report import fit_page, writing
from evaluation.reproductions.study import Reproduction
from harvest_mdp.flags.output import OutputFlags
from mdp import InputError
from mdp.files import Labelled, write_sheet
from policies.storage.container import FIT, write_container

noise = np.random.default_rng(0).random(9_000)
table, data = pd.DataFrame({"x": noise}), Labelled().having({"prior.x": ("draw", noise)})
figure = Figure()
figure.subplots().plot(noise.reshape(-1, 10))
plots.noise, fit_page.fit_page = lambda subject: figure, lambda fit, *_: str(fit)
draw = lambda name: OutputFlags(figure=Path(name)).draw("noise", None)
writers = {
    "policy.nc": lambda name: write_container(data, name),
    "fit.nc": lambda name: write_container(data, name, FIT, ["prior"]),
    **dict.fromkeys(["table.csv", "table.xlsx"], lambda name: write_sheet(table, name)),
    **dict.fromkeys(["plot.png", "plot.pdf", "plot.svg"], draw),
    "page.html": lambda name: writing.write_fit_report(noise.tolist(), name),
    "cell.json": lambda name: CellStore(Path()).save("cell", "cell", noise.tolist()),
    "study.csv": lambda name: Reproduction({"study": table}, {}).write(Path()),
    "study.png": lambda name: Reproduction({}, {"study": figure}).write(Path()),
}
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
told = {}
for name, write in writers.items():
    Path(name).write_text("old")
    try:
        write(name)
    except InputError as error:
        told[name] = str(error)
print(json.dumps(told))
"""


def python(folder, *words, **variables):
    # Python 3.13.0 would keep bytecode that the limit had cut short.
    return subprocess.run(
        [sys.executable, "-B", *words],
        cwd=folder,
        env={**os.environ, **variables},
        capture_output=True,
        encoding="utf-8",
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@needs_limits
def test_every_kind_of_file_under_a_limit_on_size(tmp_path):
    finished = python(tmp_path, "-c", EVERY_WRITER)
    assert (finished.returncode, finished.stderr) == (0, "")
    told = json.loads(finished.stdout)
    assert len(told) == 11 and contents(tmp_path) == dict.fromkeys(told, b"old")
    for name, message in told.items():
        assert message.startswith(f"'{name}' could not be written: it is larger than")


@needs_limits
def test_a_command_says_so_once_and_nothing_of_its_cache(tmp_path, tmp_path_factory):
    (tmp_path / "x.nc").write_bytes(b"old")
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); "
        "from harvest_mdp.main import solve_policy; solve_policy()"
    )
    cache = tmp_path_factory.mktemp("code")
    words = "-c", script, "fishery", "--grid", "11", "--out", "x.nc"
    finished = python(tmp_path, *words, JAX_COMPILATION_CACHE_DIR=str(cache))
    lines = finished.stderr.splitlines()
    (error,) = (line for line in lines if not line.startswith(("Solving", "Note: This grid")))
    assert finished.returncode == 2 and error.startswith("Error: 'x.nc'") and "ulimit" in error
    assert (contents(tmp_path), contents(cache)) == ({"x.nc": b"old"}, {})


@needs_limits
@pytest.mark.parametrize("rows", [1, 20, 100, 5000])
def test_a_workbook_may_fail_at_any_stage(tmp_path, rows):
    script = (
        "import resource; from mdp import InputError; from mdp.files import write_sheet\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
        f"try: write_sheet([('quota', [0] * {rows})], 'x.xlsx')\n"
        "except InputError as error: print(error)"
    )
    finished = python(tmp_path, "-c", script)
    assert "larger than" in finished.stdout and (finished.stderr, contents(tmp_path)) == ("", {})


def failing(code):
    def fail(*args, **options):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("step", ["os.fsync", "pathlib.Path.replace"])
@pytest.mark.parametrize(
    ("code", "words"),
    [
        (errno.ENOSPC, "disk is full. Free some space"),
        (errno.EDQUOT, "you are allowed. Free some space"),
        (errno.EACCES, "locked.*Close any program"),
        (errno.EROFS, "read-only"),
        (errno.EIO, "error. Check the disk"),
    ],
)
def test_the_remedy_fits_the_cause(tmp_path, monkeypatch, step, code, words):
    (tmp_path / "x.csv").write_bytes(b"old")
    monkeypatch.setattr(step, failing(code))
    with pytest.raises(InputError, match=words):
        write_sheet([("a", [1])], tmp_path / "x.csv")
    assert contents(tmp_path) == {"x.csv": b"old"}


def test_a_disk_that_cannot_be_flushed_is_still_written_to(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    write_sheet([("a", [1])], tmp_path / "x.csv")
    assert contents(tmp_path) == {"x.csv": b"a\r\n1\r\n"}


@needs_limits
def test_a_name_that_is_too_long(tmp_path):
    with pytest.raises(InputError, match="shorter"):
        write_sheet([("a", [1])], tmp_path / f"{'x' * 300}.csv")
    assert not contents(tmp_path)


def test_no_room_for_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "mkdir", failing(errno.ENOSPC))
    with pytest.raises(InputError, match="Free some space"):
        make_folder(tmp_path / "new")


def test_a_fault_of_ours_is_not_blamed_on_the_disk(tmp_path):
    with pytest.raises(KeyError), replacing(tmp_path / "x") as draft:
        draft.touch()
        raise KeyError
    assert not contents(tmp_path)


def test_cells_that_nobody_asked_to_keep_need_no_room(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    CellStore(tmp_path, must_save=False).save("key", "cell", 1)
    assert not contents(tmp_path)
