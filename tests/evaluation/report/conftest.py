import os
import shutil
from importlib import resources

import pytest
from firefox import launched

QUIET = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
)


@pytest.fixture(scope="package")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        if "CI" in os.environ:
            pytest.fail("The report is tested in Chromium. Install it.")
        pytest.skip("Chromium is not installed.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=list(QUIET))


@pytest.fixture(scope="package")
def scripts(browser):
    """A blank page with the calculator's arithmetic, and none of its form."""
    page = browser.new_page()
    for name in ("arithmetic.js", "typed.js", "table.js"):
        source = (
            resources.files("evaluation.report.calculator")
            .joinpath(name)
            .read_text(encoding="utf-8")
        )
        page.add_script_tag(content=source)
    return page


@pytest.fixture
def firefox(tmp_path):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        pytest.skip("Firefox is not installed.")
    with launched(program, tmp_path) as driven:
        yield driven
