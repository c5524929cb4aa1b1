"""Every notebook runs on a coarse grid, and its saved copy is fit to be read."""

import ast
import importlib
import os
import re
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PACKAGES = ("mdp", "problems", "policies", "evaluation", "harvest_mdp")
PUBLIC = ("mdp", "problems", "policies", "evaluation", "evaluation.plots")
LOCAL_PATH = re.compile(r"(?<![\w.<])/\w+/\w|\b[A-Z]:\\|\.py:\d+|site-packages")
FIGURE = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def assert_figures_and_no_errors(notebook):
    """A result that fails to display leaves an error among the outputs, and stops nothing."""
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    assert not [output for output in outputs(notebook) if output.output_type == "error"]


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One kernel for all, so that they share compiled code, beside a copy of the examples."""
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "notebooks").mkdir()
    quick = {"HARVEST_MDP_QUICK": "1"}
    manager = AsyncKernelManager()
    run_sync(manager.start_kernel)(cwd=folder / "notebooks", env=os.environ | quick)
    yield manager
    run_sync(manager.shutdown_kernel)()


@each_notebook
@pytest.mark.long
def test_runs_on_a_coarse_grid(path, kernel):
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
    client = NotebookClient(notebook, km=kernel, timeout=600)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    assert_figures_and_no_errors(notebook)


@each_notebook
def test_saved_copy_was_run_in_order_and_is_clean(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert_figures_and_no_errors(notebook)
    for output in outputs(notebook):
        texts = [text for kind, text in output.get("data", {}).items() if kind != "image/png"]
        assert not LOCAL_PATH.search("\n".join([output.get("text", ""), *texts]))


@each_notebook
def test_every_figure_in_the_prose_is_in_the_code_or_its_output(path):
    """To the digits that it is written with, and perhaps as a percentage."""
    notebook = nbformat.read(path, 4)
    shown = [cell.source.replace("_", "") for cell in code_cells(notebook)]
    for output in outputs(notebook):
        texts = (text for kind, text in output.get("data", {}).items() if kind != "image/png")
        shown += [output.get("text", ""), *texts]
    known = np.array([float(x.replace(",", "")) for x in FIGURE.findall(" ".join(shown))])
    for cell in notebook.cells[1:]:
        prose = re.sub(r"\[[^]]*\]\(.*?\)|\(\d{4}\)", "", cell.source)
        for figure in FIGURE.findall(prose) if cell.cell_type == "markdown" else ():
            whole, _, decimals = (plain := figure.replace(",", "")).partition(".")
            zeros = len(whole) - len(whole.rstrip("0")) if "," in figure else 0
            slack = 0.501 * 10.0 ** (zeros - len(decimals))
            assert (np.abs(np.outer(known, [1, 100]) - float(plain)) <= slack).any(), figure


@each_notebook
def test_opens_with_its_question_and_closes_with_the_answer(path):
    cells = nbformat.read(path, 4).cells
    assert re.match(r"# .*\?\n", cells[0].source)
    assert cells[-1].source.startswith("## Answer")


@each_notebook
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


@pytest.mark.parametrize("figure", [*ROOT.glob("docs/figures/*")], ids=lambda path: path.name)
def test_readme_figures_are_small(figure):
    assert 0 < figure.stat().st_size < 100_000
