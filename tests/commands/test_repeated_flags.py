"""No value on a command line is dropped in silence."""

from pathlib import Path

import pytest
from typer.main import get_command

from harvest_mdp.main import COMMANDS, application, run

POLICY = Path(__file__).parents[1] / "fixtures/herd-format-2.nc"
PARSED = get_command(application(COMMANDS)).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_of_one_value_is_refused_twice(command, name):
    parameters = PARSED[name].params
    flags = [x for x in parameters if x.param_type_name == "option" and not x.is_flag]
    for flag in (x for x in flags if not x.multiple):
        needed = [f"{x.opts[0]} 9" for x in flags if x.required and x is not flag]
        word = flag.opts[0]
        finished = command(f"{name} absent {' '.join(needed)} {word} 7 {word}=8")
        assert finished.refused(f"{word} takes one value", "'7'", "'8'")


def test_solve_policy_refuses_it_too(capsys):
    line = ["fishery", "--out", "a.nc", "--out", "b.nc"]
    assert run(line, {"solve-policy": COMMANDS["solve"]}) == 2
    assert capsys.readouterr().err == (
        "Error: --out takes one value, but it is given as 'a.nc' and as 'b.nc'. Keep one.\n"
    )


def test_a_switch_cannot_be_contradicted(command):
    line = "solve fishery --no-information --information"
    assert command(line).refused("--information and --no-information")
    assert command("check fishery --refine --no-refine").refused("--refine and --no-refine")


def test_switches_and_lists_may_be_repeated(command):
    line = f"advise {POLICY} --state chicks=333 --state=hens=555 --json --json"
    assert command(line).json["source"] == "lookahead"
    assert command("check absent --no-refine --no-refine").refused("problem 'absent'")


def test_a_value_that_looks_like_a_flag_is_not_one(command):
    assert command("solve absent --method --method").refused("problem 'absent'")


def test_help_comes_first(command):
    assert command("solve --grid 3 --grid 4 --help").status == 0


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("solve fishery", "--set"),
        ("solve fishery", "--robust"),
        ("solve fishery", "--adaptive"),
        ("fit fishery --census a.csv", "--set"),
        (f"advise {POLICY}", "--state"),
        ("evaluate fishery --policy none", "--start"),
        ("evaluate fishery --policy none", "--weather"),
        ("report fishery --out a.html", "--start"),
        ("compare fishery --cells cells", "--world"),
        ("compare fishery --cells cells", "--assume"),
        ("sweep fishery --cells cells", "--vary"),
        ("tune fishery", "--world"),
    ],
)
def test_a_key_is_refused_twice(command, line, flag):
    assert command(f"{line} {flag} cost=1 {flag} cost=2").refused("'cost' is given twice")
