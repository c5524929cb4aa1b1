from dataclasses import replace
from functools import cache

import cloudpickle
import numpy as np
import pytest
from rival_problems import BOTH, experiment_arrays, random_arrays, stock, worlds
from scipy import stats

import evaluation
import mdp
import problems
from mdp import InputError, ModelWarning, Shock
from policies import Adaptive, Robust

GROWTH = np.array([0.3, 0.9])
FAR_APART = {"growth": [0.08, 0.9]}


@cache
def learner():
    return Adaptive.solve(stock, {"growth": GROWTH})


@pytest.fixture
def history(tmp_path):
    def advise(text, policy=None):
        (tmp_path / "history.csv").write_text(text, encoding="utf-8")
        return (policy or learner()).advise_history(tmp_path / "history.csv")

    return advise


def posterior(first, catches, last, weather=((0.8, 0.25), (1.0, 0.5), (1.2, 0.25)), cv=0.1):
    """Bayes' rule by brute force, with lognormal error in both counts."""
    sd = np.sqrt(np.log1p(cv**2))
    herd = first * np.exp(sd * stats.norm.ppf((np.arange(999) + 0.5) / 999) + sd**2 / 2)
    herd, chance = np.tile(herd, (2, 1)), np.ones(999)
    for catch in catches:
        left = herd - catch
        grown = left * (1 + GROWTH[:, None] * (1 - left))
        herd = np.hstack([factor * grown for factor, _ in weather])
        chance = np.hstack([share * chance for _, share in weather])
    likelihood = stats.norm.pdf(np.log(last), np.log(herd) - sd**2 / 2, sd) @ chance
    return likelihood / likelihood.sum()


def if_exact(policy, size, **options):
    return policy.advise({"stock": size}, **options).if_exact["action"]["catch"]


def test_one_candidate_is_the_plain_optimum():
    policy, plain = Adaptive.solve(stock, {"growth": [0.75]}, census_cv=0), mdp.solve(stock)
    for size in (0.0, 0.33, 0.87):
        ours, theirs = policy.advise({"stock": size}), plain.advise({"stock": size})
        assert ours.if_exact["action"] == theirs.action
        assert ours.action == pytest.approx(theirs.action, abs=0.005)
        assert ours.value == pytest.approx(theirs.value, abs=0.005)


def test_passive_advice_maximises_the_mean_of_the_informed_action_values():
    P, R = random_arrays(3)
    informed = np.zeros((2, 4))
    for _ in range(800):
        action_values = R + 0.95 * np.einsum("ksan,kn->ksa", P, informed)
        informed = action_values.max(axis=2)
    policy = Adaptive.solve(worlds(P, R), BOTH)
    for share in (0, 0.3, 0.9):
        mean = share * action_values[0] + (1 - share) * action_values[1]
        advice = [policy.advise({"state": s}, belief=[share, 1 - share]) for s in range(4)]
        assert [a.action["action"] for a in advice] == mean.argmax(axis=1).tolist()
        assert [a.value for a in advice] == pytest.approx(mean.max(axis=1))


def test_the_search_for_an_escapement_finds_one_that_no_candidate_would_choose():
    policy, nodes = Adaptive.solve(stock, FAR_APART), stock.states["stock"].nodes
    slow, fast = (
        mdp.solve(stock.with_settings(growth=growth)).continuation[0, 0, :-1] - nodes
        for growth in FAR_APART["growth"]
    )
    best = nodes[np.argmax(0.9 * slow + 0.1 * fast)]
    assert nodes[slow.argmax()] < best < nodes[fast.argmax()]
    catch = if_exact(policy, 0.93, belief=[9, 1])
    assert catch == pytest.approx(0.93 - best, abs=0.025)  # half a cell
    assert if_exact(policy, best - 0.06, belief=[9, 1]) == 0
    plain = mdp.solve(stock.with_settings(growth=0.9)).advise({"stock": 0.93})
    assert if_exact(policy, 0.93, belief=[0, 1]) == pytest.approx(plain.action["catch"])


def test_a_policy_can_be_sent_to_another_process():
    for policy in (learner(), Robust.solve(stock, {"growth": GROWTH})):
        sent = cloudpickle.loads(cloudpickle.dumps(policy))
        assert sent.advise({"stock": 0.9}) == policy.advise({"stock": 0.9})


def test_a_candidate_that_would_cut_the_catch_back_does_not_forbid_it():
    policy = Adaptive.solve(stock, {"stolen": [0, 0.6]})
    advice = policy.advise({"stock": 1.2}, belief=[0.999, 0.001])
    plain = mdp.solve(stock).advise({"stock": 1.2})
    assert advice.quota["landed"] == pytest.approx(plain.quota["landed"], abs=0.025)  # half a cell
    assert advice.quota["landed"] > 0.6


@pytest.mark.parametrize("last", [0.45, 0.6, 0.75])
def test_the_belief_follows_bayes_rule_with_error_in_both_counts(history, last):
    advice, _ = history(f"stock,landed\n0.8,0.3\n{last},\n")
    assert [*advice.belief.values()] == pytest.approx(posterior(0.8, [0.3], last), abs=0.01)
    alone = learner().advise({"stock": last}, belief=[*advice.belief.values()])
    assert advice.state == alone.state
    assert advice.if_exact["quota"] == pytest.approx(alone.if_exact["quota"])


def test_observed_weather_can_reverse_the_lesson(history):
    unseen, _ = history("stock,catch,weather\n0.8,0.3,\n0.58,,\n")
    seen, _ = history("stock,catch,weather\n0.8,0.3,0.8\n0.58,,\n")
    assert [*seen.belief.values()] == pytest.approx(
        posterior(0.8, [0.3], 0.58, [(0.8, 1)]), abs=0.01
    )
    assert unseen.belief["growth=0.9"] < 0.5 < seen.belief["growth=0.9"]


def test_a_year_without_a_census_is_bridged_in_any_order_of_rows(history):
    advice, trail = history("year,stock,landed\n2022/23,0.7,\n2021/22,,0.1\n2020/21,0.8,0.3\n")
    assert trail.years == [2020, 2021, 2022]
    assert trail.beliefs[1] == pytest.approx([0.5, 0.5])
    assert [*advice.belief.values()] == pytest.approx(posterior(0.8, [0.3, 0.1], 0.7), abs=0.03)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,stock,landed\n2020,0.8,0.3\n2022,0.7,\n", "harvest of year 2021 is not given"),
        ("year,stock,landed\n2020,0.8,\n2021,0.7,\n", "harvest of year 2020 is not given"),
        ("stock,landed\n0.8,0.3\n0,\n", "No candidate explains the census of year 2"),
        ("stock,landed\n0,0\n1.5,\n", "No candidate explains"),
    ],
)
def test_an_unknown_harvest_or_a_wild_census_leaves_the_belief_alone(history, text, words):
    with pytest.warns(ModelWarning, match=words):
        advice, _ = history(text)
    assert [*advice.belief.values()] == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stock\n0.8\n0.7\n", "Add columns for landed, or else catch"),
        ("stock,landed\n0.8,-1\n0.7,\n", "row 2, column 'landed'.*negative"),
        ("stock,landed\n0.2,1.4\n0.7,\n", "no action takes .*row 2"),
        ("stock,landed\n7,\n", "'stock' must lie between 0 and 1.5"),
        ("year,stock,landed\n1,0.8,\n2,,\n", "census in the latest year"),
        ("year,stock,landed\n1,0.8,0\n1,0.7,0\n", "year of its own.*row 3"),
        ("year,stock,landed\n99,0.8,0\n00,0.7,\n", "end of a century"),
        ("stock,landed,weather\n0.8,0,0.9\n0.7,,\n", "one of 0.8, 1, 1.2"),
    ],
)
def test_an_unsound_history_is_refused_with_its_place(history, text, words):
    with pytest.raises(InputError, match=words):
        history(text)


def test_a_continuous_shock_is_not_mistaken_for_its_few_nodes(history):
    wild = replace(stock, shocks={"weather": Shock.lognormal(cv=0.3, count=3)})
    policy = Adaptive.solve(wild, {"growth": GROWTH}, census_cv=0.03)
    _, trail = history("stock,catch\n0.8,0.3\n0.55,\n", policy)
    sd = np.sqrt(np.log1p(0.3**2))
    weather = [(np.exp(sd * z - sd**2 / 2), 1) for z in stats.norm.ppf(np.arange(0.5, 200) / 200)]
    assert trail.beliefs[-1] == pytest.approx(posterior(0.8, [0.3], 0.55, weather, 0.03), abs=0.005)


def test_a_simulated_manager_acts_as_the_history_of_that_path_advises(history):
    policy = Adaptive.solve(stock, FAR_APART, weather_observed=True)
    weather = [1.2, 1.0, 0.8]
    run = evaluation.simulate(
        stock.with_settings(growth=0.08),
        policy,
        start={"stock": 0.35},
        years=3,
        paths=1,
        weather={"weather": weather},
        imperfections=evaluation.Imperfections(census_interval=2),
    )
    sizes, catches = run.states["stock"][:, 0], run.actions["catch"][:, 0]
    text = f"stock,catch,weather\n0.35,{catches[0]},1.2\n,{catches[1]},1\n{sizes[2]},,\n"
    advice, _ = history(text, policy)
    assert advice.belief["growth=0.08"] > advice.belief["growth=0.9"]
    assert advice.action["catch"] == pytest.approx(catches[2])
    assert catches[2] != pytest.approx(policy.advise({"stock": sizes[2]}).action["catch"])


@pytest.mark.parametrize("discount", [0.95, None])
@pytest.mark.long
def test_an_active_policy_pays_for_an_experiment_that_a_passive_one_never_makes(discount):
    problem = worlds(*experiment_arrays(), discount=discount)
    passive, active = (Adaptive.solve(problem, BOTH, active=a) for a in (False, True))
    assert passive.advise({"state": 0}).action == {"action": 0}
    assert active.advise({"state": 0}).action == {"action": 1}
    assert active.advise({"state": 0}, belief=[0, 1]).action == {"action": 0}
    if discount:
        assert active.advise({"state": 0}).value == pytest.approx(-2 + 0.95 * 2 / 0.05)
        worth = evaluation.value_of_information(active, years=40, paths=2)
        years = (1 - 0.95**40) / 0.05
        assert worth.best_fixed == "world=1"
        assert worth.perfect == pytest.approx((2 - 1) * years)
        assert worth.remaining == pytest.approx(2 - -2)


@pytest.mark.long
def test_an_active_policy_that_is_certain_is_the_plain_optimum():
    policy = Adaptive.solve(stock, {"growth": GROWTH}, active=True, belief_points=3)
    informed = [mdp.solve(stock.with_settings(growth=r), method="grid") for r in GROWTH]
    for belief, plain in zip(np.eye(2), informed, strict=True):
        ours, theirs = policy.advise({"stock": 0.87}, belief=belief), plain.advise({"stock": 0.87})
        assert ours.if_exact["action"] == theirs.action
        assert ours.value == pytest.approx(theirs.value, rel=0.02)
    assert policy.advise({"stock": 0.9}).value < learner().advise({"stock": 0.9}).value


def test_saiga_is_too_large_to_be_active():
    with pytest.raises(InputError, match="for small problems"):
        Adaptive.solve(problems.load("saiga"), {"scenario": [2, 3]}, active=True)


@pytest.mark.long
def test_saiga_keeps_80_percent_of_the_informed_yield_in_every_scenario():
    policy = Adaptive.solve(problems.load("saiga"), {"scenario": [1, 2, 3, 4]})
    worth = evaluation.value_of_information(policy, paths=64, seed=7)
    assert worth.years == 30
    assert (worth.table["kept"] >= 0.8).all()
    assert 0 < worth.remaining < worth.perfect
    # Reference values from an independent implementation.
    assert worth.table["informed"].tolist() == pytest.approx([398, 323, 158, 146], rel=0.05)
