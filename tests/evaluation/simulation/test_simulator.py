"""The simulator, the world's cap on actions, and errors in the census and the kill."""

import jax.numpy as jnp
import numpy as np
import pytest
from small_problems import predator_and_prey, reed

import mdp
import problems
from evaluation import Imperfections, simulate
from mdp import Axis, Harvest, InputError
from policies import Constant, ConstantEscapement, ConstantRate, NoHunting, Rule

RUN = {"years": 6, "paths": 4096}
WATCHED = reed(outputs={"luck": lambda s, a, z, p: z.weather})
CONSTANT, PAPER = Constant(hunt=0.1, male_share=0.5), Rule("paper-rule")


@pytest.mark.parametrize(
    ("policy", "scenario", "poaching", "total", "extinction"),
    [
        (PAPER, 2, 0, 200.0, 0),
        (PAPER, 3, 0, 119.5, 0),
        (PAPER, 2, 0.1, 38.3, 0.018),
        (PAPER, 3, 0.1, -12.1, 0.95),
        (CONSTANT, 2, 0, 91.1, 0),
        (CONSTANT, 3, 0, 90.8, 0),
        (CONSTANT, 2, 0.1, 1.3, 0.60),
        (CONSTANT, 3, 0.1, -12.5, 1),
    ],
)
def test_the_rules_of_table_7(policy, scenario, poaching, total, extinction):
    """Reference values from an independent implementation of Milner-Gulland (1997)."""
    world = problems.load("saiga", scenario=scenario, poaching=poaching)
    paths = simulate(world, policy, paths=20_000)
    assert paths.totals.mean() == pytest.approx(total, abs=0.5)
    assert paths.extinct[-1].mean() == pytest.approx(extinction, abs=0.015)
    if total == 91.1:
        assert paths.totals.std() == pytest.approx(11.6, abs=0.3)


def test_policies_and_worlds_meet_the_same_weather():
    def luck(world, rate, **changes):
        return simulate(world, ConstantRate(rate), **RUN | changes).outputs["luck"]

    first = luck(WATCHED, 0.1)
    assert (luck(WATCHED.with_settings(r=0.4), 0.3) == first).all()
    assert (luck(WATCHED, 0.1, paths=5000)[:, :4096] == first).all()
    assert (luck(WATCHED, 0.1, imperfections=Imperfections(census_cv=0.3)) == first).all()
    assert (luck(WATCHED, 0.1, seed=1) != first).mean() > 0.5
    assert np.unique(first, return_counts=True)[1] / first.size == pytest.approx(
        [0.25, 0.5, 0.25], abs=0.01
    )


def test_scripted_weather_gives_the_path_worked_by_hand():
    script = [0.9, 1.3, 1.0, None, 0.5, 0.5]
    paths = simulate(WATCHED, ConstantRate(0.2), weather={"weather": script}, **RUN)
    stock = 0.75
    for year, weather in enumerate(script[:3]):
        assert paths.reward[year] == pytest.approx(0.2 * stock)
        stock = weather * 0.8 * stock * (1 + 0.75 * (1 - 0.8 * stock))
    assert paths.states["stock"][3] == pytest.approx(stock)
    assert len(np.unique(paths.outputs["luck"][3])) == 3


def test_a_catch_of_more_than_is_there_takes_exactly_all_of_it():
    rooted = reed(transition=lambda s, a, z, p: {"stock": jnp.sqrt(s.stock - a.catch)})
    paths = simulate(rooted, Constant(catch=1.2), start={"stock": 0.777}, **RUN)
    assert (paths.totals == 0.777).all() and (paths.states["stock"][1:] == 0).all()
    assert paths.capped.all() and not paths.off_grid.any()


def test_only_the_forbidden_part_of_an_action_is_dropped():
    paths = simulate(predator_and_prey(), Constant(hunt=0.33, cull="yes"), **RUN)
    flooded = paths.states["flooded"][:-1] == 1
    assert 0 < flooded.mean() < 1 and (paths.capped == flooded).all()
    assert (paths.actions["cull"] == ~flooded).all()
    assert (paths.actions["hunt"] == 0.33).all()


def test_a_shortfall_of_males_is_not_made_up_from_the_others():
    start = {"adult_males": 50_000, "adult_females": 500_000, "juveniles": 450_000}
    paths = simulate(problems.load("saiga"), Constant(hunt=0.2, male_share=0.5), start=start)
    assert paths.capped[0].all()
    assert paths.outputs["males_killed"][0] == pytest.approx(50_000)
    assert paths.outputs["others_killed"][0] == pytest.approx(100_000)


def test_falling_off_the_axis_into_extinction_is_not_undone_by_clamping():
    world = reed(states={"stock": Axis.linear(0.2, 1.5, 27)}, extinct=lambda s, p: s.stock < 0.15)
    paths = simulate(world, ConstantRate(0.95), **RUN)
    assert paths.extinct[1:].all() and not paths.reward[1:].any() and not paths.off_grid.any()


def first_catch(policy, world=WATCHED, **errors):
    paths = simulate(world, policy, imperfections=Imperfections(**errors), **RUN)
    return paths.reward[0]


def test_an_overcount_kills_more_than_was_meant():
    assert first_catch(ConstantEscapement(0.5), census_bias=0.2) == pytest.approx(0.9 - 0.5)
    by_rate = reed(
        transition=lambda s, a, z, p: {"stock": s.stock * (1 - a.catch)},
        reward=lambda s, a, p: a.catch * s.stock,
        feasible=None,
        harvest=Harvest("catch", lambda s, p: s.stock, rate=True),
    )
    assert first_catch(ConstantRate(0.1), by_rate, census_bias=0.2) == pytest.approx(0.09)


@pytest.mark.parametrize("error", ["census_cv", "kill_cv"])
def test_random_errors_have_mean_one_and_the_stated_cv(error):
    factor = first_catch(ConstantRate(0.1), **{error: 0.3}) / 0.075
    assert (factor.mean(), factor.std()) == pytest.approx((1, 0.3), abs=0.015)


def test_between_censuses_the_last_one_is_used():
    errors = Imperfections(census_interval=3)
    paths = simulate(WATCHED, ConstantRate(0.1), imperfections=errors, **RUN)
    assert np.allclose(paths.reward, 0.1 * paths.states["stock"][[0, 0, 0, 3, 3, 3]])


def test_a_policy_for_other_states_is_refused_with_the_difference():
    with pytest.raises(InputError, match="policy has stock and only the problem has population"):
        simulate(problems.load("saiga"), mdp.solve(reed()))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"years": 0}, "'years' must be at least 1"),
        ({"paths": 2.5}, "'paths' must be a whole number"),
        ({"paths": 10**12}, "GB of memory"),
        ({"start": {"stok": 1}}, "Did you mean 'stock'"),
        ({"start": {"stock": 9}}, "between 0 and 1.5"),
        ({"weather": {"wether": [1] * 30}}, "Did you mean 'weather'"),
        ({"weather": {"weather": [1]}}, "covers 1 years"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        simulate(WATCHED, NoHunting(), **options)


def test_impossible_imperfections_are_refused():
    with pytest.raises(InputError, match="'census_cv' must be between 0 and 5"):
        Imperfections(census_cv=20)
