"""What model files compute. Refusals are in test_toml_refusals.py."""

import re
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from outside_cases import CASES

import mdp
import problems
from evaluation import simulate
from policies import Constant, ConstantQuota, ConstantRate, NoHunting
from problems.male_effects import MALE_EFFECTS
from problems.toml_model.schema import Section

ROOT = Path(__file__).parents[2]
EXAMPLES, MATRICES = ROOT / "examples", CASES / "matrices"
FIXED_COST = 3_075_000
ONE_STOCK = """
format_version = 1
discount = 0.95
environments = { bad = 0.25, usual = "rest", good = 0.25 }
classes.stock = { survival = 1, fecundity = [0.575, 0.75, 0.925] }
density = { curve = "logistic", carrying_capacity = 1000 }
actions.catch = { takes = "stock" }
"""
TWO_CLASSES = """
start = { young = 100, old = 200 }
classes.young = { survival = 0.5, becomes = { old = 0.4, young = "rest" } }
classes.old = { survival = 0.8, fecundity = 1, young = "young" }
"""


@cache
def example(name):
    return problems.load(EXAMPLES / f"{name}.toml")


@pytest.fixture
def model(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "model.toml").write_text(text, encoding=encoding)
        return problems.load(tmp_path / "model.toml")

    return load


def one_year(problem, policy, **options):
    paths = simulate(problem, policy, years=1, paths=1, **options)
    return paths, [paths.states[name][1, 0] for name in problem.states]


@pytest.mark.parametrize(
    ("settings", "climate", "earned", "following"),
    [
        ({}, 0, 13.26506, (137_847, 329_646, 399_644)),
        ({}, 3, 13.26506, (125_277, 299_581, 120_916)),
        ({"harem_size": 1 / 0.3}, 1, 13.26506, (132_737, 336_299, 128_916)),
        ({"harem_size": 1 / 0.3}, 2, 13.26506, (141_685, 319_671, 78_728)),
        ({"poaching": 0.1}, 0, 10.88848, (114_735, 365_800, 0)),
    ],
)
def test_saiga_has_the_reference_year(settings, climate, earned, following):
    start = {"adult_males": 200_000, "adult_females": 320_000, "juveniles": 280_000}
    hunt = Constant(male_hunt=1 if "poaching" in settings else 0.72, other_hunt=16 / 600)
    world = example("saiga").with_settings(**settings)
    paths, counts = one_year(world, hunt, start=start, weather={"environment": [climate]})
    assert counts == pytest.approx(following, abs=1)
    assert paths.reward[0, 0] / FIXED_COST == pytest.approx(earned, abs=1e-3)


@pytest.mark.long
def test_saiga_has_the_gain_and_the_quota_of_the_built_in(solved_saiga):
    ours, built_in = mdp.solve(example("saiga")), solved_saiga()
    assert (ours.method, ours.notes) == ("escapement", ())
    assert ours.gain / FIXED_COST == pytest.approx(built_in.gain, rel=0.01)
    census = example("saiga").start
    assert ours.advise(census).quota["male_hunt_quota"] == pytest.approx(
        built_in.advise(census).quota["males_killed"], rel=0.02
    )


def test_one_stock_has_reeds_closed_form(model):
    problem = model(ONE_STOCK).with_settings(density_loss=0.75 / 1.75)
    advice = mdp.solve(problem).advise({"stock": 1000})
    assert advice.value == pytest.approx(4080.044, rel=1e-4)
    assert advice.quota["catch_quota"] == pytest.approx(1000 - 464.912, abs=3)


def test_an_unhunted_herd_averages_its_carrying_capacity_and_stays_on_the_grid():
    paths = simulate(example("deer"), NoHunting(), years=300, paths=200)
    assert paths.outputs["population"][100:].mean() == pytest.approx(2000, rel=0.01)
    assert not paths.off_grid.any()
    few_stags = Constant(hind_cull=0, stag_cull=0.4)
    assert not simulate(example("deer"), few_stags, years=300, paths=200).off_grid.any()


def test_the_grid_and_the_start_follow_the_settings(model):
    problem = model(ONE_STOCK)
    larger = problem.with_settings(carrying_capacity=1e6)
    assert larger.start["stock"] == pytest.approx(1e6, rel=1e-3)
    assert 1.1e6 < larger.states["stock"].nodes[-1] < 2e6
    assert len(problem.with_grid(11).with_settings(fixed_cost=1).states["stock"]) == 11


@pytest.mark.long
def test_an_infanticidal_species_earns_what_was_solved_and_less_than_with_plain_harems():
    # Hunts this heavy leave shares of males that lie exactly on nodes of the grid.
    lions = example("lion").with_settings(trophy_hunt_most=0.6)
    solution = mdp.solve(lions)
    value = solution.advise(lions.start).value
    rewards = simulate(lions, solution, years=200, paths=64).reward.mean(axis=1)
    assert solution.notes == ()
    assert rewards @ 0.97 ** np.arange(200) == pytest.approx(value, rel=0.03)
    hunt, mild = Constant(trophy_hunt=0.2), {"environment": [0]}
    cubs, harem_cubs = (
        one_year(world, hunt, start=lions.start, weather=mild)[1][0]
        for world in (lions, lions.with_settings(male_effect="harem"))
    )
    assert cubs / harem_cubs == pytest.approx(1 - 0.75 * 2 * 0.2)


def test_actions_that_overlap_act_in_turn(model):
    problem = model(
        TWO_CLASSES
        + """
        actions.nets = { takes = { young = 1, old = 0.5 }, price = { young = 2, old = 5 } }
        actions.guns = { takes = "old", price = 10, cost = 4 }
        poaching.rate = 0.1
        """
    )
    paths, counts = one_year(problem, Constant(nets=0.2, guns=0.5))
    assert problem.escapement is None
    assert {name: amount[0, 0] for name, amount in paths.outputs.items()} == pytest.approx(
        {"nets_quota": 36, "guns_quota": 81, "poached": 30, "population": 300}
    )
    assert paths.reward[0, 0] == pytest.approx(18 * 2 + 18 * 5 + 81 * 6)
    assert counts == pytest.approx([72 * 0.3 + 81 * 0.8, 72 * 0.2 + 81 * 0.8])


@pytest.mark.parametrize(
    ("keys", "following"),
    [
        ('acts_on = "births"', [30 + 160 * 0.7, 180]),
        ('acts_on = ["old"], counts = "old"', [190, 180 * 0.8]),
        ('when = "year-end"', [190 * 0.63, 180 * 0.63]),
    ],
)
def test_where_and_when_crowding_acts(model, keys, following):
    density = f'density = {{ curve = "logistic", carrying_capacity = 500, loss = 0.5, {keys} }}'
    problem = model(f'{TWO_CLASSES}{density}\nactions.cull.takes = "old"\ngrid.largest = 900')
    assert one_year(problem, NoHunting())[1] == pytest.approx(following)


def test_matrices_are_matched_by_name_and_found_beside_the_model(model, tmp_path):
    (tmp_path / "wet.csv").write_text(
        "stage,Young,Old birds\nYoung,0,2\nOld birds,0.5,0.8\n", encoding="utf-8"
    )
    (tmp_path / "dry.csv").write_text(
        ";old birds;young\nold birds;0,6;0,25\nyoung;1;0\n", encoding="utf-8"
    )
    problem = model("""
        start = { young = 100, old_birds = 10 }
        environments = { wet = 0.5, dry = 0.5 }
        projection.matrix = { dry = "dry.csv", wet = "wet.csv" }
        actions.cull.takes = "old_birds"
    """)
    assert one_year(problem, NoHunting(), weather={"environment": [0]})[1] == pytest.approx(
        [20, 58]
    )
    assert one_year(problem, NoHunting(), weather={"environment": [1]})[1] == pytest.approx(
        [10, 31]
    )
    assert problem.settings["young_to_old_birds_dry"] == 0.25
    assert "nothing limits its growth" in problem.unsolvable


def test_five_classes_are_simulated_under_rules_but_put_on_no_grid(model):
    problem = model(f"""
        start = 100
        projection.classes = ["a", "b", "c", "d", "e"]
        projection.survival = {(0.5 * np.eye(5, k=-1)).tolist()}
        projection.fecundity = {np.eye(5, k=4).tolist()}
        actions.cull.takes = ["d", "e"]
    """)
    with pytest.raises(mdp.InputError, match=r"5 classes.*searches"):
        mdp.solve(problem, method="grid")
    assert one_year(problem, ConstantRate(0.1))[1] == pytest.approx([90, 50, 50, 50, 45])
    assert one_year(problem, ConstantQuota(30))[0].reward[0, 0] == pytest.approx(30)


def test_the_geese_settle_at_their_carrying_capacity():
    assert sum(example("geese").start.values()) == pytest.approx(80_000, rel=1e-3)
    assert example("geese").unsolvable == ""


def test_settings_have_units_sources_and_rivals():
    saiga, deer = example("saiga"), example("deer")
    assert all(entry.unit for entry in saiga.params.values() if entry.numeric)
    assert saiga.params["adult_males_survival_harsh"].source.endswith("Table 1")
    assert saiga.params["male_hunt_price"].source.endswith("Table 3")
    assert saiga.params["fixed_cost"].source.endswith("Table 8")
    assert deer.alternatives == {"harem_size": (3, 8, 15)}
    wetter = deer.with_settings(harsh_probability="0.05")
    assert wetter.shocks["environment"].probabilities == pytest.approx([0.95, 0.05])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_file_as_people_save_it(model, encoding):
    text = 'description = "Степная популяция"' + ONE_STOCK.replace(" = ", "\xa0= ")
    problem = model(text.replace("\n", "\r\n"), encoding)
    assert (problem.description, problem.discount) == ("Степная популяция", 0.95)


def test_a_saved_policy_advises_with_its_model(command, tmp_path):
    (tmp_path / "stock.toml").write_text(ONE_STOCK, encoding="utf-8")
    assert command("solve stock.toml --set catch_price=2 --out stock.nc --json").json["converged"]
    advice = command("advise stock.nc --problem stock.toml --state stock=1000 --json").json
    assert advice["value"] == pytest.approx(2 * 4080, rel=0.05)


@pytest.mark.skipif(not MATRICES.is_dir(), reason="the published matrices are not at hand")
@pytest.mark.parametrize(
    ("name", "newborn", "growth"),
    [
        ("killer_whale", ["yearling"], 1.025441),
        ("teasel", ["seed1", "small", "medium", "large"], 2.334006),
        ("desert_tortoise_medhigh", ["yearling"], 0.958059),
        ("red_deer", ["age_1"], 1.001517),
        ("moose", ["calf_0_1_years"], 1.246517),
        ("sierra_bighorn", ["yearlings_0_7_0_9_yr"], 1.056212),
        ("soay_sheep", ["calf_fem", "calf_m"], 1.208359),
    ],
)
def test_published_matrices_grow_at_their_dominant_eigenvalue(model, name, newborn, growth):
    problem = model(f"""
        start = 1
        projection = {{ matrix = '{MATRICES / name}.csv', newborn = {newborn} }}
        actions.cull.takes = {newborn}
        grid.largest = 1e200
    """)
    population = simulate(problem, NoHunting(), years=300, paths=1).outputs["population"][:, 0]
    assert population[-1] / population[-2] == pytest.approx(growth, abs=1e-6)


def test_the_docs_show_the_tutorials_file_and_every_key():
    tutorial, *pages = (
        (ROOT / f"docs/{x}.md").read_text(encoding="utf-8") for x in ("tutorial", "toml", "records")
    )
    manual = "".join(pages)
    shown = "".join(re.findall(r"```toml\n(.*?)```", tutorial, re.DOTALL))
    assert tomllib.loads(shown) == tomllib.loads(
        (EXAMPLES / "mouflon.toml").read_text(encoding="utf-8")
    )
    keys = {key for section in Section.__subclasses__() for key in section.model_fields}
    assert not [key for key in (*keys, *MALE_EFFECTS) if not re.search(rf"`\[?{key}[`.\]]", manual)]
