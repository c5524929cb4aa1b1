"""Reference values are from an independent implementation."""

import jax
import pytest

import evaluation
import mdp
import policies
from mdp.model.given_states import start_state
from mdp.model.model import Model
from mdp.precision import in_float64
from policies.rules.notation import read_rule
from problems.saiga_age import matrices, problem
from problems.saiga_age.parameters import CLASSES

HERD = {
    **dict.fromkeys(problem.states, 0.0),
    **{"female_1": 100e3, "female_2": 200e3, "female_10": 100e3},
    **{"male_1": 100e3, "male_2": 60e3, "male_5": 40e3},
}
NO_HUNT = {"hunt": 0.0, "male_share": 0.0}


@in_float64
def a_year(state=HERD, action=NO_HUNT, drought=0, harsh_winter=0, **settings):
    shocks = {"drought": drought, "harsh_winter": harsh_winter}
    model = Model.of(problem.with_settings(**settings))
    return jax.tree.map(float, _year(model, state, action, shocks))


@jax.jit
def _year(model, state, action, shocks):
    following = model.nature((state, action), shocks)
    return following | model.outputs(state, action) | {"reward": model.reward(state, action)}


@in_float64
def planned(rule, time=0, world=problem, **state):
    controller = read_rule(rule, world).controller(world, Model.of(world))
    action = jax.jit(type(controller).action_at)(controller, HERD | state, time)
    return float(action["hunt"]), float(action["male_share"])


def test_a_year_by_hand():
    after = a_year(action={"hunt": 0.2, "male_share": 0.75}, drought=1, harsh_winter=1)
    assert after["reward"] == pytest.approx(90e3 * 308 + 18e3 * 5 + 12e3 * 3)
    assert after["breeding_sex_ratio"] == pytest.approx(10 / 282)
    # 10,000 males serve 120,000 females, of whom a quarter are juveniles.
    calves = 120e3 * (0.25 * 1.035 * 0.5 + 0.75 * 1.525 * 0.85)
    crowding = 0.6 * problem.settings["density_mortality"]
    assert after["female_1"] == pytest.approx(calves / 2 * (1 - crowding) * 0.24)
    assert after["female_2"] == pytest.approx(94e3 * 0.8 * 0.85)
    assert after["male_3"] == pytest.approx(6e3 * 0.8 * 0.75)
    assert after["female_10"] == after["male_5"] == 0


def test_poachers_come_first_and_a_shortfall_of_males_is_not_made_up():
    after = a_year(action={"hunt": 0.2, "male_share": 0.8}, poached_per_kill=0.16)
    assert after["males_killed"] == pytest.approx(100e3 - 0.16 * 0.75 * 120e3)
    assert after["females_killed"] + after["juveniles_killed"] == pytest.approx(24e3)
    assert after["female_1"] == 0


@pytest.mark.parametrize(
    ("last_drought", "harsh_winter", "drought", "safe"),
    [(0.0, 0, 0, 1), (1.0, 0, 0, 0), (0.0, 1, 0, 0), (0.0, 0, 1, 0)],
)
def test_a_safe_year_follows_three_good_seasons(last_drought, harsh_winter, drought, safe):
    after = a_year(HERD | {"last_drought": last_drought}, NO_HUNT, drought, harsh_winter)
    assert (after["safe_year"], after["last_drought"]) == (safe, drought)


def test_litters_can_follow_a_real_summer():
    wet, dry = (
        a_year(HERD | {"last_drought": last}, litters="previous_summer")["male_1"]
        for last in (0.0, 1.0)
    )
    assert dry / wet == pytest.approx((0.85 + 3 * 0.96) / (0.85 * 1.05 + 3 * 0.96 * 1.75))
    same = problem.settings | {"litters": "same_summer"}
    rates = [matrices.growth_rate(matrices.projection_matrix(same, c)) for c in matrices.CLIMATES]
    assert rates == pytest.approx([1.32, 1.15, 0.82, 0.73], abs=0.01)


@pytest.mark.parametrize("exponent", [1, 2.39])
def test_the_equilibrium_of_the_matrix_is_a_fixed_point_of_the_year(exponent):
    settings = problem.settings | {"density_exponent": exponent}
    matrix = matrices.projection_matrix(settings, 1)
    herd = matrices.equilibrium_size(matrix, settings) * matrices.structure(matrix)
    after = a_year(HERD | CLASSES.state(herd), density_exponent=exponent)
    assert [after[name] for name in CLASSES.names] == pytest.approx(herd)


def test_named_rules():
    assert planned("proportional") == pytest.approx((0.1, 0.8))
    assert planned("escapement:level=5e5,male_share=0.5") == pytest.approx((1 / 6, 0.5))
    assert planned("escapement:level=7e5,male_share=0.5")[0] == 0
    even = "constant-offtake:quota=30000,years=even"
    assert [planned(even, time)[0] for time in (2, 3)] == pytest.approx([0.05, 0])
    safe = "proportional:rate=0.14,structured=false,years=safe"
    assert planned(safe, safe_year=1.0) == pytest.approx((0.14, 1 / 6))
    assert planned(safe, safe_year=0.0)[0] == 0
    poached = problem.with_settings(poached_per_kill=0.5)
    assert planned(safe, world=poached, safe_year=1.0)[1] == pytest.approx(68.5 / 558)


def test_a_floor_on_the_sex_ratio_counts_females_of_every_age():
    hunt, _ = planned("constant-rate:rate=0.5,male_share=1,sex_ratio_floor=0.1")
    assert hunt == pytest.approx(60 / 600, abs=1e-6)


def test_a_census_is_spread_over_the_ages():
    counts = {"adult_males": 1e3, "adult_females": 5e3, "juveniles": 4e3}
    state = start_state(problem, Model.of(problem), counts)
    herd = [state[name] for name in CLASSES.names]
    assert CLASSES.counted @ herd == pytest.approx(list(counts.values()))
    assert state["male_1"] == pytest.approx(2e3)
    assert state["male_2"] > state["male_5"] > 0


def test_the_axes_hold_the_largest_crop_of_calves():
    settings = {"density_mortality": 0.01, "litter": [4] * 10}
    mothers = HERD | {"female_2": 45e6, "male_2": 5e6}
    most = problem.with_settings(**settings).states["female_1"].nodes[-1]
    assert 20e6 < a_year(mothers, **settings)["female_1"] < most


@pytest.mark.long
def test_the_search_does_as_well_as_taking_the_spare_males():
    solution = mdp.solve(problem)
    spare = policies.ConstantRate(1, male_share=1, sex_ratio_floor=1 / 12)
    searched, ruled = (
        evaluation.simulate(problem, x, years=200, paths=128).reward[50:].mean()
        for x in (solution, spare)
    )
    assert searched > 0.999 * ruled
