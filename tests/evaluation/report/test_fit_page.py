"""The page of a fit, against the record and the estimates that it shows."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from in_the_page import BROKEN_NUMBERS, OVERHANG

import evaluation
import problems
from evaluation import plots
from evaluation.report import wording

pytestmark = pytest.mark.long

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="module")
def fit():
    return problems.fit(problems.load(EXAMPLES / "mouflon.toml"), EXAMPLES / "mouflon.csv")


@pytest.fixture(scope="module")
def page(browser, fit, tmp_path_factory):
    page = browser.new_page(viewport={"width": 320, "height": 800})
    page.goto(evaluation.write_fit_report(fit, tmp_path_factory.mktemp("fit") / "a.html").as_uri())
    return page


@pytest.fixture(scope="module")
def written():
    with (EXAMPLES / "mouflon.csv").open(encoding="utf-8") as file:
        return [row for row in csv.reader(file) if any(row[1:])][1:]


def test_it_shows_the_counts_and_kills_on_a_phone(page, written):
    rows = [row.split() for row in page.locator("#record tbody tr").all_inner_texts()]
    assert [[x.replace(",", "").strip("–") for x in row] for row in rows] == written
    assert page.locator("#population img[alt*=mouflon]").count() >= 2
    assert page.evaluate(OVERHANG) == 0 and page.evaluate(BROKEN_NUMBERS) == []


def test_the_report_gives_the_ranges_that_this_page_does(page, fit):
    for name, row in zip(fit.estimates, page.locator("#estimates tbody tr").all(), strict=True):
        _, low, high = row.locator("td").all_inner_texts()
        assert wording.source(name, fit.problem) == f"fitted: {low} to {high} (95% range)"
        assert "Prior: " in row.inner_text()


def test_each_prior_is_drawn_to_its_ends(fit):
    for name, drawn in fit.group("prior").items():
        _, prior = plots.prior_and_posterior(fit, name).axes[0].patches
        density, edges, _ = prior.get_data()
        assert np.mean((edges[0] <= drawn) & (drawn <= edges[-1])) > 0.99 and density.any()


def test_the_forecasts_quotas_are_whole_and_explained(page, fit, written):
    last_kill = [row[-1] for row in written if row[-1]][-1]
    labels = [text.get_text() for text in plots.fit_forecast(fit).legends[0].get_texts()]
    assert f"{last_kill} a year (last year's)" in labels
    assert all(re.fullmatch(r"\d+ a year \(.+\)", label) for label in labels)
    assert "not advice" in page.inner_text("#forecast")
