"""A policy file gives one answer, in its model's words."""

import json
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small_herd import MODEL, write_herd

import policies
import problems
from harvest_mdp.printing.solution import examples_of, show_examples
from mdp import InputError, ModelWarning, Output
from mdp.files import Labelled
from mdp.model.model import Model
from policies.limited.limits import Limit
from policies.limited.lottery import Limited
from policies.storage.container import read_container
from policies.storage.provenance import DifferentModelError, problem_as_solved, with_provenance
from problems.toml_model.reading import restore_toml

FIXTURES = Path(__file__).parents[1] / "fixtures"
CENSUS = {"chicks": 333, "hens": 555}
FLAGS = "--state chicks=333 --state hens=555"


@pytest.fixture(scope="module")
def herd(tmp_path_factory):
    """Named like a built-in, and with its files gone."""
    folder = tmp_path_factory.mktemp("herd")
    problem = problems.load(write_herd(folder, "fishery.toml"))
    shutil.rmtree(folder)
    return problem


def test_format_2_gives_whole_birds_and_a_value_with_its_meaning(command):
    lines = command(f"advise {FLAGS}", FIXTURES / "herd-format-2.nc").out.splitlines()
    assert lines[0] == "Take 0 chicks and 551 hens."
    assert lines[3].startswith("Value of this state: 1,739 kg. That is the expected yield")


def test_a_robust_file_of_format_2_looks_ahead():
    advice = problems.load_policy(FIXTURES / "robust-herd-format-2.nc").advise(CENSUS)
    assert (advice.source, advice.quota["hen_hunt_quota"]) == ("lookahead", pytest.approx(555))


def test_a_saved_file_holds_its_own_model_and_not_its_namesake(command, herd):
    herd = problems.load_policy(FIXTURES / "herd-format-2.nc").solution.problem
    finite, model = herd.with_criterion(horizon=1), Model.of(herd)
    limits = [Limit.read("extinct:chance=0.5", finite, model)]
    values = read_container(FIXTURES / "herd-format-2.nc")["_continuation"].values[None]
    policies.save(Limited(finite, limits, np.ones(1), values, "escapement"), "l.nc")
    # A plan keeps to the nodes, of which the best leaves 300 chicks.
    assert command(f"advise l.nc {FLAGS}").out.startswith("Take 33 chicks and 555 hens.")


def test_format_1_opens_with_its_toml_model(herd):
    advice = problems.load_policy(FIXTURES / "herd-format-1.nc", herd).advise(CENSUS)
    assert advice.quota == pytest.approx({"chick_hunt_quota": 0, "hen_hunt_quota": 550.9}, abs=0.1)


def test_format_1_alone_gives_whole_rows_whose_shares_agree(command):
    Path("counts.csv").write_text("chicks,hens\n333,555\n", encoding="utf-8")
    finished = command("advise --census counts.csv --csv out.csv", FIXTURES / "herd-format-1.nc")
    assert "was not measured" in finished.out
    row = pd.read_csv("out.csv").iloc[0]
    assert (row.chick_hunt_quota, row.hen_hunt_quota) == (23, 549)
    assert (round(333 * row.chick_hunt), round(555 * row.hen_hunt)) == (23, 549)


@pytest.mark.parametrize("version", [1, 2])
def test_the_table_warns_of_advice_that_ends_the_herd(version):
    table = policies.load(FIXTURES / f"herd-format-{version}.nc")
    with pytest.warns(ModelWarning, match="extinct"):
        assert "extinct" in table.advise({"chicks": 70, "hens": 2}).notes[0]
    with warnings.catch_warnings(action="error"):
        table.advise(CENSUS)
    with pytest.raises(InputError, match=r"1,200, but it is 1,200\.01.*\[grid\] largest"):
        table.advise({"chicks": 70, "hens": 1200.01})


def test_a_quota_replaced_in_python_is_not_taken_for_the_files_own(herd):
    halved = Output(lambda s, a, p: a.hen_hunt * s.hens / 2, "birds", quota=True)
    edited = replace(herd, outputs={**herd.outputs, "hen_hunt_quota": halved})
    stored = with_provenance(Labelled(), edited, Model.of(edited))
    with pytest.raises(DifferentModelError):
        problem_as_solved(stored, restore_toml(stored.attrs["toml_source"], "a.nc"), "a.nc")


def test_a_stored_model_reads_no_file_and_repeats_no_warning(command):
    Path("rates.csv").write_text(",a,b\na,0,0.9\nb,0.7,0.8\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"'rates\.csv' was not stored"):
        restore_toml({"name": "herd", "toml": MODEL, "matrices": {}}, "a.nc")
    rounded = 'classes = ["chicks", "hens"]\nfecundity = [[0, 1], [0, 0]]\n'
    rounded += "survival = [[0.334, 0], [0.667, 0.8]]"
    with pytest.warns(ModelWarning, match="rounding"):
        read = problems.load(write_herd(model=MODEL.replace('matrix = "rates.csv"', rounded)))
    with warnings.catch_warnings(action="error"):
        assert restore_toml(read.toml_source, "a.nc").settings == read.settings


@pytest.mark.parametrize("version", [1, 2])
def test_the_checksum_covers_the_model(tmp_path, herd, version):
    stored = xr.load_dataset(FIXTURES / f"herd-format-{version}.nc")
    stored.assign_attrs(toml_source=json.dumps(herd.toml_source)).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="damaged"):
        read_container(tmp_path / "a.nc")


def test_the_summary_scales_the_whole_herd(capsys, herd):
    policy = problems.load_policy(FIXTURES / "herd-format-2.nc", herd)
    show_examples(herd, *examples_of(herd, herd.start, policy.advise))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["100", "150", "0", "0", "0", "0"] in rows
    assert ["400", "600", "0.1093", "0.9901", "44", "594"] in rows
