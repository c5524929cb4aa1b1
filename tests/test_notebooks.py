"""Every notebook runs on a coarse grid, and its saved copy is fit to be read."""

import ast
import importlib
import os
import re
import shutil
import sys
import warnings
from pathlib import Path

import matplotlib
import nbformat
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PACKAGES = ("mdp", "problems", "policies", "evaluation", "harvest_mdp")
PUBLIC = ("mdp", "problems", "policies", "evaluation", "evaluation.plots")
LOCAL_PATH = re.compile(r"(?<![\w.<])/\w+/\w|\b[A-Z]:\\|\.py:\d+|site-packages")

# The saiga notebooks run in this process, where they share compiled code.
*SAIGA, OWN_SPECIES = NOTEBOOKS


def each_of(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def has_figure(notebook):
    return any("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.fixture
def quick(tmp_path, monkeypatch):
    """An empty folder beside a copy of the examples, with the quick setting on."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    monkeypatch.setenv("HARVEST_MDP_QUICK", "1")


@pytest.mark.filterwarnings("ignore::mdp.ModelWarning")
@each_of(SAIGA)
def test_cells_run_and_their_results_display(path, quick, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # to be put back
    names = {}
    for cell in code_cells(nbformat.read(path, 4)):
        statements = ast.parse(cell.source)
        last = statements.body.pop() if isinstance(statements.body[-1], ast.Expr) else None
        exec(compile(statements, path.name, "exec"), names)
        if last:
            result = eval(compile(ast.Expression(last.value), path.name, "eval"), names)
            assert result._repr_png_() if isinstance(result, Figure) else result._repr_html_()


def test_a_real_kernel_runs_one(quick, monkeypatch):
    # The stock kernel starts whichever `python` comes first.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    executed = NotebookClient(nbformat.read(OWN_SPECIES, 4), timeout=600).execute()
    assert has_figure(executed)


@each_of(NOTEBOOKS)
def test_saved_copy_was_run_in_order_and_is_clean(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert has_figure(notebook)
    for output in outputs(notebook):
        assert output.output_type != "error"
        texts = [text for kind, text in output.get("data", {}).items() if kind != "image/png"]
        assert not LOCAL_PATH.search("\n".join([output.get("text", ""), *texts]))


@each_of(NOTEBOOKS)
def test_opens_with_its_question_and_closes_with_the_answer(path):
    cells = nbformat.read(path, 4).cells
    assert re.match(r"# .*\?\n", cells[0].source)
    assert cells[-1].source.startswith("## Answer")


@each_of(NOTEBOOKS)
def test_only_the_public_api_is_used(path):
    modules = {name.split(".")[-1]: importlib.import_module(name) for name in PUBLIC}
    source = "\n".join(cell.source for cell in code_cells(nbformat.read(path, 4)))
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(value=ast.Name(id=module), attr=name) if module in modules:
                assert name in modules[module].__all__
            case ast.Attribute(attr=name):
                assert not name.startswith("_")
            case ast.alias(name=module) if module.startswith(PACKAGES):
                assert module in PUBLIC
            case ast.ImportFrom(module=module, names=names) if module.startswith(PACKAGES):
                assert module in PUBLIC
                public = [*importlib.import_module(module).__all__, "plots"]
                assert all(alias.name in public for alias in names)


def test_readme_figure_is_small():
    assert 0 < (ROOT / "docs/figures/saiga-policy.png").stat().st_size < 100_000
