import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from small_problems import reed
from table_herd import DISCOUNT, HERD, START, YEARS, P, R

import mdp
import policies
import problems
from evaluation import limit_risk, plots, simulate
from evaluation.limit_checks.exactly import _affordable
from evaluation.limit_checks.verdicts import ImpossibleLimitError
from mdp import Axis, InputError, ModelWarning, Shock
from mdp.model.model import Model
from mdp.precision import in_float64
from policies.limited.limits import Limit
from policies.limited.watched import watched

FIXTURE = Path(__file__).parents[2] / "fixtures" / "limited-format-1.nc"

LOW, RESTED = "below:state=2,chance={}", "below:action=1,share={}"


def whole_program(low=1.0, rested=1.0, ending=0.0, least_low=False):
    """The linear program written out, over x[year][has the herd been below 2][state, action]."""
    x = [[cp.Variable((4, 3), nonneg=True) for _ in range(2)] for _ in range(YEARS)]
    high, arriving = np.arange(4) >= 2, [np.eye(4)[START], np.zeros(4)]
    flows, value, rests = [], 0, 0
    for year, layers in enumerate(x):
        flows += [
            cp.sum(layer, axis=1) == mass for layer, mass in zip(layers, arriving, strict=True)
        ]
        clean, marked = (sum(layer[:, a] @ P[a] for a in range(3)) for layer in layers)
        arriving = [cp.multiply(clean, high), cp.multiply(clean, ~high) + marked]
        value += DISCOUNT**year * cp.sum(cp.multiply(sum(layers), R))
        rests += cp.sum(sum(layers)[:, 0]) / YEARS
    value += DISCOUNT**YEARS * cp.sum(cp.multiply(sum(arriving), ending))
    limits = [cp.sum(arriving[1]) <= low, rests <= rested]
    objective = cp.Minimize(cp.sum(arriving[1])) if least_low else cp.Maximize(value)
    best = cp.Problem(objective, flows + limits).solve(solver=cp.HIGHS)
    return best, [float(limit.dual_value) for limit in limits]


@pytest.fixture(scope="module")
def limited():
    return limit_risk(HERD, LOW.format(0.2), frontier=True)


def test_with_no_limit_the_program_equals_dynamic_programming():
    optimum = mdp.solve(HERD).value[0, START]
    assert whole_program()[0] == pytest.approx(optimum, rel=1e-9)
    assert limit_risk(HERD, []).value == pytest.approx(optimum, rel=1e-12)


def test_generated_columns_reach_the_whole_programs_yield_and_price(limited):
    value, (price, _) = whole_program(low=0.2)
    assert limited.value == pytest.approx(value, rel=1e-8)
    assert limited.value < 0.95 * limited.unlimited_value
    (row,) = limited.limits.itertuples()
    assert (row.on_grid, row.shadow_price) == pytest.approx((0.2, price), rel=1e-6)


def test_the_lottery_when_simulated_has_the_promised_risk_and_yield(limited):
    assert len(limited.plans) == 2
    assert limited.plans["risk_1"][1] < 0.2 < limited.plans["risk_1"][2]
    paths = simulate(HERD, limited.policy, years=YEARS, seed=0)
    fell = (paths.states["state"] < 2).any(axis=0).mean()
    assert fell == limited.limits["simulated"].item() == pytest.approx(0.2, abs=0.012)
    yields = DISCOUNT ** np.arange(YEARS) @ paths.reward
    assert yields.mean() == pytest.approx(limited.value, abs=3 * yields.std() / 100)


def test_every_point_of_the_frontier_is_the_best_at_its_risk(limited):
    frontier = limited.frontier
    assert frontier["risk"].iloc[0] == pytest.approx(whole_program(least_low=True)[0], abs=1e-8)
    assert frontier["value"].iloc[-1] == pytest.approx(limited.unlimited_value)
    for risk, value, _ in frontier.iloc[1::3].itertuples(index=False):
        assert value == pytest.approx(whole_program(low=risk)[0], rel=1e-7)
    (panel,) = plots.risk_frontier(frontier).axes
    assert panel.lines[0].get_ydata().tolist() == frontier["value"].tolist()


def test_two_limits_bind_together():
    found = limit_risk(HERD, [LOW.format(0.2), RESTED.format(0.22)])
    value, prices = whole_program(low=0.2, rested=0.22)
    assert min(prices) > 0.1
    assert found.value == pytest.approx(value, rel=1e-8)
    assert found.limits["shadow_price"].tolist() == pytest.approx(prices, rel=1e-5)
    assert found.limits["simulated"].tolist() == pytest.approx([0.2, 0.22], abs=0.012)


def test_without_a_horizon_the_unlimited_optimum_follows_the_limited_years():
    lasting = HERD.with_criterion(discount=DISCOUNT)
    optimum = mdp.solve(lasting)
    found = limit_risk(lasting, f"{LOW.format(0.2)},years={YEARS}")
    assert found.value == pytest.approx(whole_program(0.2, ending=optimum.value)[0], rel=1e-6)
    later = [found.policy.advise({"state": s}, year=YEARS + 3).action["action"] for s in range(4)]
    assert later == optimum.policy["action"].tolist()


def test_an_impossible_limit_is_told_with_the_least_risk():
    least = whole_program(least_low=True)[0]
    with pytest.raises(ImpossibleLimitError, match=f"at least {100 * least:.4g}%") as refusal:
        limit_risk(HERD, LOW.format(0.001))
    assert refusal.value.attainable == pytest.approx([least], abs=1e-8)
    with pytest.raises(ImpossibleLimitError, match="can be met alone"):
        limit_risk(HERD, [LOW.format(0.05), RESTED.format(0)])


@pytest.mark.parametrize("objective", [{"horizon": 8}, {"criterion": "average"}], ids=str)
def test_the_escapement_form_keeps_a_limit_on_a_continuous_stock(objective):
    terminal = {"terminal": lambda s, p: 1.1 * s.stock}
    stock = reed(151, split=True, start={"stock": 1.0}, **terminal).with_criterion(**objective)
    found, optimum = limit_risk(stock, "below:stock=0.7,years=8,chance=0.3"), mdp.solve(stock)
    assert found.policy.method == "escapement"
    plain = 8 * optimum.gain if optimum.gain else optimum.advise({"stock": 1.0}).value
    assert found.unlimited_value == pytest.approx(plain, rel=1e-3 if optimum.gain else 1e-6)
    assert found.value < found.unlimited_value
    (row,) = found.limits.itertuples()
    assert row.unlimited > 0.9
    assert row.simulated == pytest.approx(0.3, abs=0.015)


def test_the_grid_method_limits_closed_years_and_the_simulation_catches_what_it_misses():
    # A coarse grid with three kinds of weather, against the whole distribution.
    stock = reed(31, start={"stock": 0.3}, shocks={"weather": Shock.lognormal(count=3)})
    limits = ["no-hunt:years=8,share=0.15", "below:stock=0.35,years=8,chance=0.01"]
    with pytest.warns(ModelWarning, match="breaks a limit: the share") as told:
        found = limit_risk(stock, limits, tolerance=0.05)
    closed, low = found.limits.itertuples()
    assert closed.on_grid == pytest.approx(0.15)
    assert closed.on_grid < closed.simulated < closed.unlimited
    assert closed.simulated == (simulate(stock, found.policy, years=8).actions["catch"] == 0).mean()
    assert low.on_grid == low.shadow_price == 0 < low.simulated < low.bound
    (warning,) = (str(entry.message) for entry in told)
    assert f"{closed.simulated:.2%}" in warning
    assert warning in found.policy.to_dataset().attrs["diagnostics"]["notes"]


def gamble(**ending):
    """Each hunt earns 1, and kills the population with chance 0.1."""
    return mdp.Problem(
        states={"alive": Axis.discrete([0, 1])},
        actions={"hunt": Axis.discrete([0, 1])},
        shocks={"luck": Shock([0, 1], [0.1, 0.9])},
        reward=lambda s, a, p: a.hunt * s.alive,
        transition=lambda s, a, z, p: {"alive": 1 - a.hunt * (1 - z.luck)},
        start={"alive": 1},
        horizon=3,
        **ending,
    )


def test_extinction_is_priced_at_what_a_hunt_earns_for_its_risk():
    lost = limit_risk(gamble(extinct=lambda s, p: s.alive == 0), "extinct:chance=0.15")
    assert (lost.value, lost.limits["shadow_price"].item()) == pytest.approx((1.5, 10))


@in_float64
def test_an_absorbing_state_stands_still_but_its_years_are_recorded():
    problem = gamble(absorbing=lambda s, p: s.alive == 0)
    limit = Limit.read("below:yield=1,share=0.5", problem, Model.of(problem))
    model = Model.of(watched(problem, [limit], problem.start))
    following = model.nature(({"alive": 0, "breached_1": 0}, {"hunt": 0}), {"luck": 1})
    assert following == {"alive": 0, "breached_1": 1}


def test_saiga_keeps_its_grid_for_a_limit_on_the_census_and_is_coarsened_for_one_on_the_hunt():
    saiga = problems.load("saiga")
    model = Model.of(saiga)
    census, hunt = (
        [Limit.read(text, saiga, model)]
        for text in ("below:adult_males=1e5,chance=0.1", "no-hunt:share=0.1")
    )
    assert _affordable(saiga, census, "auto") == (saiga, "auto", [])
    coarse, method, (note,) = _affordable(saiga, hunt, "auto")
    assert method == "grid"
    assert f"{len(coarse.states['males'])} points" in note
    assert _affordable(saiga.with_grid(41), hunt, "auto")[0].grid_points == 41


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("belw:state=2,chance=0.1", "Did you mean 'below'"),
        ("below:state=2", "gives neither"),
        ("below:state=2,chance=0.1,share=0.1", "gives both"),
        ("below:state=2,chance=5", "0.05 for 5%"),
        ("below:chance=0.1", "one quantity"),
        ("below:stat=2,chance=0.1", "Did you mean 'state'"),
        ("below:state=9,chance=0.1", "between 0 and 3"),
        ("below:state=2,chance=0.1,years=6", "horizon of 5"),
        ("below:state=2,chance=0.1,years=1.5", "whole number"),
        ("extinct:chance=0.1", "does not say what counts"),
        ("no-hunt:share=0.1", "below:action=1"),
        ("no-hunt:share=0.1,year=3", "Did you mean 'years'"),
    ],
)
def test_a_bad_limit_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        limit_risk(HERD, text)


def test_a_file_of_format_1_still_gives_the_same_policy(limited):
    stored = policies.load(FIXTURE, HERD)
    assert stored.chances == pytest.approx(limited.policy.chances)
    then, now = (simulate(HERD, policy, years=YEARS) for policy in (stored, limited.policy))
    assert np.array_equal(then.actions["action"], now.actions["action"])
    with pytest.raises(InputError, match="--problem"):
        policies.load(FIXTURE)


def test_advice_follows_the_drawn_plan_and_what_has_happened(limited):
    def action(**state):
        return limited.policy.advise(state, year=2).action["action"]

    unlimited = mdp.solve(HERD).policy["action"][2]
    assert action(state=2) < unlimited[2] == action(state=2, breached_1=1)
    assert limited.policy.advise({"state": 1}, year=2).state["breached_1"] == 1
    differ = [
        advice
        for year in range(YEARS)
        for state in (2, 3)
        if (advice := limited.policy.advise({"state": state, "drawn_plan": 2}, year=year)).action
        != advice.lottery[0]["action"]
    ]
    assert differ
    assert all(advice.action == advice.lottery[1]["action"] for advice in differ)


def test_the_commands_solve_save_and_use_a_limited_policy(command, limited):
    stated = f"{P.tolist()}, {R.tolist()}, horizon={YEARS}, discount={DISCOUNT}, start={START}"
    Path("herd.py").write_text(f"import mdp\nproblem = mdp.from_table({stated})", encoding="utf-8")
    solve = f"solve herd.py --limit {LOW.format(0.2)}"
    with warnings.catch_warnings(action="error", category=ModelWarning):
        told = command(f"{solve} --out safe.nc --figure frontier.svg --csv frontier.csv")
    assert all(words in told.out for words in ("lottery", "20.00%", "frontier")), told.err
    assert Path("frontier.svg").stat().st_size and "risk" in Path("frontier.csv").read_text(
        encoding="utf-8"
    )
    assert command(f"{solve} --json").json["value"] == pytest.approx(limited.value)

    advice = command("advise safe.nc --problem herd.py --state state=3 --year 1")
    assert "Draw a plan once" in advice.out, advice.err
    run = command("evaluate herd.py --policy safe.nc --json").json
    assert run["total"]["mean"] == pytest.approx(limited.simulated_total)
    (row,) = command("compare herd.py --policy safe.nc --no-resolve --json").json["rows"]
    assert row["discounted_total"] == pytest.approx(limited.value, abs=0.1)

    assert command(f"solve herd.py --limit {LOW.format(0)}").refused("at least")
    assert command("solve herd.py --frontier").refused("--limit")
    assert command(f"{solve} --csv policy.csv").refused("--frontier")
    assert command("solve herd.py --paths 100").refused("--limit")
