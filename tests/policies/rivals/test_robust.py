from dataclasses import replace

import numpy as np
import pytest
from rival_problems import BOTH, random_arrays, stock, worlds

import mdp
import problems
from mdp import Axis, InputError
from mdp.rivals import candidates_of, decision_groups
from policies import Robust

STATES = np.arange(4)
STOCKS = (0.33, 0.5, 0.87, 1.2)


def by_value_iteration(P, R, join, discount=0.95, years=800):
    value = np.zeros(4)
    for _ in range(years):
        value = join(R + discount * P @ value).max(axis=1)
    return value


def worst(values):
    return values.min(axis=0)


def advice_by_state(policy):
    advice = [policy.advise({"state": state}) for state in STATES]
    return np.array([a.value for a in advice]), [int(a.action["action"]) for a in advice]


def assert_same_advice(policy, plain):
    for size in STOCKS:
        ours, theirs = policy.advise({"stock": size}), plain.advise({"stock": size})
        assert ours.action == pytest.approx(theirs.action, abs=1e-12)
        assert ours.value == pytest.approx(theirs.value, abs=1e-6)


# With certain moves, these seeds make policy iteration cycle if both sides change at every step.
@pytest.mark.parametrize(("seed", "certain"), [(9, True), (29, True), (120, True), (0, False)])
def test_the_worst_case_is_exact_and_is_a_floor_in_each_fixed_world(seed, certain):
    P, R = random_arrays(seed, certain)
    value, action = advice_by_state(Robust.solve(worlds(P, R), BOTH))
    assert value == pytest.approx(by_value_iteration(P, R, worst), abs=1e-8)
    for moves, rewards in zip(P[:, STATES, action], R[:, STATES, action], strict=True):
        assert (np.linalg.solve(np.eye(4) - 0.95 * moves, rewards) >= value - 1e-8).all()


def test_weights_give_the_mean_of_a_world_drawn_each_year():
    P, R = random_arrays(1)
    value, _ = advice_by_state(Robust.solve(worlds(P, R), BOTH, weights=[1, 3]))
    assert value == pytest.approx(by_value_iteration(P, R, lambda q: q[0] / 4 + 3 * q[1] / 4))


def test_a_horizon_and_the_long_run():
    P, R = random_arrays(2)
    value, _ = advice_by_state(Robust.solve(worlds(P, R, horizon=3), BOTH))
    assert value == pytest.approx(by_value_iteration(P, R, worst, years=3))
    gain = by_value_iteration(P, R, worst, 1, 201) - by_value_iteration(P, R, worst, 1, 200)
    endless = Robust.solve(worlds(P, R, discount=None), BOTH)
    assert endless.diagnostics["gain"] == pytest.approx(gain[0], rel=1e-4)


def test_one_candidate_is_the_plain_optimum():
    assert_same_advice(Robust.solve(stock, {"growth": [0.75]}), mdp.solve(stock))


def test_rival_natures_keep_the_escapement_form_and_the_slower_growth_rules():
    endless = stock.with_criterion("average")
    policy = Robust.solve(endless, {"growth": [0.9, 0.5]})
    plain = mdp.solve(endless.with_settings(growth=0.5))
    assert policy.diagnostics["method"] == "escapement"
    assert policy.diagnostics["gain"] == pytest.approx(plain.gain, rel=1e-6)
    assert policy.advise({"stock": 0.87}).action == plain.advise({"stock": 0.87}).action


def test_rivals_may_differ_in_reward_decision_and_extinction():
    harsh = {"price": [2, 1], "threshold": [0, 0.62]}
    policy = Robust.solve(stock, harsh)
    plain = mdp.solve(stock.with_settings(threshold=0.62), method="grid")
    assert policy.diagnostics["method"] == "grid"
    assert policy.advise({"stock": 1.2}).action == plain.advise({"stock": 1.2}).action
    assert policy.advise({"stock": 1.2}).value == pytest.approx(plain.advise({"stock": 1.2}).value)
    assert policy.advise({"stock": 0.5}).value == pytest.approx(0, abs=1e-9)

    mean = Robust.solve(stock, {"price": [1, 2, 3, 4]}, weights=[4, 3, 2, 1])
    assert_same_advice(mean, mdp.solve(stock.with_settings(price=2), method="grid"))


def test_only_what_reaches_the_decision_sets_candidates_apart():
    candidates = candidates_of(stock, {"growth": [0.5, 0.9], "stolen": [0, 1e-12]})
    assert decision_groups(candidates.models) == [[0, 2], [1, 3]]


def test_the_widest_grid_serves_all():
    candidates = candidates_of(problems.load("fishery"), {"carrying_capacity": [1, 2]})
    assert [problem.states["stock"].nodes[-1] for problem in candidates.problems] == [3, 3]
    assert "grids differ in stock, catch" in candidates.notes[0]


@pytest.mark.parametrize(
    ("candidates", "options", "words"),
    [
        ({"grwth": [1]}, {}, "Did you mean 'growth'"),
        ({"growth": 1}, {}, "needs a list"),
        ({"growth": [1, "1.0"]}, {}, "growth=1 is listed twice"),
        ({"growth": range(10**6)}, {}, "from 1 to 32 candidates"),
        ({"growth": [1, 2]}, {"weights": [1]}, "2 candidates, but 1 weights"),
        ({"growth": [1, 2]}, {"weights": [1, 0]}, "growth=2 has 0"),
        ({"growth": [1, 2]}, {"method": "lp"}, "no method"),
        ({"price": [1, 2]}, {"method": "escapement"}, "differ in the reward"),
        ([replace(stock, states={"stock": Axis.linear(1, 2, 5)})], {}, "must share a grid"),
        ([replace(stock, actions={"take": Axis.linear(0, 1, 5)})], {}, "same states and actions"),
    ],
)
def test_unsound_candidates_are_refused(candidates, options, words):
    with pytest.raises(InputError, match=words):
        Robust.solve(stock, candidates, **options)


def test_a_state_with_no_action_that_all_allow_is_named():
    P, R = random_arrays(0)
    apart = worlds(P, R, feasible=lambda s, a, p: (s.state != 2) | (a.action == p.world))
    with pytest.raises(InputError, match=r"feasible in every candidate, but state \(state=2\)"):
        Robust.solve(apart, BOTH)
