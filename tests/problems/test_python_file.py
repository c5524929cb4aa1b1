"""A model file gets the modules that lie beside it now, and never another's."""

import importlib
import os
import py_compile
import sys

import numpy as np
import pytest

import mdp
import problems
from mdp import InputError

MODEL = """
from mdp import Axis, Problem

problem = Problem(
    states={"stock": Axis.linear(0, 4, 5)},
    actions={"catch": Axis.linear(0, 4, 5)},
    params={"price": PRICE},
    reward=lambda s, a, p: a.catch,
    transition=lambda s, a, z, p: {"stock": s.stock - a.catch},
    feasible=lambda s, a, p: a.catch <= s.stock,
    discount=0.9,
)
"""
ADD_PATH = "import sys, pathlib\nsys.path.append(str(pathlib.Path(__file__).parent / '{}'))\n"
# The model's imports, the file that holds the price, and any other files.
LAYOUTS = {
    "module": ("from helpers import PRICE", "helpers.py", {}),
    "package": ("from helpers import PRICE", "helpers/__init__.py", {}),
    "namespace": ("from helpers.market import PRICE", "helpers/market.py", {}),
    "subpackage": (
        "from helpers import PRICE",
        "helpers/trade/market.py",
        {"helpers/__init__.py": "from .trade.market import PRICE", "helpers/trade/__init__.py": ""},
    ),
    "by name": (
        "import importlib\nPRICE = importlib.import_module('helpers').PRICE",
        "helpers.py",
        {},
    ),
    "in a builder": (
        "def price():\n    import helpers\n    return helpers.PRICE\nPRICE = price()",
        "helpers.py",
        {},
    ),
    "added path": (
        ADD_PATH.format("../lib") + "from helpers import PRICE",
        "../lib/helpers.py",
        {},
    ),
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "model.py"


def priced(folder, layout, price):
    imports, holder, others = LAYOUTS[layout]
    return write(folder, {"model.py": imports + MODEL, holder: f"PRICE = {price}", **others})


def price_of(model):
    return problems.load(model).settings["price"]


@pytest.fixture
def namesake(tmp_path, monkeypatch):
    """A `helpers` package from elsewhere, already imported."""
    write(tmp_path / "other", {f"helpers/{n}.py": "PRICE = 9" for n in ("__init__", "market")})
    monkeypatch.syspath_prepend(tmp_path / "other")
    importlib.import_module("helpers.market")
    yield sys.modules["helpers"]
    del sys.modules["helpers"], sys.modules["helpers.market"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_two_folders_each_get_their_own(tmp_path, layout):
    before = list(sys.path), list(sys.meta_path)
    assert [price_of(priced(tmp_path / f"{n}/models", layout, n)) for n in (1, 2)] == [1, 2]
    assert (sys.path, sys.meta_path) == before
    assert "helpers" not in sys.modules


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_namesake_is_neither_used_nor_disturbed(tmp_path, layout, namesake):
    assert price_of(priced(tmp_path / "models", layout, 1)) == 1
    assert sys.modules["helpers"] is namesake
    assert sys.modules["helpers.market"].PRICE == 9


@pytest.mark.parametrize("layout", ["module", "namespace", "subpackage"])
def test_an_edit_within_the_same_second_is_seen(tmp_path, layout):
    helper = tmp_path / LAYOUTS[layout][1]
    for price in (1, 2):
        model = priced(tmp_path, layout, price)
        os.utime(helper, (1e9, 1e9))
        assert price_of(model) == price
        py_compile.compile(helper)


def test_a_failed_load_leaves_nothing_behind(tmp_path, namesake):
    model = write(tmp_path, {"model.py": "import helpers\n1 / 0", "helpers.py": "PRICE = 1"})
    with pytest.raises(InputError, match="line 2"):
        problems.load(model)
    assert sys.modules["helpers"] is namesake


def test_a_missing_module_is_blamed_on_the_users_line(tmp_path):
    model = write(tmp_path, {"model.py": "import helpers", "helpers.py": "\nimport no_such_herd"})
    with pytest.raises(InputError, match=r"helpers\.py, line 2"):
        problems.load(model)


@pytest.mark.parametrize("statement", ["import helpers", "from . import market"])
def test_a_neighbour_imported_inside_an_equation_is_refused(tmp_path, namesake, statement):
    files = {
        "model.py": "from helpers import pay\nPRICE = 1"
        + MODEL.replace("p: a.catch,", "p: pay(a),"),
        "helpers/__init__.py": f"def pay(a):\n    {statement}\n    return a.catch",
        "helpers/market.py": "",
    }
    with pytest.raises(InputError, match=r"(?s)line 2.*top of the file"):
        mdp.solve(problems.load(write(tmp_path, files)))


def test_a_library_may_be_imported_inside_an_equation(tmp_path):
    pay = "PRICE = 1\ndef pay(a):\n    import jax.numpy as jnp\n    return jnp.abs(a.catch)"
    model = write(tmp_path, {"model.py": pay + MODEL.replace("p: a.catch,", "p: pay(a),")})
    assert float(problems.load(model).reward(None, type("A", (), {"catch": -2}), None)) == 2


def test_a_neighbour_named_like_a_standard_module_is_refused_only_if_imported(tmp_path):
    assert price_of(write(tmp_path, {"model.py": "PRICE = 1" + MODEL, "statistics.py": ""})) == 1
    with pytest.raises(InputError, match=r"statistics\.py.*Rename"):
        problems.load(write(tmp_path, {"model.py": "import statistics"}))


def test_plain_folders_do_not_hide_libraries(tmp_path):
    imports = "import numpy, policies\nPRICE = numpy.sqrt(4) * bool(policies.Policy)"
    files = {"model.py": imports + MODEL, "numpy/notes.py": "", "policies/notes.py": ""}
    assert price_of(write(tmp_path, files)) == 2


def test_constants_are_made_in_double_precision(tmp_path):
    helper = "import jax.numpy as jnp\nPRICE = float(jnp.array([0, 0.1, 0.3])[1])"
    model = write(tmp_path, {"model.py": "from helpers import PRICE" + MODEL, "helpers.py": helper})
    assert price_of(model) == 0.1 != float(np.float32(0.1))
