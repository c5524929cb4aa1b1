"""Every table solver against closed forms and against trying every policy."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from mdp.bellman.iteration import Controls
from mdp.errors import InputError, SolveError
from mdp.tables import sweeps
from mdp.tables.algorithms import solve_finite, solve_infinite
from mdp.tables.arrays import table_by_action, table_by_pair
from mdp.tables.linear_program import program_policy

METHODS = ("auto", "value-iteration", "modified-policy-iteration", "policy-iteration", "lp")
every_method = pytest.mark.parametrize("method", METHODS)
STAY = np.eye(2)


def small_random(seed, states=5, actions=3):
    """Few successors and whole rewards: ties, cycles and several closed classes are common."""
    rng = np.random.default_rng(seed)
    P = np.zeros((actions, states, states))
    for a, s in np.ndindex(actions, states):
        near = np.clip(s + rng.integers(-1, 3, size=rng.integers(1, 3)), 0, states - 1)
        np.add.at(P[a, s], near, rng.integers(1, 4, size=len(near)))
    R = rng.integers(-2, 4, size=(states, actions)).astype(float)
    R[:, 1:][rng.random((states, actions - 1)) < 0.3] = -np.inf
    return P / P.sum(axis=2, keepdims=True), R


def large_random(states, reach, seed=0, actions=3, successors=4):
    rng = np.random.default_rng(seed)
    state, action = np.divmod(np.arange(states * actions), actions)
    columns = (state[:, None] + rng.integers(-reach, reach + 1, (len(state), successors))) % states
    chances = rng.dirichlet(np.ones(successors), len(state))
    rows = sparse.csr_array(
        (chances.ravel(), columns.ravel(), np.arange(len(state) + 1) * successors)
    )
    return table_by_pair(state, action, rows, rng.random(len(state)))


def worth(P, R, policies, discount):
    """The value, or at discount 1 the gain, of each policy by dense algebra."""
    states = np.arange(len(R))
    chains, rewards = P[policies, states], R[states, policies][..., None]
    if discount < 1:
        return np.linalg.solve(np.eye(len(R)) - discount * chains, rewards)[..., 0]
    limit = (chains + np.eye(len(R))) / 2
    for _ in range(30):
        limit = limit @ limit
        limit /= limit.sum(axis=-1, keepdims=True)
    return (limit @ rewards)[..., 0]


def best_worth(P, R, discount):
    policies = np.array(list(itertools.product(*(np.flatnonzero(row > -np.inf) for row in R))))
    return worth(P, R, policies, discount).max(axis=0)


@every_method
@pytest.mark.parametrize("discount", [0.0, 0.9, 1.0])
def test_no_policy_is_better(method, discount):
    for seed in range(25):
        P, R = small_random(seed)
        table = table_by_action(P, R)
        answer = solve_infinite(table, discount, method)
        best = best_worth(P, R, discount)
        found = answer.value if discount < 1 else answer.gain
        assert np.abs(found - best).max() <= answer.bound + 1e-13 < 1e-9
        assert worth(P, R, table.action[answer.pairs], discount) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("discount", [0.9, 1.0])
def test_the_linear_program_is_optimal_before_it_is_checked(discount):
    for seed in range(25):
        P, R = small_random(seed)
        table = table_by_action(P, R)
        policy = table.action[program_policy(table, discount)]
        assert worth(P, R, policy, discount) == pytest.approx(best_worth(P, R, discount))


@pytest.mark.parametrize("method", ["auto", "lp"])
@pytest.mark.parametrize("horizon", [1, 4])
def test_finite_horizon(method, horizon):
    P, R = small_random(3)
    table, value = table_by_action(P, R), np.arange(5.0) ** 2
    answer = solve_finite(table, 0.8, horizon, method, terminal=value)
    assert answer.value[horizon] == pytest.approx(value)
    for period in reversed(range(horizon)):
        options = R + 0.8 * (P @ value).T
        value = options.max(axis=1)
        assert answer.value[period] == pytest.approx(value, abs=1e-9)
        assert options[range(5), table.action[answer.pairs[period]]] == pytest.approx(value)


@every_method
@pytest.mark.parametrize("period", [2, 7, 60])
def test_gain_of_a_periodic_chain(method, period):
    table = table_by_action([np.roll(np.eye(period), 1, axis=1)], np.eye(period, 1))
    assert solve_infinite(table, 1.0, method).gain == pytest.approx(1 / period, abs=1e-11)


@every_method
def test_a_windfall_does_not_lure_into_the_poorer_of_two_absorbing_states(method):
    P = [[[1, 0, 0], [0, 1, 0], [1, 0, 0]], [[1, 0, 0], [0, 1, 0], [0.25, 0.75, 0]]]
    table = table_by_action(P, [[2, None], [6, None], [1e6, 0]])
    answer = solve_infinite(table, 1.0, method)
    assert answer.gain == pytest.approx([2, 6, 5])
    assert table.action[answer.pairs[2]] == 1


@pytest.mark.parametrize("risk", [1e-3, 1e-9, 1e-12])
def test_any_yearly_risk_of_ruin_is_ruin_in_the_long_run(risk):
    table = table_by_action([[[1, 0], [risk, 1 - risk]], STAY], [[0, 0], [5, 1]])
    answer = solve_infinite(table, 1.0)
    assert answer.gain == pytest.approx([0, 1])
    assert table.action[answer.pairs[1]] == 1


@every_method
@pytest.mark.parametrize("discount", [0.7, 1.0])
def test_ties_to_rounding_go_to_the_first_action(method, discount):
    P = np.random.default_rng(1).dirichlet(np.ones(6), (4, 6))
    R = np.tile([0.3, 0.1 + 0.2, 0.3, 0.1 * 3], (6, 1))
    table = table_by_action(P, R)
    answer = solve_infinite(table, discount, method)
    assert not table.action[answer.pairs].any()
    assert answer.iterations <= 2


@pytest.mark.parametrize("method", ["auto", "policy-iteration", "lp"])
def test_a_huge_penalty_elsewhere_hides_no_small_difference(method):
    table = table_by_action([STAY, STAY], [[1, 1.0001], [-1e13, -1e13]])
    answer = solve_infinite(table, 0.9, method)
    assert answer.value[0] == pytest.approx(10.001, abs=1e-12)


@every_method
def test_a_patient_manager(method):
    discount = 1 - 2.0**-16
    table = table_by_action([[[0.5, 0.5], [0.5, 0.5]]], [[0], [4]])
    value = solve_infinite(table, discount, method).value
    assert value == pytest.approx([2**17 - 2, 2**17 + 2], abs=1e-9, rel=0)


@pytest.mark.parametrize("method", METHODS[:-1])
@pytest.mark.parametrize("discount", [0.99, 1.0])
def test_the_iteration_cap_is_an_error(method, discount):
    with pytest.raises(SolveError, match="did not converge: after 1 iterations"):
        solve_infinite(large_random(1200, 600), discount, method, Controls(max_iterations=1))


@every_method
def test_overflow_is_never_convergence(method):
    with pytest.raises(SolveError, match="infinite or NaN"):
        solve_infinite(table_by_action([STAY], [[1e308], [-1e308]]), 0.99, method)


def test_finite_horizon_refusals():
    table = table_by_action([STAY], [[1e308], [0]])
    with pytest.raises(SolveError, match="infinite or NaN"):
        solve_finite(table, 1.0, 3)
    with pytest.raises(InputError, match="Shorten the horizon"):
        solve_finite(table, 1.0, 10**12)


def test_an_answer_lost_in_rounding_is_an_error():
    with pytest.raises(SolveError, match="too close to 1"):
        solve_infinite(table_by_action([STAY], [[1], [0]]), 1 - 1e-13)
    doomed = table_by_action([[[1, 0], [1e-20, 1]], STAY], [[0, 0], [5, 1]])
    with pytest.raises(SolveError, match="left very rarely"):
        solve_infinite(doomed, 1.0)


@pytest.mark.parametrize(("reach", "discount"), [(1500, 0.95), (10, 0.995), (1500, 1), (40, 1)])
def test_a_loose_answer_is_within_its_bound(reach, discount):
    table = large_random(3000, reach)
    exact = solve_infinite(table, discount, "policy-iteration")
    loose = solve_infinite(table, discount, controls=Controls(tolerance=1e-5))
    truth, found = (exact.value, loose.value) if discount < 1 else (exact.gain, loose.gain)
    assert np.abs(found - truth).max() <= loose.bound + exact.bound <= 1.01e-5 * truth.max()


def test_blocks_and_threads_do_not_change_the_answer(monkeypatch):
    table = large_random(2000, 1000)
    alone = solve_infinite(table, 0.9)
    monkeypatch.setattr(sweeps, "THREADED_ENTRIES", 0)
    monkeypatch.setattr(sweeps, "BLOCK_ENTRIES", 3000)
    shared = solve_infinite(table, 0.9)
    assert np.array_equal(shared.value, alone.value)
    assert np.array_equal(shared.pairs, alone.pairs)


def test_a_first_policy_that_splits_into_deep_wells_does_not_end_the_solve():
    size, place = 201, np.arange(201)
    left, right = np.eye(size)[np.maximum(place - 1, 0)], np.eye(size)[np.minimum(place + 1, 200)]
    R = np.column_stack([place < 100, place >= 100]) * 1e-3
    R[0] += 1
    R[-1] += 2
    table = table_by_action([0.9 * left + 0.1 * right, 0.1 * left + 0.9 * right], R)
    assert solve_infinite(table, 1.0).gain == pytest.approx(2 * 8 / 9 + 1e-3, abs=1e-12)
