"""The plan never changes the past."""

import warnings
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
import problems

DEER = """
discount = 0.95
start = 700
[classes.deer]
survival = 0.82
fecundity = 0.55
[density]
curve = "ricker"
carrying_capacity = 1000
loss = 0.65
acts_on = "births"
[chance]
births_cv = 0.2
[grid]
points = 21
largest = 2500
[columns]
deer = "seen"
cull_quota = "shot"
[census]
cv = 0.15
{census}
[actions.cull]
takes = "deer"
{plan}
"""
PLANS = {
    "a cap": {"plan": "most = 0.05"},
    "a price": {"plan": "price = 3\ncost = 1"},
    "a limit on change": {"plan": "most_change = 10\nlast_kill = 40"},
    "a threshold": {"plan": "[extinction]\nthreshold = 450"},
    "kills that stray": {"census": "kill_cv = 0.4"},
    "a rarer census": {"census": "interval = 3"},
}


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


@cache
def policy(plan="", census=""):
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        model = written(Path(folder, "deer.toml"), DEER.format(plan=plan, census=census))
        return policies.Hedged.solve(problems.load(model))


def estimates(chosen, rows):
    """Every count is trusted, since which of two versions has the smaller quota is the plan's."""
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        lines = (f"{2000 + n},{count},{kill}" for n, (count, kill) in enumerate(rows))
        path = written(Path(folder, "deer.csv"), "\n".join(["year,seen,shot", *lines]))
        trail = chosen.advise_history(path, trust=range(2000, 2000 + len(rows)))[1]
    return np.array([[*year["deer"].values()] for year in trail.estimates])


YEAR = st.tuples(st.integers(400, 1200) | st.just(""), st.integers(0, 200))


@pytest.mark.parametrize("plan", PLANS)
@settings(max_examples=8)
@given(st.integers(600, 1000), st.lists(YEAR, min_size=3, max_size=3), st.integers(400, 1200))
def test_no_setting_of_the_plan_changes_the_estimate(plan, first, between, last):
    rows = [(first, 150), *between, (last, "")]
    assert estimates(policy(**PLANS[plan]), rows) == pytest.approx(estimates(policy(), rows), 1e-6)


def test_a_kill_far_above_the_cap_is_removed_in_full():
    before, after = estimates(policy(**PLANS["a cap"]), [(900, 400)])[:, 0]
    left = before - 400
    assert after == pytest.approx(0.82 * left * (1 + 0.55 * 0.35 ** (left / 1000)), rel=0.03)


def test_only_an_error_in_reported_kills_widens_the_estimate():
    rows = [(900, 400), (600, 200)]
    exact, reported = (
        estimates(policy(census=x), rows)[-1] for x in ("", "reported_kill_cv = 0.4")
    )
    assert reported[2] / reported[1] > 1.1 * exact[2] / exact[1]


def test_a_plain_policy_reads_the_models_columns_and_says_what_lost_means(command):
    written(Path("deer.toml"), DEER.format(plan="", census=""))
    written(Path("deer.csv"), "year,seen,shot\n2020,900,100\n2021,,100\n2022,800,\n")
    assert command("solve deer.toml --census-cv 0 --out plain.nc").status == 0
    rows = command("advise plain.nc --census deer.csv --json").json["rows"]
    assert [row["state"]["deer"] for row in rows] == [900, 800]
    policies.save(policy(), "hedged.nc")
    said = command("advise hedged.nc --census deer.csv").out
    assert "threshold" not in said
    assert "no deer" in said or "no animal" in said
