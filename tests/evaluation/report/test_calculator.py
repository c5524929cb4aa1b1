"""The calculator's script in Chromium, against the Python that it mirrors."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from small_problems import predator_and_prey, reed

import mdp
import problems
from evaluation import simulate
from evaluation.report import calculator as packing
from evaluation.report.arithmetic import steps_of
from evaluation.report.plan import RecommendedPlan
from policies import Optimal
from policies.policy_file import policy_dataset
from policies.storage.stored_table import StoredTable

ASK = """async ([stored, censuses, byCounts, year]) => {
  const table = await openTable(JSON.parse(stored));
  return censuses.map((census) => {
    try {
      const typed = new Map(Object.entries(census).map(([name, x]) => [name, String(x)]));
      return lookUp(table, readState(table, typed, byCounts), readYear(table, year));
    } catch (error) {
      if (error instanceof Refusal) return error.message;
      throw error;
    }
  });
}"""


def calculator_for(solution):
    plan = RecommendedPlan(Optimal(solution), solution)
    return packing.calculator(plan, packing.columns_of(plan, None), solution.start)


@pytest.fixture
def ask(scripts):
    """For each census: the quotas and actions, None if it is extinct, or a refusal."""

    def answers(solution, censuses, by_counts=False, year=0):
        stored = json.dumps(calculator_for(solution).stored, allow_nan=False)
        return scripts.evaluate(ASK, [stored, censuses, by_counts, str(year)])

    return answers


@pytest.fixture(scope="module")
def saiga():
    return mdp.solve(problems.load("saiga").with_grid(21))


@pytest.fixture(scope="module")
def three_years():
    return mdp.solve(reed(horizon=3))


def numbers(advice):
    return [*advice.quota.values(), *advice.action.values()]


def test_saiga_counts_are_read_as_the_stored_table_reads_their_state(ask, saiga):
    names = ("adult_males", "adult_females", "juveniles")
    drawn = np.random.default_rng(0).uniform([5e4, 2e5, 1e5], [3e5, 5e5, 5e5], (25, 3))
    censuses = [dict(zip(names, row, strict=True)) for row in drawn.tolist()]
    table = StoredTable(policy_dataset(saiga), "saiga")
    for census, answer in zip(censuses, ask(saiga, censuses, by_counts=True), strict=True):
        exact = saiga.advise(census)
        quotas = [*table.advise(exact.state).quota.values()]
        assert answer[:2] == pytest.approx(quotas, rel=1e-6, abs=1e-9)
        one_step_in_males = exact.state["population"] / 20
        assert answer[0] == pytest.approx(exact.quota["males_killed"], abs=one_step_in_males)


def test_saiga_is_refused_or_lost_exactly_where_advise_says_so(ask, saiga):
    usual = {"population": 5e5, "males": 0.31, "females": 0.4}
    changes = [
        *({"females": x} for x in (0.69, 0.690001, -0.01, "", "nan", "inf", "0,4", "0x1", "1e999")),
        *({"population": x} for x in (0, 32_000, 32_001, 1.6e6, 1_600_001, " 5e5 ", "500,000")),
    ]
    states = [usual | change for change in changes]
    counts = [
        {"adult_males": males, "adult_females": females, "juveniles": 0}
        for males, females in ((0, 0), (-1, 1e5), (1e5, 1e5), (1e6, 1e6), (1e308, 1e308))
    ]
    answers = ask(saiga, states) + ask(saiga, counts, by_counts=True)
    for census, answer in zip(states + counts, answers, strict=True):
        try:
            expected = type(None) if saiga.advise(census).extinct else list
        except mdp.InputError:
            expected = str
        assert type(answer) is expected, (census, answer)
    assert "must sum to at most 1" in answers[1]


def test_a_searched_policy_is_run_as_advise_runs_it(scripts):
    fixture = Path(__file__).parents[2] / "fixtures/searched-format-2.nc"
    policy = problems.load_policy(fixture)
    plan, sample = (
        RecommendedPlan(policy, policy.solution),
        simulate(policy.solution.problem, policy, paths=2),
    )
    stored = packing.calculator(
        plan, packing.columns_of(plan, sample), policy.solution.start
    ).stored
    drawn = np.random.default_rng(0).uniform(40, 500, (12, 2)).tolist()
    censuses = [{"chicks": x, "hens": y} for x, y in [*drawn, (9, 9), (9, 1e4)]]
    *answers, lost, vast = scripts.evaluate(ASK, [json.dumps(stored), censuses, False, "0"])
    np.testing.assert_allclose(
        answers, [numbers(policy.advise(x)) for x in censuses[:-2]], atol=1e-9
    )
    assert lost is None and "must lie between" in vast


def test_a_discrete_action_is_the_nearest_nodes(ask):
    solution = mdp.solve(predator_and_prey())
    drawn = np.random.default_rng(1).uniform(0, [1.3, 2, 1], (40, 3)).tolist()
    censuses = [{"prey": x, "predators": y, "flooded": round(z)} for x, y, z in drawn]
    table = StoredTable(policy_dataset(solution), "prey")
    *answers, between = ask(solution, [*censuses, censuses[0] | {"flooded": 0.5}])
    np.testing.assert_allclose(answers, [numbers(table.advise(c)) for c in censuses], rtol=1e-6)
    assert "cannot be 0.5" in between


def test_each_year_of_a_horizon_has_its_own_table(ask, three_years):
    (first,), (last,), (late,) = (ask(three_years, [{"stock": 1}], year=y) for y in (0, 2, 3))
    assert first == pytest.approx([three_years.policy["catch"][0, 20]])
    assert first[0] < 0.7 and last == pytest.approx([1])
    assert "from 0 to 2" in late


def test_a_large_table_loses_later_years_and_then_nodes(ask, three_years, monkeypatch):
    monkeypatch.setattr(packing, "MOST_ENTRIES", 31)
    assert not calculator_for(three_years).thinned
    assert "use harvest-mdp advise" in ask(three_years, [{"stock": 1}], year=1)[0]
    monkeypatch.setattr(packing, "MOST_ENTRIES", 10)
    assert calculator_for(three_years).states.shape == (9,)
    expected = [three_years.policy["catch"][0, 29]]
    assert ask(three_years, [{"stock": 1.45}]) == [pytest.approx(expected)]
    monkeypatch.setattr(packing, "MOST_ENTRIES", 1)
    assert calculator_for(three_years) is None


def test_an_equation_that_the_page_cannot_run_is_not_guessed_at(ask, three_years):
    problem = replace(three_years.problem, extinct=lambda s, p: jnp.sinh(s.stock) < 0.12)
    lost, unsure, living = ask(mdp.solve(problem), [{"stock": x} for x in (0.07, 0.13, 1)])
    assert lost is None and "too near the edge" in unsure and living[0] > 0


def test_steps_compute_what_jax_does(scripts):
    def equation(point):
        x, y = point["x"], point["y"]
        both = jnp.stack([x, y, 2.0])
        return {
            "arithmetic": (x - y) * -x / (1 + y**2) + jnp.square(x) + jnp.abs(y) ** 0.3,
            "curves": jnp.exp(y) + jnp.log(x) + jnp.log1p(x) + jnp.sqrt(x),
            "whole": jnp.round(x) + 10 * jnp.floor(y) + 100 * jnp.ceil(y) + y.astype(int),
            "logic": ((x > 1) & ~(y <= 0)) | (x == 0.5) | ((y != 3) & (x >= 3) & (y < 0)),
            "choice": jnp.where(y, jnp.clip(x, 1, 2), jnp.inf),
            "arrays": both[::-1][1:].sum() + both.max() * both.min() + both.prod(),
            "weighted": both @ np.array([1.0, 2, 3]) + both[np.array([1, 0])][0] + (both > 0).all(),
        }

    program = steps_of(equation, ["y", "x"])
    compiled = jax.jit(equation)
    for x, y in ((0.5, 0.0), (2.5, -1.7), (3.5, -0.2), (1.5, 3.0)):
        found = scripts.evaluate("([p, x]) => runEquation(p, x)", [program, {"x": x, "y": y}])
        with jax.enable_x64(True):
            expected = {name: float(value) for name, value in compiled({"x": x, "y": y}).items()}
        assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "equation",
    [lambda x: x.astype(int) // 2, lambda x: jnp.arange(3.0)[x.astype(int)], jnp.float32],
)
def test_what_javascript_would_compute_differently_is_not_translated(equation):
    assert steps_of(lambda point: {"y": equation(point["x"])}, ["x"]) is None
