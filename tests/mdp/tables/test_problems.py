"""Tables as ordinary problems, and gridded problems as tables."""

import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse

import mdp
from mdp.model.model import Model

# From state 2, a windfall leads to the poorer of two absorbing states.
FORK = [[[1, 0, 0], [0, 1, 0], [1, 0, 0]], [[1, 0, 0], [0, 1, 0], [0, 1, 0]]]
FORK_REWARDS = [[None, 2], [4, 4], [90, 0]]


def grown(left, z):
    return {"stock": z.weather * left * (1 + 0.7 * (1 - left))}


def fishery(**changes):
    fields = {
        "states": {"stock": mdp.Axis.linear(0, 1.3, 14)},
        "actions": {"catch": mdp.Axis.linear(0, 1.3, 27)},
        "shocks": {"weather": mdp.Shock([0.9, 1.1], [0.5, 0.5])},
        "reward": lambda s, a, p: jnp.sqrt(a.catch) + 0 * jnp.sqrt(s.stock - a.catch + 1e-9),
        "transition": lambda s, a, z, p: grown(s.stock - a.catch, z),
        "feasible": lambda s, a, p: a.catch <= s.stock + 1e-10,
        "terminal": lambda s, p: s.stock**2,
        "discount": 0.9,
    }
    return mdp.Problem(**{**fields, **changes})


SPLIT = fishery(
    transition=None,
    decision=lambda s, a, p: {"stock": s.stock - a.catch},
    nature=lambda y, z, p: grown(y.stock, z),
    extinct=lambda s, p: s.stock < 0.05,
    extinct_reward=-1.0,
)


def test_solving_advising_and_exporting_a_table_trace_nothing(monkeypatch):
    monkeypatch.setattr(Model, "of", None)
    problem = mdp.from_table(FORK, FORK_REWARDS, state_names=["poor", "rich", "fork"], start="fork")
    solution = mdp.solve(problem)
    assert type(solution) is mdp.Solution
    assert (solution.gain, solution.gain_by_state.tolist()) == (4, [2, 4, 4])
    assert solution.advise({"state": "fork"}).action == {"action": 1}
    assert solution.to_xarray()["action"].values.tolist() == [1, 0, 1]
    assert pickle.loads(pickle.dumps(solution)).advise({"state": 1}).action == {"action": 0}


def test_compiled_code_follows_the_gain_and_not_the_windfall():
    lookahead = mdp.solve(mdp.from_table(FORK, FORK_REWARDS)).rule
    with jax.enable_x64(True):
        action, _ = jax.vmap(lookahead, (0, None))({"state": jnp.arange(3.0)}, 7)
    assert action["action"].tolist() == [1, 0, 1]


def test_advice_follows_the_period():
    solution = mdp.solve(mdp.from_table(FORK, FORK_REWARDS, terminal=[0, 80, 0]), horizon=8)
    assert [solution.advise({"state": 2}, year=year).value for year in (0, 7)] == [108, 90]
    assert solution.policy["action"][[0, 7], 2].tolist() == [1, 0]


def test_a_large_table_stays_sparse():
    size = 200_000
    onward = sparse.eye_array(size, format="csr")[np.roll(np.arange(size), -1)]
    problem = mdp.from_table([onward], np.eye(size, 1), discount=0.5)
    assert mdp.solve(problem).value[[0, -1, -2]] == pytest.approx([1, 0.5, 0.25])


def test_the_equations_of_a_table_are_the_table():
    rng = np.random.default_rng(0)
    P = rng.random((3, 6, 6)) * (rng.random((3, 6, 6)) < 0.4) + np.eye(6)
    R = np.where(np.eye(6, 3), -np.inf, rng.random((6, 3)))
    problem = mdp.from_table(P / P.sum(axis=2, keepdims=True), R, horizon=4, terminal=range(6))
    from_equations = mdp.solve(replace(problem, table=None))
    assert from_equations.value == pytest.approx(mdp.solve(problem).value, abs=1e-12)


def test_a_table_with_other_equations_is_refused():
    problem = replace(mdp.from_table(FORK, FORK_REWARDS), reward=lambda s, a, p: 1.0)
    with pytest.raises(mdp.InputError, match="`reward` was replaced"):
        mdp.solve(problem)


def test_no_draw_from_float32_rows_reaches_an_impossible_state():
    P = np.zeros((1, 9, 9), np.float32)
    P[0, 0, 1:4], P[0, 1:, :7] = 0.3333333, 1 / 7
    model = Model.of(mdp.from_table(P, np.ones((9, 1))))

    def step(state, uniform):
        decided = model.decide({"state": state}, {"action": 0.0})
        return model.nature(decided, model.draw(decided, {"outcome": uniform}))["state"]

    with jax.enable_x64(True):
        draws = jnp.array([1e-300, 0.5, 1 - 1e-8, 1 - 2**-53])
        reached = jax.jit(jax.vmap(jax.vmap(step, (None, 0)), (0, None)))(
            jnp.array([0.0, 8]), draws
        )
    assert reached.tolist() == [[1, 2, 3, 3], [0, 3, 6, 6]]


@pytest.mark.parametrize("by_pair", [False, True])
def test_quantecon_there_and_back(by_pair):
    rng = np.random.default_rng(1)
    R = np.where(np.eye(5, 3), -np.inf, rng.random((5, 3)))
    theirs = DiscreteDP(R, rng.dirichlet(np.ones(5), (5, 3)), 0.9)
    problem = mdp.from_quantecon(theirs.to_sa_pair_form() if by_pair else theirs)
    expected, solution = theirs.solve(), mdp.solve(problem)
    assert solution.value == pytest.approx(expected.v, abs=1e-12)
    assert np.array_equal(solution.policy["action"], expected.sigma)
    assert np.array_equal(mdp.to_quantecon(problem).solve().sigma, expected.sigma)
    assert mdp.solve(problem, horizon=3).value == pytest.approx(backward_induction(theirs, 3)[0])


def test_quantecon_solves_a_gridded_problem_as_the_grid_method_does():
    ours, theirs = mdp.solve(fishery(), tolerance=1e-10), mdp.to_quantecon(fishery()).solve()
    assert theirs.v == pytest.approx(ours.value, abs=1e-8)
    assert theirs.sigma * 0.05 == pytest.approx(ours.policy["catch"])
    extinction_last = np.roll(mdp.solve(SPLIT, tolerance=1e-10).value, -1)
    assert mdp.to_quantecon(SPLIT).solve().v == pytest.approx(extinction_last, abs=1e-8)


@pytest.mark.parametrize("objective", [{}, {"horizon": 4}, {"criterion": "average"}])
def test_lp_agrees_with_the_grid_method(objective):
    grid, program = mdp.solve(SPLIT, **objective), mdp.solve(SPLIT, method="lp", **objective)
    assert program.method == "lp"
    assert program.iterations <= 4  # the sweeps only confirm what the program found
    assert program.value == pytest.approx(grid.value, rel=1e-5, abs=1e-5)
    assert program.gain == pytest.approx(grid.gain)


def test_a_grid_too_large_for_a_table_is_refused():
    huge = fishery().with_grid(4000)
    with pytest.raises(mdp.InputError, match="'lp' takes up to"):
        mdp.solve(huge, method="lp")
    with pytest.raises(mdp.InputError, match="GB of memory"):
        mdp.to_quantecon(huge, memory=0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reward": lambda s, a, p: jnp.log(a.catch - 0.01)}, r"catch=0\) earns nan"),
        ({"feasible": lambda s, a, p: a.catch < s.stock}, r"stock=0\) has none"),
        ({"reward": lambda s, a, p: s.time, "horizon": 2}, "s.time"),
    ],
)
def test_faults_of_a_grid_are_told_in_its_own_terms(changes, message):
    with pytest.raises(mdp.InputError, match=message):
        mdp.to_quantecon(fishery(**changes))
