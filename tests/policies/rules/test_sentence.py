"""A clerk who has only the sentence and the census must arrive at the rule's kills."""

import re

import jax
import numpy as np
import pytest
from herds import herd

import problems
from evaluation.trial.acting import actions_in
from mdp import ModelWarning
from mdp.model.model import Model
from mdp.precision import in_float64
from policies import Threshold
from policies.rules.notation import read_rule

CLASSES = ("cubs", "sows", "boars")
NUMBER = r"([\d,.]*\d)"


def number(text):
    return float(text.replace(",", ""))


def weights(words):
    """Of each class in a phrase such as "animals (with sows as 0.8)"."""
    named = dict.fromkeys([c for c in CLASSES if words.startswith(c)] or CLASSES, 1.0)
    return named | {name: number(x) for name, x in re.findall(rf"(\w+) as {NUMBER}", words)}


def count(words, herd):
    return sum(weight * herd[name] for name, weight in weights(words).items())


def read_clause(text, herd):
    """The number to take."""
    text, _, limit = text.removesuffix("; otherwise take none").partition(", but at most ")
    most = np.inf
    if found := re.fullmatch(rf"{NUMBER}% of the (?:number of )?(.*)", limit):
        most = number(found[1]) / 100 * count(found[2], herd)
    counted = None
    if found := re.fullmatch(rf"when there are more than {NUMBER} (.*), (take .*)", text):
        counted, text = count(found[2], herd), "each year " + found[3]
        if counted <= number(found[1]):
            return 0.0
    forms = {
        r"take no \w+": lambda: 0.0,
        rf"each year take {NUMBER}% of that number": lambda x: number(x) / 100 * counted,
        rf"each year take {NUMBER}% of the (?:number of )?(.*)": (
            lambda x, of: number(x) / 100 * count(of, herd)
        ),
        rf"each year take {NUMBER} (\w+)(?:, or all there is if less)?": (
            lambda x, of: min(number(x), count(of, herd))
        ),
        rf"each year take everything above {NUMBER} (.*)": lambda x, of: (
            count(of, herd) - number(x)
        ),
        rf"each year take as many as the number of (.*) is above {NUMBER}": (
            lambda of, x: count(of, herd) - number(x)
        ),
        r"each year take as many (\w+) as leaves the ratio .*": lambda of: count(of, herd),
    }
    form = next(form for form in forms if re.fullmatch(form, text))
    return np.clip(forms[form](*re.fullmatch(form, text).groups()), 0, most)


def read_plan(plan, herd):
    kills = {}
    for sentence in re.split(r"(?<=\.) (?=[A-Z])", plan.removesuffix(".") + "."):
        if not sentence.startswith("Reduce"):
            action, _, text = sentence[:-1].lower().rpartition(": ")
            kills[action.replace(" ", "_") or "drive"] = read_clause(text, herd)
    if found := re.search(rf"the ratio of boars to sows at {NUMBER} or more", plan):
        spare = herd["boars"] - number(found[1]) * (herd["sows"] - kills["sow_hunt"])
        kills["boar_hunt"] = np.clip(spare, 0, kills["boar_hunt"])
    return kills


@in_float64
def kills_by(rule, world, herds):
    model = Model.of(world)
    actions, _ = actions_in((model, rule.controller(world, model)), herds)
    return jax.tree.map(np.asarray, jax.vmap(model.outputs)(herds, actions))


@pytest.mark.parametrize(
    ("model", "text"),
    [
        ("bear", "constant:sow_hunt=0.1,boar_hunt=0"),
        ("bear", "constant-rate:rate=0.15"),
        ("bear", "threshold:level=40,rate=0.1,boar_hunt=0.6,sex_ratio_floor=0.25"),
        ("bear", "threshold:sow_hunt.level=40,boar_hunt.level=20,rate=0.3,sex_ratio_floor=0.3"),
        ("bear", "constant-rate:sow_hunt.rate=0.1,boar_hunt.rate=1,sex_ratio_floor=0.3"),
        ("bear", "constant-quota:sow_hunt.quota=30,boar_hunt.quota=12"),
        ("bear", "constant-escapement:sow_hunt.level=45,boar_hunt.level=0,sex_ratio_floor=0.2"),
        ("driven", "threshold:level=110,rate=0.44"),
        ("driven", "constant-rate:rate=0.9"),
        ("driven", "constant-quota:quota=60"),
        ("driven", "constant-escapement:level=30"),
    ],
)
def test_a_literal_reading_gives_the_same_kills(model, text):
    world, random = herd(model), np.random.default_rng(1)
    rule, herds = read_rule(text, world), {name: random.uniform(4, 100, 200) for name in CLASSES}
    plan, done = rule.sentence(world, Model.of(world)), kills_by(rule, world, herds)
    read = [read_plan(plan, {n: x[row] for n, x in herds.items()}) for row in range(200)]
    for action in world.actions:
        assert done[f"{action}_quota"] == pytest.approx([x[action] for x in read], abs=1e-4), plan


def test_two_harvests_of_one_class_each_take_their_share_of_the_census():
    world, herds = herd("stalked and driven"), {name: np.array([50.0]) for name in CLASSES}
    done = kills_by(read_rule("constant-rate:rate=0.2", world), world, herds)
    assert done["boar_hunt_quota"] == pytest.approx(10, rel=1e-9)
    assert done["drive_quota"] == pytest.approx(0.2 * (50 + 40 + 25), rel=1e-9)


def test_a_rate_that_only_the_floor_limits_is_not_named():
    saiga = problems.load("saiga")
    rule = Threshold(600_000, 1, male_share=1, sex_ratio_floor=0.084)
    assert rule.sentence(saiga, Model.of(saiga)) == (
        "When the population is above 600,000 animals, take as many animals as leaves the ratio of "
        "adult males to females of any age at 0.084 or more; otherwise take none. Keep adult "
        "males in the kill at 100%."
    )


def test_a_level_shared_by_several_harvests_is_remarked_on():
    with pytest.warns(ModelWarning, match="each of boar_hunt and sow_hunt separately"):
        Threshold(40, 0.1).sentence(herd("bear"), Model.of(herd("bear")))
    by_name = Threshold({"sow_hunt": 40, "boar_hunt": 20}, 0.1)
    assert by_name.name == "threshold:sow_hunt.level=40,boar_hunt.level=20,rate=0.1"
