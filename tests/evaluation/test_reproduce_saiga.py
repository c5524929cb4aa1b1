"""Thirty-year totals are tested against reference values from an independent implementation."""

import itertools

import numpy as np
import pandas as pd
import pytest

import evaluation
import problems
from evaluation.regret import regret_matrix
from problems.saiga import published

# Assumed by actual scenario.
REFERENCE = np.array(
    [[398, 58, 25, 11], [324, 323, 63, 22], [234, 234, 158, 141], [147, 147, 146, 146]]
)


@pytest.fixture(scope="module")
def beliefs(solved_saiga):
    optima = {scenario: solved_saiga(scenario=scenario) for scenario in (1, 2, 3, 4)}
    worlds = {"scenario": list(optima)}
    saiga = problems.load("saiga")
    return evaluation.compare(saiga, optima, worlds=worlds, resolve=False, paths=2000)


def test_the_optimum_of_each_scenario(beliefs):
    totals = regret_matrix(beliefs, "total").to_numpy()
    assert np.diag(totals) == pytest.approx(np.diag(REFERENCE), rel=0.03)
    assert regret_matrix(beliefs, "total_sd").iloc[1, 1] == pytest.approx(25.5, rel=0.1)


def test_the_order_of_wrong_beliefs(beliefs):
    totals = regret_matrix(beliefs, "total").to_numpy()
    assert not np.diag(regret_matrix(beliefs)).any()
    for ours, reference in zip([*totals, *totals.T], [*REFERENCE, *REFERENCE.T], strict=True):
        for more, less in itertools.permutations(range(4), 2):
            if reference[more] > 1.03 * reference[less]:
                assert ours[more] > ours[less]
    extinction = regret_matrix(beliefs, "extinction_probability").to_numpy()
    assert extinction[0, 3] > 0.9
    assert extinction[1:].max() < 0.01


def test_table_8_changes_only_real_settings():
    base = problems.load("saiga").settings
    for change in published.SENSITIVITY.values():
        own = {name: value for name, value in change.settings.items() if name != "discount"}
        changed = problems.load("saiga", **own).settings
        assert all(changed[name] != base[name] for name in own)


def test_the_command_writes_every_table_and_figure(command, tmp_path):
    result = command("reproduce saiga --out out --cells cells --grid 21 --paths 256 --json").json
    names = ("table2", "table5", "table6", "table7", "table8", "figures1_2", "figure3")
    tables = {name: pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in names}
    assert [len(table) for table in tables.values()] == [3, 4, 16, 16, 18, 4, 6]
    assert {path.stem for path in tmp_path.glob("out/*.png")} == {"figure1", "figure2", "figure3"}
    assert "cause is unknown" in result["notes"][0]

    assert list(tables["table2"]["mean"]) == pytest.approx([38, 25, 36], abs=1.5)
    assert list(tables["table2"]["limits"]) == pytest.approx([8, 7, 15], abs=1)
    optima = tables["table5"]
    assert list(optima.published_total) == [187, 143, 72, 68]
    assert list(optima.share) == pytest.approx(list(optima.total / optima.total[1]), abs=1e-3)

    rules = tables["table7"].iloc[8:]
    reference = [200.0, 119.5, 38.3, -12.1, 91.1, 90.8, 1.3, -12.5]
    assert (abs(rules.total - reference) < 0.1 + 3.5 * rules.se).all()

    changes = tables["table8"].set_index("change")
    assert changes.total["Fixed cost 0"] - optima.total[1] == pytest.approx(30, abs=0.1)
    assert changes.our_reading.notna().all()
    assert changes.base_strategy.notna().all()
