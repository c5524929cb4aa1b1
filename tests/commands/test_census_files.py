"""Censuses and histories as people bring them, and the tables that come back."""

import csv
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console
from rival_problems import stock

import mdp
import policies
import problems
from harvest_mdp.printing import terminal
from mdp.belief.filter import Filter
from mdp.model.model import Model
from policies.censuses.reading import read_history


@pytest.fixture(scope="module")
def policy_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("census") / "p.nc"
    policies.save(mdp.solve(problems.load("fishery").with_grid(11)), path)
    return path


@pytest.fixture
def advise(command, policy_file):
    def run(text):
        Path("counts.csv").write_text(text, encoding="utf-8")
        finished = command("advise --census counts.csv --csv out.csv", policy_file)
        assert finished.status == 0, finished.err
        with Path("out.csv").open(encoding="utf-8", newline="") as stream:
            return finished.out, list(csv.reader(stream))

    return run


def test_other_columns_are_kept_as_written(advise):
    _, table = advise('"",Stock (%),Area (km2),s (a),s (b),Catch\nNorth,90,50,1,2,3\n')
    assert table[0][:7] == ["", "stock", "Area (km2)", "s (a)", "s (b)", "Catch_given", "catch"]
    assert table[1][:6] == ["North", "0.9", "50", "1", "2", "3"]


def test_many_columns_do_not_bury_the_quota(advise):
    out, table = advise(f"stock,{','.join(f'm{n}' for n in range(30))}\n0.9{',12.25' * 30}\n")
    assert terminal.figure(float(table[1][-1])) in out.split()
    assert "not shown: 26" in out
    assert table[1].count("12.25") == 30


@pytest.mark.parametrize("width", [20, 60, 100])
def test_numbers_are_never_folded(monkeypatch, capsys, width):
    monkeypatch.setattr(terminal, "_console", lambda: Console(width=width))
    row = ["North", "a long remark " * 20, "12 500 000", *[1234567.0] * 30]
    terminal.show_table(["site", "remark", "area", *["the measure"] * 30], [row])
    out = capsys.readouterr().out
    assert (out.count("1,234,567"), out.count("12 500 000"), out.count("long")) == (30, 1, 20)
    assert max(map(len, out.splitlines())) <= width


@pytest.mark.parametrize("gap", ["NA", "#N/A", "NaN", "n/a", "-", "."])
def test_a_history_with_gaps_and_its_newest_year_first(tmp_path, gap):
    text = '"",Yr,stock,landed,weather\n1,2024,0.8,~,~\n2,2023,~,0.05,1\n3,2020,0.6,0.1,~\n'
    (tmp_path / "a.csv").write_text(text.replace("~", gap), encoding="utf-8")
    model = Model.of(stock)
    rows = read_history(
        tmp_path / "a.csv", [stock], Filter.of(stock, model, stock.start), stock.start
    ).rows
    assert rows.years.tolist() == [2020, 2023, 2024]
    assert rows.observed.readings["stock"] == pytest.approx([0.6, np.nan, 0.8], nan_ok=True)
    assert rows.after.kills["catch"][rows.given] == pytest.approx([0.1, 0.05])
