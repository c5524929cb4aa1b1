import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from rival_problems import experiment_arrays, stock, worlds

import policies
from mdp import InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def command(command):
    Path("stock.py").write_text("from rival_problems import stock as problem\n", encoding="utf-8")
    return command


def test_a_robust_policy_is_solved_saved_and_used(command):
    solved = command("solve stock.py --robust growth --out r.nc --csv r.csv")
    assert "Best worst case over growth=0.3; growth=0.9" in solved.out
    assert "changes for the worse every year" in solved.out
    plain = command("solve stock.py --set growth=0.3 --json").json
    exact = command("advise r.nc --state stock=1 --problem stock.py --json").json
    stored = command("advise r.nc --state stock=1 --json").json
    assert (exact["source"], stored["source"]) == ("lookahead", "table")
    assert exact["value"] == pytest.approx(stored["value"]) == plain["start_value"]
    assert pd.read_csv("r.csv")["landed"][20] == pytest.approx(exact["quota"]["landed"])
    earned = command("evaluate stock.py --policy r.nc --set growth=0.9 --paths 64 --json").json
    assert earned["total"]["mean"] > exact["value"]


def test_an_adaptive_policy_learns_only_with_its_model(command):
    policies.save(policies.Adaptive.solve(stock, {"growth": [0.3, 0.9]}), "a.nc")
    Path("history.csv").write_text(
        "Year;Stock;Landed\n2020;0,8;0,3\n2021;0,75;\n", encoding="utf-8"
    )
    learnt = command(
        "advise a.nc --census history.csv --problem stock.py --csv out.csv --json"
    ).json
    assert learnt["belief"]["growth=0.9"] > learnt["belief"]["growth=0.3"]
    assert [row["year"] for row in learnt["history"]] == [2020, 2021]
    assert pd.read_csv("out.csv")["landed"][1] == pytest.approx(learnt["quota"]["landed"])

    first = command("advise a.nc --state stock=1")
    assert "stored table" in first.out
    assert "first belief" in first.out
    assert "before anything has been learnt" in command("export a.nc --csv a.csv").out
    assert command("advise a.nc --census history.csv").refused("cannot learn without the model")
    Path("other.py").write_text(
        "from dataclasses import replace\nfrom rival_problems import stock\n"
        "problem = replace(stock, extinct_reward=-1.0)\n",
        encoding="utf-8",
    )
    assert command("evaluate other.py --policy a.nc").refused("cannot learn without the model")


def test_rival_tables_travel_in_the_file(command):
    for name, P, R in zip(("rich", "poor"), *experiment_arrays(), strict=True):
        table = {"P": P.swapaxes(0, 1).tolist(), "R": R.tolist(), "horizon": 1}
        Path(f"{name}.json").write_text(json.dumps(table), encoding="utf-8")
    command("solve rich.json --robust poor.json --weights 9,1 --out t.nc")
    advice = command("advise t.nc --state state=0 --json").json
    assert (advice["source"], advice["action"]) == ("lookahead", {"action": 2})
    assert advice["value"] == pytest.approx(0.9 * 3 - 0.1 * 9)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--robust growth --adaptive growth", "not both"),
        ("--weights 1,2", "without --robust or --adaptive"),
        ("--robust growth --information", "without --adaptive"),
        ("--adaptive growth --active --limit extinct:chance=0.1", "not work with --limit"),
        ("--adaptive growth --belief-points 5", "without --active"),
        ("--adaptive growth --census-cv 10", "between 0 and 5"),
        ("--adaptive growth --set growth=1", "both fixed by --set"),
        ("--adaptive price", "KEY=VALUE"),
        ("--adaptive stock.py --out a.nc", "holds no code"),
        ("--robust stock.py --robust growth", "either settings or model files"),
    ],
)
def test_flags_that_make_no_sense_are_refused(command, flags, words):
    assert command(f"solve stock.py {flags}").refused(words)


def test_files_in_format_1_still_open(command):
    problem = worlds(*experiment_arrays())
    robust = policies.load(FIXTURES / "robust-format-1.nc", problem)
    assert robust.advise({"state": 0}).value == pytest.approx(1 / 0.05)
    active = policies.load(FIXTURES / "adaptive-format-1.nc", problem)
    assert active.advise({"state": 0}).value == pytest.approx(-2 + 0.95 * 2 / 0.05)
    shutil.copy(FIXTURES / "adaptive-format-1.nc", "a.nc")
    assert command("advise a.nc --state state=0 --json").json["action"] == {"action": 1}


def test_a_change_to_any_one_candidate_is_noticed():
    problem = worlds(*experiment_arrays())
    edited = worlds(*experiment_arrays(), reward=lambda s, a, p: problem.reward(s, a, p) + p.world)
    with pytest.raises(InputError, match="other than those"):
        policies.load(FIXTURES / "robust-format-1.nc", edited)
