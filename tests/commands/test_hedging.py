"""From a model file that declares its surveys, and a spreadsheet, to a quota."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODEL = """
discount = 0.95
[classes.calves]
survival = 0.7
becomes = "adults"
[classes.adults]
survival = 0.85
fecundity = 0.5
young = "calves"
[density]
curve = "ricker"
carrying_capacity = 1000
[actions.cull]
takes = "adults"
[extinction]
threshold = 50
[grid]
points = 15
"""
SURVEYS = """
[surveys.flight]
cv = 0.2
detection = 0.8
[surveys.young]
counts = "calves"
per = "adults"
sample = "old"
cv = 0.05
"""
HISTORY = "Year,Flight,Young,Old,cull_quota\n2020,640,40,110,60\n2021,,,,60\n2022,600,35,100,\n"


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


@pytest.mark.long
def test_a_model_with_surveys_is_hedged_saved_and_advised_from(command):
    write("herd.toml", MODEL + SURVEYS)
    write("history.csv", HISTORY)
    solved = command("solve herd.toml --out herd.nc --json").json
    assert (solved["kind"], solved["surveys"]) == ("hedged", ["flight", "young"])
    assert "start_value" not in solved
    Path("herd.toml").unlink()
    advice = command("advise herd.nc --census history.csv --csv out.csv --json").json
    total, calves, adults = (advice["estimate"][name] for name in ("total", "calves", "adults"))
    assert total["low"] < 600 / 0.8 < total["high"]
    assert calves["value"] / adults["value"] == pytest.approx(0.35, abs=0.06)
    assert pd.read_csv("out.csv")["cull_quota"][2] == round(advice["quota"]["cull_quota"])
    said = command("advise herd.nc --census history.csv --figure herd.png").out
    assert all(words in said for words in ("true numbers in 2022", "been exact", "threshold"))
    assert Path("herd.png").stat().st_size > 10_000
    assert command("advise herd.nc --state flight=600 --weights 1").refused("adaptive")
    write("bad.csv", HISTORY.replace("40,110", "40,"))
    assert command("advise herd.nc --census bad.csv").refused("row 2, column 'Old'")


@pytest.mark.long
def test_a_census_of_each_class_is_a_setting_that_a_flag_overrides(command):
    write("herd.toml", MODEL + "[census]\ncv = 0.2\n")
    assert command("solve herd.toml --census-cv 0 --out plain.nc").status == 0
    state = "--state calves=200 --state adults=600"
    assert "takes the count as exact" in command(f"advise plain.nc {state}").out
    assert command(f"advise plain.nc {state} --figure a.png").refused("--census-cv")
    run = "evaluate herd.toml --policy plain.nc --paths 64 --json"
    declared, exact = command(run).json, command(run, "--census-cv", 0).json
    assert (declared["imperfections"]["census_cv"], exact["imperfections"]["census_cv"]) == (0.2, 0)
    assert declared["total"]["sd"] > 0 == pytest.approx(exact["total"]["sd"])


def test_a_hedged_file_in_format_2_opens_and_exports(command):
    shutil.copy(FIXTURES / "hedged-format-2.nc", "h.nc")
    advice = command("advise h.nc --state stock=0.75 --json").json
    assert "one census alone" in command("export h.nc --csv h.csv").out
    row = pd.read_csv("h.csv").set_index("stock").loc[0.75]
    assert row["catch"] == pytest.approx(advice["action"]["catch"])
    assert advice["estimate"]["stock"]["high"] == pytest.approx(0.75 * 1.02 * 1.474, rel=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[census]\ncv = -1", "census"),
        ("[census]\ninterval = 0", "census_interval"),
        ("[surveys.flight]\ncounts = 'adult'\ncv = 0.1", "Did you mean 'adults'"),
        ("[surveys.flight]\ndetection = 0.5", "either `cv` or `sd`"),
        ("[surveys.flight]\ncv = 0.1\nsample = 'old'", "`per`"),
    ],
)
def test_unsound_surveys_are_refused_by_their_key(command, text, words):
    write("herd.toml", MODEL + text)
    assert command("solve herd.toml").refused(words)
