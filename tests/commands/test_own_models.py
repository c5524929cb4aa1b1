"""Small models of a user's own, with the slips that users make."""

import warnings
from pathlib import Path

import jax.numpy as jnp
import pytest
from small_problems import reed

import problems
from mdp import Axis, InputError, ModelWarning, Shock
from mdp.model.model import Model
from policies.rules.idle import first_action_harvests

MODEL = """\
from mdp import Axis, Problem

def grow(s, a, z, p):
    print("growing")
    return {"stock": (s.stock - a.catch) * p.growth}

problem = Problem(
    states={"stock": Axis.linear(0, 4, 5)},
    actions={"catch": Axis.linear(0, 4, 5)},
    params={"growth": 1},
    reward=lambda s, a, p: a.catch,
    transition=grow,
    feasible=lambda s, a, p: a.catch <= s.stock,
    terminal=lambda s, p: 3 * s.stock,
    discount=0.9,
)
"""
LEAVING = MODEL.replace("(s.stock - a.catch)", "a.catch").replace(
    "p: a.catch,", "p: s.stock - a.catch,"
)


def model(text=MODEL, name="own.py"):
    Path(name).write_text(text, encoding="utf-8")


def test_a_print_in_an_equation_stays_out_of_the_json(command):
    model()
    finished = command("solve own.py --json")
    assert finished.json["start_value"] == 2
    assert "growing" in finished.err


@pytest.mark.parametrize("call", ["sys.exit()", "sys.exit('no data')"])
def test_a_model_that_exits_is_refused(command, call):
    model(f"import sys\n{call}\n")
    assert command("solve own.py --json").refused("line 2", call, "exits")


def test_each_model_gets_its_own_neighbour(tmp_path):
    for growth in (1, 2):
        folder = tmp_path / str(growth)
        folder.mkdir()
        model(f"GROWTH = {growth}", folder / "own_rates.py")
        model("import own_rates\n" + MODEL.replace(": 1}", ": own_rates.GROWTH}"), folder / "m.py")
        assert problems.load(folder / "m.py").settings == {"growth": growth}


def test_a_state_may_be_called_period_under_a_horizon(command):
    model(MODEL.replace("stock", "period"))
    assert command("solve own.py --horizon 2 --out own.nc --csv own.csv").status == 0
    assert Path("own.csv").read_text(encoding="utf-8").startswith("period_,period,value,catch")
    advice = command("advise own.nc --state period=2 --year 1 --json").json
    assert advice["value"] == pytest.approx(0.9 * 3 * 2)


def test_the_summary_says_what_its_total_holds(command):
    model()
    assert "discounted by 0 a year: 2." in command("solve own.py --discount 0").out
    assert "with the terminal reward: 4.86." in command("solve own.py --horizon 2").out


def test_a_policy_file_tells_how_it_differs_from_the_world(command):
    model()
    command("solve own.py --horizon 2 --set growth=0.9 --out own.nc")
    line = "evaluate own.py --policy own.nc --paths 2 --json"
    notes = command(line).err
    assert "solved for growth=0.9" in notes and "has growth=1." in notes
    assert "--horizon 2" in notes
    assert "Note" not in command(f"{line} --horizon 2 --set growth=0.9").err


def test_a_robust_policy_is_not_said_to_believe_one_candidate(command):
    model()
    command("solve own.py --robust growth=0.8,0.9 --out own.nc")
    finished = command("advise own.nc --state stock=2 --problem own.py")
    assert finished.status == 0 and "Note" not in finished.err


def test_a_first_action_that_takes_everything_is_not_called_no_hunt(command):
    model(LEAVING)
    finished = command("evaluate own.py --policy none --paths 2")
    assert "not those of no hunting" in finished.err
    assert "no hunt:" not in finished.out


@pytest.mark.parametrize("least", [0, 0.1])
def test_a_harvest_that_cannot_be_nothing_is_noticed(least):
    problem = reed(actions={"catch": Axis.linear(least, 1.5, 31)})
    assert first_action_harvests(problem, Model.of(problem)) == (least > 0)


def by_age(index):
    return reed(
        states={"stock": Axis.linear(0, 1, 3), "age": Axis.discrete([1, 2, 3])},
        shocks={"kind": Shock([0, 3], [0.5, 0.5])},
        transition=lambda s, a, z, p: {"stock": jnp.ones(3)[index(s, z, p)], "age": s.age},
    )


@pytest.mark.parametrize(
    ("index", "message"),
    [(lambda s, z, p: s.age, "'age' is 3"), (lambda s, z, p: z.kind, "'kind' is 3")],
)
def test_an_index_past_the_end_of_a_list_is_told(index, message):
    with pytest.warns(ModelWarning, match=f"{message}.*list of 3"):
        Model.of(by_age(index))


@pytest.mark.parametrize(
    "index",
    [lambda s, z, p: s.age - 1, lambda s, z, p: s.age - 2, lambda s, z, p: jnp.clip(s.age, 0, 2)],
)
def test_an_index_within_its_list_is_not(index):
    with warnings.catch_warnings(action="error"):
        Model.of(by_age(index))


def test_a_plain_parameter_as_an_index_gets_its_fix():
    with pytest.raises(InputError, match="whole=True"):
        Model.of(by_age(lambda s, z, p: p.r))
