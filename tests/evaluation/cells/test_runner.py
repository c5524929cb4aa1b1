import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_problems import reed

import evaluation
import mdp
import policies
from evaluation import Imperfections, Runner
from evaluation.cells.cell import Cell
from evaluation.cells.fingerprint import Fingerprints
from evaluation.cells.store import CellStore
from mdp import InputError, Shock
from mdp.model import digests

FIXTURES = Path(__file__).parents[2] / "fixtures"
SMALL = {"years": 10, "paths": 256}


def counted(calls, *names):
    """Cells that can be saved, and that record being run."""

    def work(name):
        calls.append(name)
        return {"name": name, "numbers": np.array([0.1, np.inf]), "pair": (1, 2)}

    return {name: Cell(partial(work, name), basis=lambda name=name: name) for name in names}


def reused(folder, problem, policy="constant-rate:rate=0.1", **options):
    stages = []
    runner = Runner(folder=folder, progress=stages.append)
    evaluation.compare(problem, [policy], resolve=False, runner=runner, **SMALL | options)
    return "earlier run" in stages[0]


def test_a_shared_step_runs_once_and_results_keep_their_order():
    calls = []

    def shared():
        calls.append("shared")
        return 10

    cells = {"a": Cell(lambda x: x + 1, shared), "b": lambda: 0, "c": Cell(lambda x: -x, shared)}
    assert list(Runner().run(cells).items()) == [("a", 11), ("b", 0), ("c", -10)]
    assert calls == ["shared"]


def test_saved_cells_are_not_run_again_and_read_back_the_same(tmp_path):
    calls = []
    first = Runner(folder=tmp_path).run(counted(calls, "a", "b"))
    second = Runner(folder=tmp_path).run(counted(calls, "a", "b", "c"))
    assert calls == ["a", "b", "c"]
    assert first["a"] == second["a"] == {"name": "a", "numbers": [0.1, np.inf], "pair": [1, 2]}


def test_a_function_that_could_change_unseen_is_never_saved(tmp_path):
    assert Runner(folder=tmp_path).run({"a": lambda: 1}) == {"a": 1}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: "[]",
        lambda text: text.replace("0.1", "0.2"),
        lambda text: text.replace('"format_version": 1', '"format_version": 2'),
    ],
)
def test_a_damaged_cell_is_run_again(tmp_path, damage):
    calls = []
    expected = Runner(folder=tmp_path).run(counted(calls, "a"))
    (saved,) = tmp_path.iterdir()
    saved.write_text(damage(saved.read_text(encoding="utf-8")), encoding="utf-8")
    assert Runner(folder=tmp_path).run(counted(calls, "a")) == expected
    assert calls == ["a", "a"]


def test_format_1_is_still_read(tmp_path):
    shutil.copy(FIXTURES / "cell-format-1.json", tmp_path)
    assert CellStore(tmp_path).load("cell-format-1") == {"total": 1.5, "scores": [1.0, 2.0]}


def test_cells_that_are_not_kept_outlive_only_a_failure(tmp_path):
    calls = []
    with pytest.raises(ZeroDivisionError), Runner(folder=tmp_path, keep=False) as runner:
        runner.run({**counted(calls, "a"), "b": lambda: 1 / 0})
    with Runner(folder=tmp_path, keep=False) as runner:
        runner.run(counted(calls, "a", "b"))
    assert calls == ["a", "b"]
    assert not list(tmp_path.iterdir())


def test_every_part_of_a_problem_enters_its_fingerprint():
    weights = np.array([1.0, 2.0])
    weighted = reed(reward=lambda s, a, p: (weights * a.catch).sum())
    before = Fingerprints().of(weighted)
    weights[1] = 3.0
    variants = [
        reed(),
        weighted,
        reed(33),
        reed(reward=lambda s, a, p: 1.000000001 * a.catch),
        reed(params={"r": 0.76}),
        reed(discount=0.9),
        reed(start={"stock": 0.3}),
        reed(shocks={"weather": Shock([0.9, 1.0, 1.1], [0.3, 0.4, 0.3])}),
        reed(extinct=lambda s, p: s.stock < 0.01),
        reed(harvest=mdp.Harvest("catch", lambda s, p: s.stock)),
        reed(harvest=mdp.Harvest("catch", lambda s, p: s.stock / 2)),
    ]
    digests = [Fingerprints().of(problem) for problem in variants]
    assert len({*digests, before, None}) == len(variants) + 2
    assert Fingerprints().of(reed()) == digests[0]


def test_no_cell_is_reused_after_a_change(tmp_path, monkeypatch):
    problem = reed()
    assert not reused(tmp_path, problem)
    assert reused(tmp_path, reed())
    assert not reused(tmp_path, problem, seed=1)
    assert not reused(tmp_path, problem, paths=255)
    assert not reused(tmp_path, problem, start={"stock": 0.2})
    assert not reused(tmp_path, problem, imperfections=Imperfections(kill_cv=0.1))
    assert not reused(tmp_path, problem, "constant-rate:rate=0.2")
    assert not reused(tmp_path, problem.with_settings(r=0.5))
    monkeypatch.setattr(digests, "source_digest", lambda: "an upgrade")
    assert not reused(tmp_path, problem)


def test_a_rule_and_a_policy_file_are_known_by_their_contents(tmp_path):
    problem, path = reed(), tmp_path / "policy.nc"
    for share, seen_before in ((0.1, False), (0.1, True), (0.2, False)):
        rule = policies.Rule(lambda s, p, share=share: {"catch": share * s.stock})
        assert reused(tmp_path, problem, rule) == seen_before
    for discount, seen_before in ((0.95, False), (0.95, True), (0.8, False)):
        policies.save(mdp.solve(replace(problem, discount=discount)), path)
        assert reused(tmp_path, problem, str(path)) == seen_before


KILLED_RUN = """
import os, runpy, signal, sys
import evaluation

reed = runpy.run_path(sys.argv[2])["reed"]

def die_midway(stage):
    if stage.startswith("2 of"):
        os.kill(os.getpid(), signal.SIGKILL)

runner = evaluation.Runner(folder=sys.argv[1], progress=die_midway)
vary, rule = {"r": [0.5, 0.6, 0.9]}, "constant-rate:rate=0.1"
evaluation.sweep(reed(), vary, rule, resolve=False, years=10, paths=256, runner=runner)
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_run_resumes(tmp_path):
    digests.source_digest.cache_clear()
    line = [sys.executable, "-c", KILLED_RUN, tmp_path, FIXTURES.with_name("small_problems.py")]
    killed = subprocess.run(line, timeout=300, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert [
        json.loads(path.read_text(encoding="utf-8"))["format_version"]
        for path in tmp_path.iterdir()
    ] == [1, 1]

    stages = []
    sweep = partial(evaluation.sweep, reed(), {"r": [0.5, 0.6, 0.9]}, "constant-rate:rate=0.1")
    runner = Runner(folder=tmp_path, progress=stages.append)
    resumed = sweep(resolve=False, runner=runner, **SMALL)
    assert stages[0] == "2 of 4 cells done, 2 from an earlier run"
    assert len(stages) == 3
    pd.testing.assert_frame_equal(resumed, sweep(resolve=False, **SMALL), check_exact=True)


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be made"):
        Runner(folder=tmp_path / "file")
