"""Filling in the templates. Whatever goes into one is escaped, so users' text stays text."""

import inspect
from importlib import metadata, resources

import jinja2

from evaluation.report import wording


def rendered(page: str, **facts: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_template),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.globals.update(inspect.getmembers(wording, inspect.isfunction))
    environment.globals.update(style=_template("page.css"), version=metadata.version("harvest-mdp"))
    # `board` is the tighter layout that opens with a decision. `anchor` tells units' ids apart.
    environment.globals.update(board=False, anchor="", plan=None, herd=None)
    return environment.get_template(page).render(facts)


def _template(name: str) -> str:
    return resources.files("evaluation.report.templates").joinpath(name).read_text(encoding="utf-8")
