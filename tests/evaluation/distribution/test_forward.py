"""The distribution pushed forward, against enumeration, the solver and Monte Carlo."""

import itertools
import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quantecon import MarkovChain
from small_problems import reed

import mdp
import problems
from evaluation import Imperfections, evaluate
from mdp import Axis, InputError, Output
from policies import Constant, ConstantRate, NoHunting, Rule, Threshold

MOVES = np.array(
    [
        [[0.1, 0.9, 0.0], [0.0, 0.3, 0.7], [0.2, 0.0, 0.8]],
        [[1.0, 0.0, 0.0], [0.6, 0.4, 0.0], [0.5, 0.3, 0.2]],
    ]
)
REWARDS = np.array([[0.0, -1.0], [0.5, 2.0], [1.0, 5.0]])
FRAGILE = reed(extinct=lambda s, p: s.stock <= 0.1 + 1e-9, extinct_reward=-0.2)


def pushed(problem, policy, **options):
    return evaluate(problem, policy, method="distribution", **options)


def test_a_finite_horizon_table_matches_the_enumeration_of_its_paths():
    terminal = np.array([0.0, 3.0, 9.0])
    problem = mdp.from_table(MOVES, REWARDS, horizon=5, discount=0.9, terminal=terminal, start=1)
    solution = mdp.solve(problem)
    chosen = solution.policy["action"].astype(int)
    assert len(np.unique(chosen, axis=0)) > 1
    paths = np.array([(1, *rest) for rest in itertools.product(range(3), repeat=5)])
    actions = chosen[np.arange(5), paths[:, :-1]]
    chances = MOVES[actions, paths[:, :-1], paths[:, 1:]].prod(axis=1)
    rewards = REWARDS[paths[:, :-1], actions]
    discounted = rewards @ 0.9 ** np.arange(5) + 0.9**5 * terminal[paths[:, -1]]

    exact, sampled = pushed(problem, solution), evaluate(problem, solution, paths=4096)
    for name, totals in (("total", rewards.sum(axis=1)), ("discounted_total", discounted)):
        mean = chances @ totals
        figures, estimate = getattr(exact, name), getattr(sampled, name)
        assert figures.mean == pytest.approx(mean)
        assert figures.sd == pytest.approx(np.sqrt(chances @ (totals - mean) ** 2))
        assert estimate.mean == pytest.approx(mean, abs=4 * estimate.standard_error)
    assert exact.discounted_total.mean == pytest.approx(solution.value[0, 1])
    assert exact.discounted_total.period == "5-year total, discounted at 0.9, with terminal reward"
    assert exact.distribution(5).values == pytest.approx(np.bincount(paths[:, -1], chances))
    assert exact.actions["action"][1] == pytest.approx(chances @ actions.mean(axis=1))
    with pytest.raises(InputError, match="changes with the year"):
        _ = exact.long_run
    with pytest.raises(InputError, match="solved for 5 years"):
        pushed(problem, solution, years=6)


def test_the_long_run_of_a_table_is_quantecons_and_earns_the_gain():
    problem = mdp.from_table(MOVES, REWARDS, state_names=["low", "middling", "high"])
    solution = mdp.solve(problem)
    chosen = solution.policy["action"].astype(int)
    (expected,) = MarkovChain(MOVES[chosen, np.arange(3)]).stationary_distributions
    long_run = pushed(problem, solution).long_run
    assert long_run.distribution.values == pytest.approx(expected)
    assert long_run.distribution.sel(state="high") == pytest.approx(expected[2])
    assert long_run.yearly.mean == pytest.approx(solution.gain)
    assert json.loads(json.dumps(long_run.to_dict()))["mean_years_to_extinction"] is None


@settings(max_examples=8)
@given(level=st.floats(0, 1.2), rate=st.floats(0, 1), stock=st.floats(0, 1.5))
def test_mass_is_conserved(level, rate, stock):
    result = pushed(FRAGILE, Threshold(level, rate), years=12, start={"stock": stock})
    extinct = result.by_year["probability"].sel(event="extinct").values
    assert (np.diff(extinct) >= -1e-15).all()
    for year in (1, 12):
        mass = result.distribution(year)
        assert mass.min() >= 0 and mass.sum() + extinct[year] == pytest.approx(1, abs=1e-13)


@pytest.fixture(scope="module")
def best_value():
    solution = mdp.solve(FRAGILE)
    value = pushed(FRAGILE, solution, years=500).discounted_total.mean
    # Its actions are refined between their nodes, which the solver's were not.
    assert 0 < value - solution.advise({"stock": 0.75}).value < 0.005
    return value


@settings(max_examples=8)
@given(level=st.floats(0, 1), rate=st.floats(0, 1))
def test_no_rule_beats_the_optimum_in_its_own_world(best_value, level, rate):
    # Rounded down, as the optimum chooses among the nodes of the action's axis.
    def rule(s, p):
        return {"catch": jnp.floor(20 * p.rate * jnp.maximum(s.stock - p.level, 0)) / 20}

    world = replace(FRAGILE, params={"r": 0.75, "level": level, "rate": rate})
    assert pushed(world, Rule(rule), years=300).discounted_total.mean <= best_value + 1e-9


def test_the_methods_agree_as_the_grid_is_refined():
    rule, start = ConstantRate(0.3), {"stock": 0.71}
    sampled = evaluate(reed(), rule, paths=2**16, start=start).total
    totals = [pushed(reed(points), rule, start=start).total for points in (16, 31, 481)]
    excess = [total.sd - sampled.sd for total in totals]
    assert excess[0] > 2 * excess[1] > 0.02 * sampled.sd
    assert totals[-1].sd == pytest.approx(sampled.sd, rel=0.01)
    assert totals[-1].mean == pytest.approx(sampled.mean, abs=4 * sampled.standard_error)


def test_the_mean_time_to_extinction_is_the_sum_of_the_chances_of_survival():
    result = pushed(FRAGILE, Threshold(0, 0.42), years=500)
    alive = 1 - result.by_year["probability"].sel(event="extinct").values
    long_run = result.long_run
    assert alive[-1] < 1e-9 and long_run.kind == "quasi-stationary"
    assert long_run.mean_years_to_extinction == pytest.approx(alive.sum())
    assert long_run.yearly_extinction_risk == pytest.approx(1 - alive[151] / alive[150], rel=1e-5)
    survivors = result.distribution(500)
    assert long_run.distribution.values == pytest.approx(survivors / survivors.sum(), abs=1e-8)


def test_a_world_that_changes_with_the_year_earns_what_the_solver_expects():
    def warming(s, a, z, p):
        return {"stock": z.weather * (s.stock - a.catch) * (1.3 - 0.1 * s.time)}

    world = replace(FRAGILE, transition=warming, terminal=lambda s, p: 1.1 * s.stock)
    listed = {"catch": mdp.Axis.discrete(world.actions["catch"].nodes)}  # with nothing between
    world = replace(world, actions=listed).with_criterion(horizon=6)
    solution = mdp.solve(world)
    value = solution.advise({"stock": 0.75}).value
    assert pushed(world, solution).discounted_total.mean == pytest.approx(value)


def test_a_start_that_is_extinct():
    for method in ("simulation", "distribution"):
        result = evaluate(FRAGILE, Threshold(0, 0.4), method=method, start={"stock": 0.05})
        assert (result.total.mean, result.total.sd) == pytest.approx((-6, 0))
        assert result.extinction_probability == 1 and np.isnan(result.no_hunt_probability)
        json.dumps(result.to_dict(), allow_nan=False)
    assert result.long_run.mean_years_to_extinction == 0 and result.long_run.distribution is None


def test_outputs_may_read_the_year_and_the_weather():
    outputs = {"clock": lambda s, a, p: s.time, "luck": Output(lambda s, a, z, p: z.weather)}
    by_year = pushed(reed(outputs=outputs), NoHunting(), years=4).by_year
    assert by_year["clock"].sel(statistic="mean").values[:-1] == pytest.approx([0, 1, 2, 3])
    luck = by_year["luck"].sel(year=3, statistic=["mean", "sd", "q10", "q90"])
    assert luck.values == pytest.approx([1, 0.005**0.5, 0.9, 1.1])


def test_a_rule_at_fault_is_refused_only_where_it_is_reached():
    rule = Rule(lambda s, p: {"catch": 0.1 * jnp.sqrt(s.stock - 0.3)})
    assert pushed(reed(), rule).long_run.yearly.mean > 0
    with pytest.raises(InputError, match=r"Actions must be finite.*stock=0.2\b"):
        pushed(reed(), rule, start={"stock": 0.2})


def test_the_full_saiga_grid_gives_the_reference_total():
    result = pushed(problems.load("saiga", poaching=0.1), Constant(hunt=0.1, male_share=0.5))
    assert result.total.mean == pytest.approx(1.3, abs=0.5)
    assert result.extinction_probability == pytest.approx(0.60, abs=0.03)
    assert result.long_run.distribution.sum() == pytest.approx(1)


class Forgetful(NoHunting):
    def controller(self, world, model):
        return replace(super().controller(world, model), markov=False)


HUGE = {name: Axis.linear(0, 1, 100_000) for name in ("stock", "depth")}


@pytest.mark.parametrize(
    ("problem", "policy", "options", "words"),
    [
        (reed(), Forgetful(), {}, "remembers the past"),
        (reed(), NoHunting(), {"weather": {"weather": [0.9]}}, "scripted weather"),
        (reed(), NoHunting(), {"imperfections": Imperfections(kill_cv=0.1)}, "errors in the"),
        (reed(unsolvable="it has forty ages"), NoHunting(), {}, "forty ages"),
        (
            reed(states=HUGE, transition=lambda s, a, z, p: {n: s[n] for n in HUGE}),
            NoHunting(),
            {},
            "GB",
        ),
    ],
)
def test_what_no_grid_can_do_is_referred_to_monte_carlo(problem, policy, options, words):
    with pytest.raises(InputError, match=f"{words}.*--method simulation"):
        pushed(problem, policy, **options)
