"""The ibex equations. Reference values come from an independent implementation."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import mdp
import problems
from evaluation.simulation.simulator import simulate
from mdp import InputError, Names
from policies import ConstantEscapement
from problems.ibex import economics, fitted, open_access, published
from problems.ibex.a_priori import mated_share
from problems.ibex.definition import ecology_for
from problems.ibex.equilibrium import Deterministic
from problems.ibex.landscape import landscape_for
from problems.ibex.survey import FieldSurvey, Summary, estimate, forecast

SECTORS = "sector,area,capacity,travel_time\nnear,400,900,1\nmiddle,600,1500,2.5\nfar,414,980,4\n"


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def settings(**changes):
    return Names("parameter", problems.load("ibex").settings | changes)


def deterministic(variant="fitted", **changes):
    return Deterministic(problems.load("ibex", variant=variant, **changes))


@pytest.fixture
def table(tmp_path):
    def written(text=SECTORS):
        (tmp_path / "sectors.csv").write_text(text, encoding="utf-8")
        return str(tmp_path / "sectors.csv")

    return written


def test_one_year_without_chance_matches_the_reference():
    year = deterministic().year(1000, 200)
    found = (year.stock + year.growth, year.days, year.kills, year.cost, year.next_groups)
    assert found == pytest.approx((1250.351, 10.0834, 198.346, 37.808, 243.080), rel=2e-5)


def test_figures_with_no_free_input_match_the_chapter():
    assert 327.5 / fitted.herd_size(327.5) == pytest.approx(published.HERDS_AT_MEDIAN, abs=0.5)
    assert fitted.mean_weight(487) == pytest.approx(3415 / 133.5, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "stock", "kills", "groups"),
    [({}, 1249, 279.7, 500), ({"scenario": economics.NO_CAP}, 1202, 275.3, 524)],
)
def test_equilibrium_matches_the_reference(changes, stock, kills, groups):
    rest = deterministic(**changes).equilibrium()
    assert (rest.stock, rest.kills, rest.groups) == pytest.approx((stock, kills, groups), rel=1e-3)


def test_growth_noise_has_the_reference_mean_and_a_floor():
    draws = (np.arange(20_000) + 0.5) / 20_000
    assert fitted.growth_residual(800.0, draws).mean() == pytest.approx(-0.017, abs=1e-3)
    assert fitted.growth_residual(3000.0, 1e-12) == pytest.approx(-0.9)


@pytest.mark.parametrize("shape", [0.3, 4.0])
def test_luck_is_gamma_distributed(shape):
    random = np.random.default_rng(0)
    luck = fitted.skewed_luck(shape, random.normal(size=20_000), random.random(20_000))
    assert stats.kstest(luck * shape, stats.gamma(shape).cdf).statistic < 0.012


def test_allee_effect_follows_the_binomial():
    males = np.arange(14)  # among the 13 adults of 20 animals
    mated = np.minimum(3.2 * males / np.maximum(13 - males, 1), 1)
    draws = (np.arange(2000) + 0.5) / 2000
    found = jax.vmap(mated_share, (None, 0))(20.0, draws).mean()
    assert found == pytest.approx(mated @ stats.binom.pmf(males, 13, 0.33), abs=1e-3)


@pytest.mark.parametrize(
    ("scenario", "gaining", "losing"),
    [(0, 110, 90), (2, 150, 50), (3, 150, 90)],
)
def test_scenarios_set_how_fast_effort_moves(scenario, gaining, losing):
    moved = economics.next_effort(100.0, np.array([10.0, -10.0]), 0.0, settings(scenario=scenario))
    assert moved.tolist() == [gaining, losing]


def test_scenarios_set_price_and_wage():
    prices = economics.meat_price(np.array([0.0, 100.0]), settings(scenario=1))
    assert prices.tolist() == pytest.approx([3000, 192.5])
    costs = [economics.meat_cost(10.0, 20.0, 1000.0, settings(scenario=n)) for n in (0, 5, 6)]
    assert costs == pytest.approx([50.6, 100.6, 200.6])


def test_a_dip_is_tested_once_at_its_lowest_stock():
    def after(stock, years, depth, draw):
        s = Names("state", {"dip_years": years, "dip_depth": depth})
        found = open_access._after_any_dip(np.float64(stock), s, Names("z", {"single_sex": draw}))
        return [float(value) for value in found.values()]

    risk = 0.33**5 + 0.67**5
    assert after(12, 2, 15, 0.0) == [12, 3, 15]
    assert after(25, 3, 15, 0.99 * risk) == after(12, 4, 15, 0.99 * risk) == [0, 0, 0]
    assert after(25, 3, 15, 1.01 * risk) == [25, 0, 0]
    assert after(25, 0, 0, 0.0) == [25, 0, 0]


def test_one_patch_has_the_closed_form():
    p = settings(variant="individual")
    ecology = ecology_for(p)
    assert ecology.quarry.capture_constant == pytest.approx(published.CAPTURE_CONSTANT, abs=0.005)
    days = 2.5 + 2.9 / (1 - np.exp(-2.1 / 2.5)) + 0.25
    assert ecology.days_per_kill(1690.0, 0, p) == pytest.approx(days, rel=1e-5)
    assert ecology.growth(1690.0, p) == pytest.approx(0.25 * 3380 / 4, rel=1e-5)
    herd = ecology_for(settings(variant="herd"))
    assert herd.quarry.capture_constant == pytest.approx(0.33, abs=0.001)


def test_hunted_sectors_share_one_cost_and_the_far_one_stays_full(table):
    p = settings(variant="individual", sectors=table())
    days, (animals,) = landscape_for(p).spread(np.array([1800.0]), np.array([3.0]))
    search = 3.0 * np.array([400, 600, 414]) / animals
    own_days = np.asarray(economics.variable_days(search, np.array([1, 2.5, 4]), p))
    assert animals.sum() == pytest.approx(1800)
    assert own_days[:2] == pytest.approx(days[0], rel=1e-5)
    assert animals[2] == 980
    assert own_days[2] > days[0]
    growth = 0.25 * animals @ (1 - animals / [900, 1500, 980])
    assert ecology_for(p).growth(1800.0, p) == pytest.approx(growth, rel=0.01)


def test_a_table_saved_another_way_reads_the_same(table):
    saved = "Valleys\n\nArea (ha);Travel time (days);Capacity\n400;1;900\n600;2,5;1500\n414;4;980\n"
    ours, clean = (deterministic("herd", sectors=table(t)).year(700, 100) for t in (saved, SECTORS))
    assert ours == clean


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SECTORS.replace("2.5", "6"), "row 3, column 'travel_time'"),
        (SECTORS.replace("600", "0"), "area must be above 0, but row 3"),
        (SECTORS.replace("travel_time", "travel time (hours)"), "must be in days"),
        (SECTORS.replace("capacity", "capacity (per km2)"), "must be in animals"),
        (SECTORS.replace("capacity", "capasity"), "lacks a column"),
        ("area,capacity,travel_time\n400,2.4,1\n", "not as a density"),
    ],
)
def test_a_bad_table_is_refused(table, text, words):
    with pytest.raises(InputError, match=words):
        problems.load("ibex", variant="herd", sectors=table(text))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sectors": "sectors.csv"}, "has one patch"),
        ({"fitted_travel_time": 5}, "trip limit"),
        ({"variant": "sampled", "survey_stock": 6000}, "below 95% of capacity"),
        ({"variant": "sampled", "survey_hunts": 5000}, "Record fewer"),
    ],
)
def test_unsound_settings_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        problems.load("ibex", **changes)


def test_a_variant_has_no_grid_and_can_be_switched_back(command):
    assert command("solve ibex --set variant=herd --method grid").refused("searches")
    back = problems.load("ibex", variant="herd").with_settings(variant="managed")
    assert (list(back.states), back.unsolvable) == (["stock", "effort"], "")


def test_an_exact_survey_recovers_the_model_behind_it(table):
    p = settings(variant="sampled", sectors=table())
    landscape, size = landscape_for(p), 10 - 3 * np.log10(3380 / 900)
    days, _ = landscape.spread(np.array([900.0]), np.array([1.2 * size]))
    quarry = estimate(
        Summary(np.array([900 / size]), np.array([size]), days, np.array([28.0])), landscape
    )
    assert (quarry.capture_constant[0], quarry.herd_slope[0]) == pytest.approx((1.2, 3))

    def cost(stock):
        stock = np.array([stock])
        days = landscape.spread(stock, quarry.sparse_search(stock))[0][0]
        return 2 * (50 * days + 18.5) / 28

    expected = optimize.brentq(lambda stock: cost(stock) - 70, 10, 3000, xtol=0.01)
    assert forecast(quarry, landscape, p)[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("stock", "reference"), [(2000, 188), (1000, 1559), (500, 1991)])
def test_the_median_survey_forecast_matches_the_reference(stock, reference):
    landscape = landscape_for(settings(variant="sampled"))
    each = [settings(variant="sampled", survey_stock=stock, survey_seed=n) for n in range(80)]
    found = Summary(*np.hstack([FieldSurvey.of(p).summary() for p in each]))
    forecasts = forecast(estimate(found, landscape), landscape, each[0])
    assert 0.33 < (forecasts < reference).mean() < 0.67


def test_bootstraps_have_the_spread_of_their_sources():
    survey = FieldSurvey.of(settings(variant="sampled"))
    own, whole = (survey.bootstrap(kind, 4000) for kind in ("manager", "global"))
    herds, chance = survey.summary().herds[0], survey.sighting
    assert own.herds.std() == pytest.approx(np.sqrt(herds * (1 - chance) / chance), rel=0.05)
    assert np.median(own.days) == pytest.approx(survey.summary().days[0], rel=0.05)
    sampled = FieldSurvey(survey.whole_year, survey.sample, chance, 0, 0).bootstrap("global", 4000)
    assert (whole.days / sampled.days).std() == pytest.approx(survey.days_cv, rel=0.05)


@pytest.fixture(scope="module")
def solved():
    return mdp.solve(problems.load("ibex"))


def long_run_income(problem, policy):
    income = simulate(problem, policy, years=200, paths=128).reward[50:].mean(axis=0)
    return income.mean(), income.std() / np.sqrt(len(income))


@pytest.mark.long
def test_simulation_earns_the_solved_gain_and_a_tuned_rule_does_no_better(solved):
    income, error = long_run_income(solved.problem, solved)
    assert income == pytest.approx(solved.gain, abs=3 * error)
    for level, enforcement in ((1300, 0.35), (1450, 0.38), (1400, 0.2)):
        rule = ConstantEscapement(level, enforcement=enforcement)
        assert long_run_income(solved.problem, rule)[0] < income


@pytest.mark.long
def test_the_optimum_clears_poachers_and_then_just_deters_them(solved):
    overrun, secure = (solved.advise({"stock": n, "effort": e}) for n, e in ((500, 250), (2000, 0)))
    assert overrun.quota == {"legal_kill": 0}
    assert overrun.action["enforcement"] > secure.action["enforcement"] + 0.1
    year = deterministic().year(2000 - secure.action["quota"], 0)
    deterring = (70 - year.cost) * year.weight / 5000
    assert deterring <= secure.action["enforcement"] <= deterring + 0.04


def test_the_managed_year_left_alone_is_close_to_the_fitted_one():
    """The reference median is 501 if idle hunters know the true time for a kill."""
    never = ConstantEscapement(10_000, enforcement=0)  # already compiled, unlike `NoHunting`
    run = simulate(problems.load("ibex"), never, years=200, paths=128)
    alive = ~run.extinct[100:]
    assert np.median(run.states["stock"][100:][alive]) == pytest.approx(501, rel=0.1)
