"""Named actions, units, and the figures in messages."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import mdp
import policies
import problems
from mdp import Axis, InputError, Output, Problem
from mdp.advice.advising import QuotaWording
from mdp.checking.findings import _judged
from mdp.checking.gaps import Gap, gaps_between
from mdp.errors import describe
from mdp.model.given_states import impossible_state
from mdp.model.grid import Grid
from policies.storage.quota_formula import formula_for, reconciled


def bag(s, a, p):
    return jnp.array([0.0, 0.1])[a.season] * s.ducks**2


DUCKS = Problem(
    states={"ducks": Axis.linear(0, 4, 5), "spring": Axis.discrete(["dry", "wet"])},
    actions={"season": Axis.discrete(["closed", "liberal"])},
    reward=bag,
    transition=lambda s, a, z, p: {"ducks": s.ducks * (s.spring >= a.season), "spring": s.spring},
    extinct=lambda s, p: s.ducks == 0,
    outputs={"bag": Output(bag, "million", "harvest", quota=True)},
    start={"ducks": 2.5, "spring": "wet"},
    discount=0.5,
)


def test_a_named_action_is_advised_by_name(command):
    solution, census = mdp.solve(DUCKS), {"ducks": 2.5, "spring": "wet"}
    policies.save(solution, "ducks.nc")
    for policy in (solution, policies.load("ducks.nc")):
        advice = policy.advise(census)
        assert (advice.action, advice.choice) == ({"season": 1}, {"season": "liberal"})
    out = command("advise ducks.nc --state ducks=2.5 --state spring=wet").out
    assert out.startswith("Season: liberal.\nThat takes 0.65 million (harvest).\n")
    assert "by 0.025 at worst" in out  # a chord of 0.1 x², over a cell of width 1
    assert "probability 100%" in command("advise ducks.nc --state ducks=2.5 --state spring=dry").err
    Path("counts.csv").write_text("ducks,spring\n2,1\n", encoding="utf-8")
    assert "2 wet liberal 0.4" in " ".join(
        command("advise ducks.nc --census counts.csv").out.split()
    )
    assert command("advise ducks.nc --state ducks=5 --state spring=1").refused("widen that axis")


@pytest.mark.parametrize(
    ("label", "unit", "toml", "words"),
    [
        ("adult males", "animals", False, "3 adult males"),
        ("legal kill", "animals", False, "3 animals (legal kill)"),
        ("geese", "birds", True, "3 geese"),
        ("geese", "thousands", True, "2.6 thousands (geese)"),
        ("tonnes", "tonnes", False, "2.6 tonnes"),
    ],
)
def test_an_amount_has_its_unit(label, unit, toml, words):
    quota = QuotaWording.of("bag", label, unit, toml)
    assert f"{quota.rounded(2.6)} {quota.noun}" == words


def test_two_shares_are_set_to_give_their_quotas():
    grid, random = Grid.of({"herd": Axis.linear(0, 1000, 41)}), np.random.default_rng(0)
    states, actions = grid.all_nodes(), {"hunt": random.random(41), "male": random.random(41)}
    kill = states["herd"] * actions["hunt"]
    tables = {"males": kill * actions["male"], "others": kill * (1 - actions["male"])}
    formulas = {name: formula_for(grid, states, actions, x) for name, x in tables.items()}
    guess, quota = dict.fromkeys(actions, np.array([0.5])), {"males": [30.0], "others": [90.0]}
    action, _ = reconciled(formulas, {"herd": 400.0}, guess, quota, (np.zeros(2), np.ones(2)))
    assert [*action["hunt"], *action["male"]] == pytest.approx([0.3, 0.25])
    assert formula_for(grid, states, actions, np.sqrt(kill)) is None


def test_messages_have_few_digits_but_show_the_breach():
    assert describe({"a": 1123.111111, "b": 2 / 3, "c": 0.31001}) == "a=1123, b=0.6667, c=0.31001"
    error = impossible_state({"x": 0.5000123456, "y": 0.5}, "", lambda s: s["x"] + s["y"] <= 1)
    assert "(x=0.50001, y=0.5)" in str(error)
    with pytest.raises(InputError, match=r"0 and 0\.66667, but it is 0\.66668\."):
        Axis.linear(0, 2 / 3, 3).read("x", 0.66668)


@pytest.mark.parametrize(
    ("moved", "level", "words"),
    [(0, "ok", "is the same."), (2, "ok", "only 2.0% of them"), (30, "warning", "large at 30%")],
)
def test_check_judges_a_move_by_how_often_it_is_large(moved, level, words):
    season = {"season": np.ones(100)}
    after = np.where(np.arange(100) < moved, 1.71, 1.0)
    named, gap = gaps_between(DUCKS, (season, {"bag": np.ones(100)}), (season, {"bag": after}))
    assert named == Gap("'season'", 0.0)
    assert _judged(gap).level == level and words in _judged(gap).message


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """So many that all of the 40% allowed are taken."""
    folder = tmp_path_factory.mktemp("capped")
    (folder / "boar.toml").write_text(
        "discount = 0.5\nstart = 1000\n[classes.boar]\nsurvival = 0.8\nfecundity = 0.3\n"
        '[actions.hunt]\ntakes = "boar"\nmost = 0.4\n[grid]\nlargest = 3000\n',
        encoding="utf-8",
    )
    policies.save(mdp.solve(problems.load(folder / "boar.toml").with_grid(11)), folder / "boar.nc")
    return folder / "boar.nc"


def test_rounding_never_passes_a_cap(command, capped):
    for herd, taken in ((1002, 400), (1005, 402), (27, 10)):
        assert f"Take {taken} boar." in command(f"advise --state boar={herd}", capped).out
    Path("counts.csv").write_text("boar\n1002\n", encoding="utf-8")
    assert "1,002 0.4 400" in " ".join(command("advise --census counts.csv", capped).out.split())
    assert QuotaWording.of("", "", "animals").rounded(400.8, cap=401.2) == 401


def test_a_grouped_number_is_read_and_repeated_or_asked_about(command, capped):
    for typed in ("1,200", "1 200", "1\u202f200", "1'200", "1.200,0"):
        out = command("advise", capped, f"--state=boar={typed}").out
        assert "Take 480 boar." in out and "read as boar = 1200." in out
    assert command("advise --state boar=1.200", capped).refused("Write 1200 or 1.2.")
    assert command("advise --state boar=1.234", capped).refused("Write 1234 or 1.2340.")
    assert "boar = 653.275." in command("advise --state boar=653.275", capped).out
    for typed in ("40%", "1,20,0", "12 00"):
        assert command("advise", capped, f"--state=boar={typed}").refused("a number alone")
