"""Every setting that the manual lists can be set."""

import re
from pathlib import Path

import pytest
from small_herd import MODEL, write_herd

import problems
from mdp import InputError

ROOT = Path(__file__).parents[2]
EVERY_KEY = """\
start = 100
[environments]
wet = 0.5
dry = "rest"
[classes.does]
survival = 0.9
becomes = { does = 0.9, bucks = "rest" }
fecundity = 0.8
breeding = 0.9
young = { does = 0.5, bucks = "rest" }
deaths_before_births = 0.5
[classes.bucks]
survival = 0.8
[density]
curve = "theta-logistic"
theta = 2
loss = 0.2
carrying_capacity = 1000
counts = { does = 1 }
[mating]
male_effect = "none"
males = { bucks = 1 }
females = { does = 1 }
[actions.cull]
takes = { does = 1 }
price = { does = 2 }
cost = { does = 1 }
scarcity_cost = 1
scarcity_at = 10
most_change = 5
most_change_share = 0.1
change_cost = 1
last_kill = 10
[actions.stalk]
takes = "bucks"
price = 3
[aims]
damage = { does = 1 }
target = [100, 200]
miss_cost = 1
counts = { does = 1 }
sex_ratio_floor = 0.1
[chance]
births_cv = 0.1
deaths_cv = 0.1
[census]
cv = 0.1
[surveys.ratio]
counts = { bucks = 1 }
per = { does = 1 }
cv = 0.1
detection = 0.9
[surveys.dung]
sd = 10
[poaching]
rate = 0.01
[extinction]
threshold = 2
counts = { does = 1 }
"""


@pytest.fixture(scope="module")
def voles():
    """Its file has no [start] and no `largest`."""
    return problems.load(ROOT / "tests/fixtures/voles.toml")


def test_one_class_starts_as_set_and_the_rest_follow_the_settings(voles):
    richer = voles.with_settings(carrying_capacity=2000)
    assert richer.start["young"] == pytest.approx(2 * voles.start["young"], rel=0.01)
    changed = voles.with_settings(adults_start="77")
    assert changed.start == voles.start | {"adults": 77}
    assert changed.with_settings(carrying_capacity=2000).start == richer.start | {"adults": 77}
    assert changed.with_settings(adults_start="automatic").start == voles.start


def test_the_top_of_one_axis_can_be_set(voles):
    states = voles.with_settings(adults_largest=5000).states
    assert states["adults"].nodes[-1] == 5000
    assert states["young"].nodes[-1] == voles.states["young"].nodes[-1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"adults_start": -1}, "at least 0"),
        ({"adults_start": "many"}, "many"),
        ({"adults_start": 0, "young_start": 0}, "no animals"),
        ({"adults_largest": 0}, "at least"),
    ],
)
def test_what_is_no_start_or_top_is_refused(voles, settings, words):
    with pytest.raises(InputError, match=words):
        voles.with_settings(**settings)


def test_a_start_that_is_set_is_kept_in_the_policy_file(command):
    write_herd(model=MODEL.replace("[start]\nchicks = 200\nhens = 300\n", ""))
    assert (
        command("solve herd.toml --set hens_start=77 --out a.nc --json").json["start"]["hens"] == 77
    )
    for model in (None, problems.load("herd.toml", hens_start=77)):
        assert problems.load_policy("a.nc", model).solution.problem.start["hens"] == 77


def test_the_manual_lists_only_settings_that_exist(tmp_path):
    single = EVERY_KEY.replace("[100, 200]", "150").replace("damage = { does = 1 }", "damage = 1")
    models = (write_herd(tmp_path, model=text) for text in (EVERY_KEY, single))
    names = {name for path in models for name in problems.load(path).params}
    listed, column = [], False
    for line in (ROOT / "docs/toml.md").read_text(encoding="utf-8").splitlines():
        column = line.endswith("| setting |") or (column and line.startswith("|"))
        listed += re.findall(r"`(\w+[^_])`", line.split("|")[-2]) if column else []
    assert len(listed) > 35
    for setting in listed:
        pattern = re.sub("NAME|CLASS", "[a-z]+", setting)
        assert any(re.fullmatch(pattern, name) for name in names), setting


def test_the_manual_names_those_that_need_no_number_in_the_file(tmp_path):
    bare = '[classes.elk]\nsurvival = 0.9\nfecundity = 0.4\n[actions.cull]\ntakes = "elk"\n'
    bare += '[density]\ncurve = "ricker"\ncarrying_capacity = 100\n'
    given = {"elk_survival", "elk_fecundity", "density_curve", "carrying_capacity"}
    assert problems.load(write_herd(tmp_path, model=bare)).params.keys() - given == {
        *("fixed_cost", "extinction_threshold", "density_loss", "elk_start", "elk_largest"),
        *("cull_price", "cull_cost", "cull_most"),
    }
