"""Thirty-year totals are tested against reference values from an independent implementation."""

import io
import itertools
from contextlib import redirect_stdout
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import problems
from evaluation import simulate
from evaluation.comparing.worlds import Worlds
from harvest_mdp.main import run
from policies import Rule
from problems.saiga import published

pytestmark = pytest.mark.long

# Assumed by actual scenario.
REFERENCE = np.array(
    [[398, 58, 25, 11], [324, 323, 63, 22], [234, 234, 158, 141], [147, 147, 146, 146]]
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The command at full resolution, with one row of Table 8, since each costs a solve."""
    folder = tmp_path_factory.mktemp("saiga")
    line = ["reproduce", "saiga", "--paths", "2000", "--out", folder, "--cells", folder / "cells"]
    one_row = {"Fixed cost 0": published.SENSITIVITY["Fixed cost 0"]}
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setattr(published, "SENSITIVITY", one_row)
        assert run([*map(str, line)]) == 0
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    return SimpleNamespace(folder=folder, printed=printed.getvalue(), **tables)


def test_the_figures_are_drawn_and_the_miss_is_stated(study):
    assert {path.stem for path in study.folder.glob("*.png")} == {"figure1", "figure2", "figure3"}
    printed = " ".join(study.printed.split())
    assert "The level of yield is not reproduced" in printed
    assert "has a CV of 0% here" in printed and "earns 17.9 fixed costs here and 8 there" in printed


def test_the_structure_of_the_herd(study):
    assert list(study.table2["mean"]) == pytest.approx([38, 25, 36], abs=1)
    assert list(study.table2["limits"]) == pytest.approx([8, 7, 15], abs=1)


def test_the_optimum_of_each_scenario(study):
    optima = study.table5
    assert list(optima.total) == pytest.approx(np.diag(REFERENCE), rel=0.03)
    assert optima.cv_percent[1] / 100 * optima.total[1] == pytest.approx(25.5, rel=0.1)
    assert list(optima.published_total) == [187, 143, 72, 68]
    assert list(optima.share) == pytest.approx(list(optima.total / optima.total[1]), abs=1e-3)


def test_the_order_of_wrong_beliefs(study):
    cells = study.table6.pivot(index="assumed", columns="actual")
    totals, extinction = cells["total"].to_numpy(), cells["extinction"].to_numpy()
    assert list(totals.argmax(axis=0)) == [0, 1, 2, 3]
    for ours, reference in zip([*totals, *totals.T], [*REFERENCE, *REFERENCE.T], strict=True):
        for more, less in itertools.permutations(range(4), 2):
            if reference[more] > 1.03 * reference[less]:
                assert ours[more] > ours[less]
    assert extinction[0, 3] > 0.9
    assert not np.tril(extinction).any()


def test_strategies_under_poaching(study):
    totals = study.table7.total.to_numpy().reshape(4, 4)
    assert list(totals.argmax(axis=0)) == [0, 0, 1, 1]
    rules = study.table7.iloc[8:]
    reference = [200.0, 119.5, 38.3, -12.1, 91.1, 90.8, 1.3, -12.5]
    assert (abs(rules.total - reference) < 0.1 + 3.5 * rules.se).all()


def test_no_fixed_cost_adds_thirty_of_them(study):
    (row,) = study.table8.itertuples()
    expected = 100 * 30 / study.table5.total[1]
    assert (row.new_strategy, row.base_strategy) == pytest.approx((expected, expected), abs=0.1)
    assert (row.our_reading, row.published_new) == ("fixed_cost=0", 23)


def test_the_actions_in_the_figures(study):
    assert list(study.figures1_2.hunt) == pytest.approx([0.26, 0.16, 0.26, 0.16], abs=0.02)
    no_hunt = study.figure3.query("years_with == 'no hunt'").share
    assert no_hunt.iloc[0] < 0.005 < no_hunt.iloc[1]


def test_each_row_of_table_8_is_a_world_of_its_own():
    worlds = Worlds(problems.load("saiga"))
    changed = {worlds(change.settings) for change in published.SENSITIVITY.values()}
    assert len(changed - {worlds.base}) == 18


def test_the_cell_that_no_weather_moves_is_one_years_kill():
    poached = problems.load("saiga").with_settings(scenario=3, poaching=published.POACHING)
    revenue = simulate(poached, Rule("paper-rule"), paths=200).reward + 1
    males_left = 278_000 - 0.1 * 977_000
    assert revenue[0] == pytest.approx(males_left * 304.5 / 3_075_000, rel=1e-3)
    assert not revenue[1:].any()
