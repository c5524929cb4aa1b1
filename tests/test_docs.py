"""Every example in the manual runs, page by page, in a folder that holds only the examples."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")


def page_name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::mdp.ModelWarning")
@pytest.mark.parametrize(
    "page", [x for x in PAGES if BLOCK.search(x.read_text(encoding="utf-8"))], ids=page_name
)
def test_examples_run(page, command):
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        for line in re.findall(r"^\$ (.*)", code.replace("\\\n", " "), re.MULTILINE):
            program, *words = shlex.split(line, comments=True)
            finished = command({"solve-policy": "solve", "harvest-mdp": ""}[program], *words)
            assert finished.status == 0, f"{line}\n{finished.err}"


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for link, anchor in LINK.findall(page.read_text(encoding="utf-8")):
        target = page.parent / (link or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


@pytest.mark.parametrize(
    "package", ["mdp", "problems", "policies", "evaluation", "evaluation.plots"]
)
def test_every_public_name_is_in_the_reference(package):
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert not [name for name in import_module(package).__all__ if f"`{name}`" not in reference]
