"""The grid that a model file gets, and what its policy earns."""

from pathlib import Path

import numpy as np
import pytest
from herds import herd
from small_problems import reed

import evaluation
import mdp
import policies
import problems


def long_run(problem, policy):
    return evaluation.simulate(problem, policy, years=200, paths=128).reward[50:].mean()


@pytest.mark.long
def test_the_best_herd_to_leave_is_found_along_the_ridge_of_the_sex_ratio():
    """The search leaves 1,023 hinds, and a grid of 101 points 999. The best node has 953."""
    deer = problems.load(Path(__file__).parents[2] / "examples/deer.toml")
    quota = mdp.solve(deer).advise({"calves": 280, "hinds": 1150, "stags": 260}).quota
    hinds, stags = 1150 - quota["hind_cull_quota"], 260 - quota["stag_cull_quota"]
    assert (hinds, hinds / stags) == pytest.approx((1015, 8), rel=0.03)


@pytest.mark.long
def test_a_cap_on_the_rate_keeps_the_method_and_is_solved_exactly():
    free = mdp.solve(herd("geese"))
    slack, tight = (mdp.solve(herd("geese").with_settings(bag_most=x)) for x in (0.7, 0.05))
    assert slack.method == tight.method == "escapement"
    assert slack.gain == pytest.approx(free.gain, rel=1e-4)
    by_actions = mdp.solve(tight.problem, method="grid")
    assert tight.gain == pytest.approx(by_actions.gain, rel=1e-3) and tight.gain < 0.99 * free.gain
    for geese in (20_000, 52_000, 90_000):
        one, other = (x.advise({"geese": geese}) for x in (tight, by_actions))
        assert one.action["bag"] == pytest.approx(other.action["bag"], abs=0.01)
    assert one.action["bag"] == pytest.approx(0.05)


@pytest.mark.long
def test_caps_on_two_actions_agree_with_a_grid_of_actions():
    problem = herd("bear").with_settings(sow_hunt_most=0.04, boar_hunt_most=0.15).with_grid(21)
    fast, slow = (mdp.solve(problem, method=x) for x in ("escapement", "grid"))
    assert fast.gain == pytest.approx(slow.gain, rel=0.005)
    assert long_run(problem, fast) == pytest.approx(fast.gain, rel=0.01)


@pytest.mark.long
def test_a_selective_hunt_beats_every_escapement_and_moves_between_nodes():
    problem = herd("driven")
    solution = mdp.solve(problem)
    rules = [long_run(problem, policies.ConstantEscapement(x)) for x in range(60, 160, 10)]
    assert long_run(problem, solution) > 0.999 * max(rules) and not solution.notes
    rates = [
        solution.advise({"cubs": x, "sows": 70, "boars": 50}).action["drive"] for x in range(60, 70)
    ]
    assert not np.isin(rates, problem.actions["drive"].nodes).all()


def test_the_action_is_refined_between_its_nodes():
    coarse = reed(151, actions={"catch": mdp.Axis.linear(0, 1.5, 31)})
    left = [x - mdp.solve(coarse).advise({"stock": x}).action["catch"] for x in (0.8, 0.82, 0.835)]
    assert np.ptp(left) < 0.012  # the nodes are 0.05 apart


def test_interpolation_lends_a_small_stock_no_false_risk():
    def grow(s, a, z, p):
        left = s.stock - a.catch
        return {"stock": z.weather * left * (1 + 0.3 * (1 - left))}

    # The worst weather leaves a small stock all but unchanged, and a coarse grid rounds it to none.
    weather = mdp.Shock([0.76, 1.24], [0.5, 0.5])
    stated = {"discount": None, "start": {"stock": 0.5}, "extinct": lambda s, p: s.stock <= 1e-3}
    coarse, fine = (
        reed(n, transition=grow, shocks={"weather": weather}, **stated) for n in (9, 301)
    )
    solution = mdp.solve(coarse)
    assert not [note for note in solution.notes if "alive" in note or "dies" in note]
    assert solution.gain == pytest.approx(mdp.solve(fine).gain, rel=0.15)


@pytest.mark.long
def test_check_measures_what_a_coarse_grid_loses():
    findings = {x.subject: x for x in mdp.check(herd("geese").with_grid(4))}
    assert {findings[x].level for x in ("search", "tuned rule")} == {"warning"}
    assert "better" in findings["finer grid"].message
    sound = {x.subject: x for x in mdp.check(herd("geese"))}
    assert {sound[x].level for x in ("search", "tuned rule", "finer grid")} == {"ok"}
