"""A table through the command line, the policy file and simulation."""

import json
import subprocess
import sys

import numpy as np
import pytest

import evaluation
import mdp
import policies

# From state 2, a windfall leads to the poorer of two absorbing states.
FORK = {
    "P": [[[1, 0, 0], [0, 1, 0], [1, 0, 0]], [[1, 0, 0], [0, 1, 0], [0, 1, 0]]],
    "R": [[None, 2], [4, 4], [90, 0]],
}


def test_solve_prints_a_value_an_action_and_a_gain_for_each_state(tmp_path):
    (tmp_path / "fork.json").write_text(json.dumps(FORK), encoding="utf-8")
    command = [sys.executable, "-m", "harvest_mdp", "solve", tmp_path / "fork.json", "--json"]
    facts = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (facts["gain"], facts["policy"], len(facts["value"])) == ([2, 4, 4], [1, 0, 1], 3)


@pytest.mark.parametrize("horizon", [None, 3])
def test_the_policy_file(tmp_path, horizon):
    problem, path = mdp.from_table(**FORK, terminal=[0, 1, 2]), tmp_path / "fork.nc"
    solution = mdp.solve(problem, horizon=horizon)
    policies.save(solution, path)
    restored = policies.load(path, problem).solution
    assert np.array_equal(restored.value, solution.value)
    assert np.array_equal(restored.gain_by_state, solution.gain_by_state)
    assert policies.load(path).advise({"state": 2}) == solution.advise({"state": 2})
    edited = mdp.from_table(FORK["P"], [[None, 2], [4, 4], [90, 1e-9]], terminal=[0, 1, 2])
    with pytest.raises(mdp.InputError, match="solved for equations other"):
        policies.load(path, edited)


def test_simulation_earns_the_value_and_makes_only_possible_moves():
    rng = np.random.default_rng(0)
    P = rng.random((2, 7, 7)) * (rng.random((2, 7, 7)) < 0.4) + np.roll(np.eye(7), 1, axis=1)
    P = (P / P.sum(axis=2, keepdims=True)).astype(np.float32)
    problem = mdp.from_table(P, np.where(np.eye(7, 2), -np.inf, rng.random((7, 2))), horizon=12)
    solution = mdp.solve(problem)
    paths = evaluation.simulate(problem, solution, years=12, paths=4000)
    state, action = paths.states["state"].astype(int), paths.actions["action"].astype(int)
    assert P[action, state[:-1], state[1:]].all()
    error = paths.totals.std() / np.sqrt(4000)
    assert paths.totals.mean() == pytest.approx(solution.value[0, 0], abs=4 * error)


def test_a_table_file_may_give_its_start(command, tmp_path):
    (tmp_path / "fork.json").write_text(json.dumps({**FORK, "start": 1}), encoding="utf-8")
    assert command("solve fork.json --json").json["start"] == {"state": 1}
