"""Which modules travel with a cell. A parcel is opened here, as a worker would open it."""

import importlib
import os
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

import pytest

import problems
from evaluation.cells.shipping import Shipper, unpacked
from mdp import InputError
from problems.python_file import holds_libraries

pytest.importorskip("cloudpickle")

MODEL = """
import herd.rates
from mdp import Axis, Problem

problem = Problem(
    states={"stock": Axis.linear(0, 4, 5)},
    actions={"catch": Axis.linear(0, 4, 5)},
    reward=lambda s, a, p: herd.rates.price(),
    transition=lambda s, a, z, p: {"stock": s.stock},
    discount=0.9,
)
"""
RATES = "import herd\nPRICE = {}\ndef price():\n    return herd.rates.PRICE"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def forget():
    for name in ("herd", "herd.rates", "herd_model"):
        sys.modules.pop(name, None)


def sent(value):
    return unpacked(Shipper().packed(value))


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Imports as a script in `project` would."""
    script = ModuleType("__main__")
    script.__file__ = str(tmp_path / "project/script.py")
    monkeypatch.setitem(sys.modules, "__main__", script)

    def from_folder(folder, name="herd", files=None):
        write(tmp_path / folder, {"herd/rates.py": RATES.format(1), **(files or {})})
        monkeypatch.syspath_prepend(tmp_path / folder)
        importlib.import_module("herd.rates")
        return importlib.import_module(name)

    yield from_folder
    forget()


@pytest.mark.parametrize("folder", ["project", "project/lib"])
@pytest.mark.parametrize("files", [{}, {"herd/__init__.py": ""}])
def test_a_scripts_neighbours_travel_as_they_stand(imported, folder, files):
    herd = imported(folder, files=files)
    herd.rates.PRICE = 5
    parcel = Shipper().packed(herd)
    forget()
    assert unpacked(parcel).rates.price() == 5


def test_a_notebooks_neighbours_are_in_the_working_folder(imported, tmp_path, monkeypatch):
    herd = imported("notes")
    del sys.modules["__main__"].__file__
    monkeypatch.chdir(tmp_path / "notes")
    assert sent(herd) is not herd


def test_the_folder_of_the_equations_travels_too(imported):
    model = imported("models", "herd_model", {"herd_model.py": MODEL})
    model.herd.rates.PRICE = 5
    parcel = Shipper().packed((model.herd.rates.price, model.problem))
    forget()
    price, problem = unpacked(parcel)
    assert price() == problem.reward(None, None, None) == 5


@pytest.mark.parametrize(
    ("folder", "files"),
    [
        ("elsewhere", {}),
        ("project/.venv/lib/python3/site-packages", {}),
        ("project/target", {"other-1.dist-info/METADATA": ""}),
        ("project/checkout", {"herd.egg-info/PKG-INFO": "Name: herd"}),
    ],
)
def test_libraries_stay_behind_wherever_they_lie(imported, folder, files):
    herd = imported(folder, files=files)
    assert sent(herd) is herd


def test_the_standard_library_is_known_through_a_link(tmp_path, monkeypatch):
    real = Path(os.__file__).parent
    try:
        (tmp_path / "opt").symlink_to(real)
    except OSError:
        pytest.skip("links need a privilege on Windows")
    assert holds_libraries(tmp_path / "opt")
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path / "opt"))
    assert holds_libraries(real)
    assert sent(importlib.import_module("json")) is sys.modules["json"]


def test_a_model_file_keeps_its_own_package_from_worker_to_worker(imported, tmp_path):
    imported("elsewhere")
    write(tmp_path / "own", {"model.py": MODEL, "herd/rates.py": RATES.format(2)})
    problem = problems.load(tmp_path / "own/model.py")
    assert sent(sent(problem)).reward(None, None, None) == 2


def test_a_module_that_a_worker_lacks_is_named(imported, tmp_path):
    parcel = Shipper().packed(imported("elsewhere"))
    forget()
    sys.path.remove(str(tmp_path / "elsewhere"))
    with pytest.raises(InputError, match=r"'herd'.*Install it"):
        unpacked(parcel)
