"""The page's promise about its calculator, against `advise` on censuses that it never saw."""

import re
from pathlib import Path

import numpy as np
import pytest
from in_the_page import TYPE_IN

import problems
from evaluation import simulate
from evaluation.comparing.experiment import Conditions
from evaluation.report import page as gathering
from evaluation.report.plan import RecommendedPlan

DEER = Path(__file__).parents[3] / "examples/deer.toml"
CENSUSES = 1500


@pytest.mark.long
def test_the_bounds_hold_under_the_plan_that_the_page_shows(browser, tmp_path, monkeypatch):
    """The deer's plan is robust, and goes where the plain optimum does not."""
    monkeypatch.setattr(gathering, "simple_rules", lambda *_: ([], []))
    monkeypatch.setattr(gathering, "doubts", lambda *_: [])
    problem, conditions = problems.load(DEER), Conditions(years=30, paths=500, seed=0)
    plan, path = RecommendedPlan.of(problem, conditions, print), tmp_path / "deer.html"
    path.write_text(gathering.page(problem, plan, conditions, print), encoding="utf-8")
    page = browser.new_page()
    page.goto(path.as_uri())
    page.wait_for_selector("#census")
    opening = page.locator("#answer .leading data").all_inner_texts()
    assert page.inner_text(".instruction") == "Take {} hinds and {} stags this year.".format(
        *opening
    )

    states = simulate(problem, plan.policy, paths=CENSUSES, seed=1).states
    censuses = [{n: round(x[1 + i % 30, i]) for n, x in states.items()} for i in range(CENSUSES)]
    censuses.append({"hinds": 653, "stags": 275, "calves": 216})  # where `advise` itself jumps
    *shown, at_the_jump = page.evaluate(TYPE_IN, censuses)
    *advised, there = ([*map(round, x.quota.values())] for x in plan.policy.advise_all(censuses, 0))
    assert at_the_jump is None or at_the_jump == pytest.approx(there, abs=5)

    gaps = np.abs([np.subtract(x, y) for x, y in zip(shown, advised, strict=True) if x])
    promise = " ".join(page.inner_text("#accuracy").split())
    answered = float(re.search(r"it answered (\d+)%", promise)[1]) / 100
    assert answered > 0.5 and len(gaps) / CENSUSES == pytest.approx(answered, abs=0.05)
    bounds = re.findall(
        r"(?:within (\d+)|the same) in 19 cases of 20, and within (\d+) in 99", promise
    )
    usual, rare = np.array([[float(x or 0) for x in pair] for pair in bounds]).T
    # Each with three standard errors to spare.
    assert (gaps > usual).mean(axis=0).max() < 0.07 and (gaps > rare).mean(axis=0).max() < 0.02
