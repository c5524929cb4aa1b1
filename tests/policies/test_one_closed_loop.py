"""What holds for every kind of policy, because each part of the closed loop is built once."""

from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from rival_problems import stock
from small_problems import reed

import mdp
import problems
from mdp import Shock
from mdp.model import ModelSet, Traced
from mdp.paths import Span
from mdp.precision import in_float64
from mdp.rivals import candidates_of
from mdp.search import Arena
from mdp.stating import WEIGHTED_MEAN
from policies import Adaptive, Hedged, Robust
from policies.censuses.history import HistoryRows

ROOT = Path(__file__).parents[2]
# So coarse that its lowest cell lends the stock a false risk of extinction.
COARSE = reed(
    6,
    split=True,
    discount=None,
    shocks={"weather": Shock([0.3, 1.0, 1.7], [0.25, 0.5, 0.25])},
    extinct=lambda s, p: s.stock <= 0,
    start={"stock": 1.0},
)
OF_ONE = {
    "hedged": lambda problem: Hedged.solve(problem),
    "worst case": lambda problem: Robust.solve(problem, {"r": [0.75]}),
    "weighted": lambda problem: Robust.solve(problem, {"r": [0.75]}, weights=[1]),
    "adaptive": lambda problem: Adaptive.solve(problem, {"r": [0.75]}, census_cv=0),
    "active": lambda problem: Adaptive.solve(problem, {"r": [0.75]}, census_cv=0, active=True),
}

pytestmark = pytest.mark.filterwarnings("ignore::mdp.ModelWarning")


@pytest.mark.parametrize("kind", OF_ONE)
def test_a_set_of_one_model_is_the_plain_problem(kind):
    plain, policy = mdp.solve(COARSE), OF_ONE[kind](COARSE)
    assert len(plain.problem.states["stock"]) > len(COARSE.states["stock"])
    censuses = [{"stock": size} for size in (0.2, 0.8, 1.3)]
    assert policy.advise_all(censuses, 0) == plain.advise_all(censuses, 0)


@pytest.mark.parametrize("solve", [Robust.solve, Adaptive.solve])
def test_rivals_that_hardly_differ_are_freed_of_a_false_risk_too(solve):
    plain = mdp.solve(COARSE).advise({"stock": 0.8})
    (among,) = solve(COARSE, {"r": [0.75, 0.7501]}).advise_all([{"stock": 0.8}], 0)
    assert among.action == pytest.approx(plain.action, abs=0.01)


@in_float64
def test_the_manager_in_a_search_is_never_told_which_model_is_true():
    """With no count after the first, estimates can differ only if the true model leaks."""
    seldom = replace(stock, shocks={"weather": Shock([1.0], [1.0])}).with_census(0.1, 50)
    arena = Arena.of(candidates_of(seldom, {"growth": [0.1, 0.9]}), WEIGHTED_MEAN, miscounted=True)
    luck = arena.luck(lambda *_: np.full((4, 1), 0.5))

    def a_tenth(estimate, time, doubt, numbers):
        return {"catch": estimate["stock"] / 10}

    def run(arena):
        return arena.run(
            Partial(a_tenth), None, {"stock": jnp.full(1, 0.5)}, luck, Span(4, np.ones(4))
        )

    ending = jax.jit(run)(arena)
    slow, fast = np.ravel(ending.score)
    assert ending.states[1] > 1.5 * ending.states[0]
    assert slow == pytest.approx(fast, rel=1e-12)
    herd, taken = 0.5, 0.0
    for _ in range(4):
        taken, left = taken + herd / 10, 0.9 * herd
        herd = left * np.sqrt((1 + 0.1 * (1 - left)) * (1 + 0.9 * (1 - left)))
    assert slow == pytest.approx(taken, rel=0.03)


def test_kills_after_a_fits_last_count_are_not_learnt_from_twice(tmp_path):
    stored = problems.load_policy(ROOT / "tests/fixtures/fitted-format-2.nc")
    rows = (
        (ROOT / "examples/mouflon.csv").read_text(encoding="utf-8").replace("908,\n", "908,850\n")
    )
    (tmp_path / "a.csv").write_text(rows, encoding="utf-8")
    news, trail = stored.advise_history(tmp_path / "a.csv")
    assert np.ptp([*news.belief.values()]) > 0.01

    fitted = HistoryRows.from_data(trail.history.rows.to_data())
    knowing = Adaptive.around(stored.solution, "fitted with that kill", fitted)
    again, _ = knowing.advise_history(tmp_path / "a.csv")
    assert [*again.belief.values()] == pytest.approx([0.25] * 4)


def test_the_draws_of_a_stored_fit_are_traced_once(monkeypatch):
    traced, trace = [], Traced.__init__
    monkeypatch.setattr(Traced, "__init__", lambda *args: traced.append(1) or trace(*args))
    policy = problems.load_policy(ROOT / "tests/fixtures/fitted-format-2.nc")
    for_all, traced[:] = len(traced), []
    assert len({id(model.equations) for model in policy.candidates.models}) == 1
    assert (
        ModelSet.alone(replace(policy.problem)).model.equations == policy.candidates.model.equations
    )
    assert len(traced) <= for_all < 2 * len(traced)


def test_one_more_year_of_data_compiles_nothing(tmp_path, compilations):
    policy = problems.load_policy(ROOT / "tests/fixtures/fitted-format-2.nc")
    rows = (ROOT / "examples/mouflon.csv").read_text(encoding="utf-8")
    (tmp_path / "a.csv").write_text(
        rows.replace("908,\n", "908,254\n2026,850,\n"), encoding="utf-8"
    )
    policy.advise_history(ROOT / "examples/mouflon.csv")
    compilations.clear()
    advice, trail = policy.advise_history(tmp_path / "a.csv")
    assert (trail.years[-1], compilations) == (2026, [])
    assert advice.quota["cull_quota"] > 0
