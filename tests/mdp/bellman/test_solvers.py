import pickle

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quantecon.markov import DiscreteDP
from small_problems import (
    REED_ESCAPEMENT,
    REED_VALUE_AT_ONE,
    plain_matrices,
    predator_and_prey,
    reed,
)

import mdp
from mdp import Axis, Problem, Shock
from mdp.bellman import action_search
from mdp.bellman.backup import tabled
from mdp.bellman.escapement_backup import EscapementBackup
from mdp.bellman.grid_backup import GridBackup
from mdp.model.model import Model

ALGORITHMS = ["policy-iteration", "modified-policy-iteration", "value-iteration"]
TO_WITHIN = {"grid": 0.0025, "escapement": 0.0002}  # half a cell, and a fraction of one
pytestmark = pytest.mark.filterwarnings("error::mdp.ModelWarning")


@pytest.fixture(scope="module", params=[reed, predator_and_prey])
def with_matrices(request):
    problem = request.param()
    with jax.enable_x64(True):
        return problem, *plain_matrices(problem)


def test_backward_induction_matches_a_plain_loop(with_matrices):
    problem, rewards, moves = with_matrices
    solution = mdp.solve(problem, horizon=4)
    values = np.zeros(len(rewards))
    for period in (3, 2, 1, 0):
        values = (rewards + problem.discount * moves @ values).max(axis=1)
        np.testing.assert_allclose(solution.value[period].ravel(), values, atol=1e-12)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_discounted_values_are_within_their_bound_of_quantecon(with_matrices, algorithm):
    problem, rewards, moves = with_matrices
    exact = DiscreteDP(rewards, moves, problem.discount).solve("policy_iteration").v
    solution = mdp.solve(problem, algorithm=algorithm)
    assert np.abs(solution.value.ravel() - exact).max() <= solution.error_bound + 1e-11
    assert solution.error_bound <= 1e-6 * exact.max()


@pytest.mark.parametrize("method", ["grid", "escapement"])
def test_reeds_closed_form(method):
    solution = mdp.solve(reed(301, split=method == "escapement"))
    advice = solution.advise({"stock": 1.0})
    assert solution.method == method
    assert advice.value == pytest.approx(REED_VALUE_AT_ONE, abs=2e-5)
    assert 1 - advice.action["catch"] == pytest.approx(REED_ESCAPEMENT, abs=TO_WITHIN[method])
    assert solution.advise({"stock": 0.3}).action["catch"] == 0


def test_error_falls_with_the_square_of_the_cell_width():
    low_stock = 0.1  # where the value curves, so that interpolation matters
    coarse, fine, exact = (
        mdp.solve(reed(points, split=True)).advise({"stock": low_stock}).value
        for points in (31, 301, 3001)
    )
    assert abs(fine - exact) < abs(coarse - exact) / 50


@pytest.mark.parametrize(
    "objective",
    [{}, {"horizon": 5}, {"criterion": "average"}],
    ids=["discounted", "finite", "mean"],
)
def test_escapement_agrees_with_the_grid_where_they_share_nodes(objective):
    problem = reed(split=True, terminal=lambda s, p: jnp.sqrt(s.stock))
    with jax.numpy_rank_promotion("raise"):
        grid, running = (mdp.solve(problem, method=m, **objective) for m in ("grid", "escapement"))
    np.testing.assert_allclose(running.value, grid.value, atol=1e-5)
    np.testing.assert_allclose(running.policy["catch"], grid.policy["catch"], atol=0.05)  # a cell


@pytest.mark.parametrize(
    ("changes", "breach"),
    [
        ({"reward": lambda s, a, p: a.catch - 0.1 * a.catch**2}, "worth removed"),
        ({"actions": {"catch": Axis.linear(0, 0.4, 9)}}, "outside the action axes"),
        ({"feasible": lambda s, a, p: a.catch <= s.stock / 2}, "not feasible"),
        ({"actions": {"catch": Axis.discrete([0, 0.5, 1, 1.5])}}, "not feasible"),
    ],
)
def test_a_false_escapement_claim_is_never_used(changes, breach):
    problem = reed(split=True, **changes)
    with pytest.raises(mdp.InputError, match=f"in state .stock=.*{breach}"):
        mdp.solve(problem, method="escapement")
    with pytest.warns(mdp.ModelWarning, match="claim does not hold"):
        assert mdp.solve(problem).method == "grid"


def chain(reward, transition, *, states=3, start=0, **more):
    return Problem(
        states={"place": Axis.discrete(range(states))},
        actions={"choice": Axis.discrete([0, 1])},
        reward=reward,
        transition=transition,
        start={"place": start},
        **more,
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_gain_of_a_periodic_chain(algorithm):
    cycle = chain(lambda s, a, p: s.place == 0, lambda s, a, z, p: {"place": (s.place + 1) % 3})
    assert mdp.solve(cycle, algorithm=algorithm).gain == pytest.approx(1 / 3, abs=1e-6)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("start", "gain"), [(0, 1), (1, 3), (2, 3)])
def test_a_windfall_does_not_buy_the_poorer_of_two_traps(algorithm, start, gain):
    traps = chain(
        lambda s, a, p: jnp.array([[1, 1], [3, 3], [50, 0]])[s.place, a.choice],
        lambda s, a, z, p: {"place": a.choice},
        absorbing=lambda s, p: s.place < 2,
        start=start,
    )
    solution = mdp.solve(traps, algorithm=algorithm)
    assert solution.gain == pytest.approx(gain, abs=1e-6)
    assert solution.policy["choice"][2] == 1


def gamble(safe_risk, greedy_risk):
    def collapse(s, a, p):
        risk = jnp.where(a.choice, p.greedy_risk, p.safe_risk)
        return jnp.array([risk, 1 - risk])

    return chain(
        lambda s, a, p: 1 + a.choice,
        lambda s, a, z, p: {"place": z.survives},
        states=2,
        start=1,
        shocks={"survives": Shock([0, 1], collapse)},
        params={"safe_risk": safe_risk, "greedy_risk": greedy_risk},
        extinct=lambda s, p: s.place == 0,
    )


@pytest.mark.parametrize("risk", [1e-2, 1e-4, 1e-5])
def test_the_long_run_does_not_trade_survival_for_yield(risk):
    solution = mdp.solve(gamble(0.0, risk))
    assert solution.gain == pytest.approx(1, abs=1e-6)
    assert solution.policy["choice"][1] == 0


def test_certain_extinction_has_no_gain_and_says_so():
    with pytest.warns(mdp.ModelWarning, match="dies out with probability 100%"):
        assert mdp.solve(gamble(0.01, 0.05)).gain == pytest.approx(0, abs=1e-6)


def test_slow_extinction_that_cannot_be_avoided_gives_the_yield_while_it_lasts():
    with pytest.warns(mdp.ModelWarning, match="lasts about 10,000 years"):
        assert mdp.solve(gamble(1e-4, 1e-2)).gain == pytest.approx(1, abs=1e-6)


def test_long_run_yield_of_a_stock_that_can_be_fished_out():
    problem = reed(301, split=True, extinct=lambda s, p: s.stock <= 0.05, start={"stock": 1})
    largest_surplus = 0.75 / 4
    assert mdp.solve(problem, criterion="average").gain == pytest.approx(largest_surplus, abs=1e-6)


def test_ties_to_rounding_go_to_the_first_action():
    problem = chain(
        lambda s, a, p: jnp.where(a.choice, 0.1 + 0.2, 0.3),
        lambda s, a, z, p: {"place": s.place},
        discount=0.5,
    )
    assert not mdp.solve(problem).policy["choice"].any()


def test_time_reaches_the_equations_and_needs_a_horizon():
    problem = chain(
        lambda s, a, p: a.choice * (s.time - 1.5),
        lambda s, a, z, p: {"place": s.place},
        terminal=lambda s, p: 10 * s.place,
    )
    solution = mdp.solve(problem, horizon=4)
    assert solution.policy["choice"][:, 0].tolist() == [0, 0, 1, 1]
    assert solution.value[:, 1].tolist() == [12, 12, 12, 11.5, 10]
    assert solution.advise({"place": 1}, year=3).value == 11.5
    with pytest.raises(mdp.InputError, match="Give a horizon"):
        mdp.solve(problem)


def test_a_shortlist_ends_with_a_pass_that_finds_a_hidden_action(monkeypatch):
    monkeypatch.setattr(action_search, "SHORTCUT_PAIRS", 0)
    needle = Problem(
        states={"stock": Axis.linear(0, 1, 5)},
        actions={"effort": Axis.linear(0, 200, 201)},
        reward=lambda s, a, p: jnp.where(jnp.abs(a.effort - 157) < 0.5, 5.0, -a.effort),
        transition=lambda s, a, z, p: {"stock": s.stock},
        discount=0.9,
    )
    assert (mdp.solve(needle).policy["effort"] == 157).all()


def test_the_iteration_cap_is_an_error():
    with pytest.raises(mdp.SolveError, match="did not converge in 3"):
        mdp.solve(reed(), max_iterations=3)


def test_beyond_the_edge_values_hold_and_the_user_is_told():
    escaping = Problem(
        states={"stock": Axis.linear(0, 1, 5)},
        actions={"rest": Axis.discrete([0])},
        reward=lambda s, a, p: 1.0,
        transition=lambda s, a, z, p: {"stock": s.stock + 7},
        discount=0.9,
    )
    with pytest.warns(mdp.ModelWarning, match="outside the grid with probability up to 100"):
        np.testing.assert_allclose(mdp.solve(escaping).value, 10)


def test_nothing_spreads_from_states_or_actions_that_cannot_be():
    shares = Problem(
        states={"old": Axis.linear(0, 1, 6), "young": Axis.linear(0, 1, 6)},
        actions={"take": Axis.linear(0, 1, 6)},
        valid=lambda s, p: s.old + s.young <= 1 + 1e-9,
        feasible=lambda s, a, p: a.take <= s.old + 1e-9,
        reward=lambda s, a, p: 1 + 0 * jnp.sqrt((1.01 - s.old - s.young) * (s.old - a.take + 0.01)),
        transition=lambda s, a, z, p: {"old": 0.5, "young": 0.5},
        discount=0.5,
    )
    value = mdp.solve(shares).value
    exists = np.add.outer(range(6), range(6)) <= 5
    np.testing.assert_allclose(value[exists], 2)
    assert np.isnan(value[~exists]).all()


def test_an_autocorrelated_climate_becomes_a_state():
    climate = Shock.markov(0.8, sd=0.1, mean=1.0, count=3)
    solution = mdp.solve(reed(split=True, shocks={"weather": climate}))
    assert list(solution.problem.states) == ["stock", "weather"]
    assert (np.diff(solution.value[20]) > 0).all()
    weights = np.array([0.25, 0.5, 0.25])
    deviations = climate.values - 1
    assert weights @ deviations**2 == pytest.approx(0.1**2)
    np.testing.assert_allclose(climate.probabilities @ deviations, 0.8 * deviations, atol=1e-12)


@pytest.mark.parametrize("shock", [Shock.normal(2, 0.6), Shock.lognormal(2, cv=0.3)])
def test_quadrature_keeps_the_mean_and_spread(shock):
    assert shock.probabilities @ shock.values == pytest.approx(2)
    assert shock.probabilities @ (shock.values - 2) ** 2 == pytest.approx(0.36, rel=1e-5)


def test_new_settings_compile_nothing(caplog):
    mdp.solve(reed(split=True))
    with jax.log_compiles(True):
        mdp.solve(reed(split=True).with_settings(r=0.6))
    assert "Compiling" not in caplog.text


def test_a_changed_global_is_not_served_from_compiled_code():
    prices = np.array([1.0, 0.0])
    problem = reed(reward=lambda s, a, p: jnp.asarray(prices)[0] * a.catch)
    before = mdp.solve(problem)
    prices[0] = 2.0
    np.testing.assert_allclose(mdp.solve(problem).value, 2 * before.value, rtol=1e-5)
    assert before.advise({"stock": 1.5}).value == pytest.approx(before.value[-1])


def test_solving_leaves_jax_in_single_precision_and_the_solution_frozen():
    solution = mdp.solve(reed())
    assert jnp.zeros(1).dtype == jnp.float32
    with pytest.raises(ValueError, match="read-only"):
        solution.value[0] = 1
    copy = pickle.loads(cloudpickle.dumps(solution))
    assert copy.advise({"stock": 1.02}) == solution.advise({"stock": 1.02})


@pytest.fixture(scope="module", params=["grid", "escapement"])
def backup(request):
    model = Model.of(reed(split=True))
    return GridBackup(model, False) if request.param == "grid" else EscapementBackup(model)


@given(seed=st.integers(0, 2**32), discount=st.floats(0, 0.999))
def test_the_backup_is_monotone_and_a_contraction(backup, seed, discount):
    random = np.random.default_rng(seed)
    low = random.normal(size=backup.nodes.size)
    high = low + random.uniform(0, 2, len(low))
    with jax.enable_x64(True):
        below, above = (backup.sweep(tabled(backup, v), discount) for v in (low, high))
    assert (above.values >= below.values - 1e-12).all()
    assert (above.values - below.values).max() <= discount * (high - low).max() + 1e-12
    np.testing.assert_allclose(backup.chain(above.choice).expect(np.ones(len(low))), 1)
