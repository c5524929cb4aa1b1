"""Each rule's action, worked by hand."""

from functools import partial

import jax
import pytest
from small_problems import predator_and_prey, reed

import problems
from mdp import InputError
from mdp.model.model import Model
from policies import ConstantRate, Rule
from policies.rules.notation import read_rule

BY_EFFORT = reed(transition=lambda s, a, z, p: {"stock": s.stock / (1 + a.catch)})


def action(policy, world, time=0, **state):
    policy = read_rule(policy, world) if isinstance(policy, str) else policy
    with jax.enable_x64(True):
        chosen = policy.controller(world, Model.of(world)).action_at(state, time)
    return {name: float(value) for name, value in chosen.items()}


@pytest.mark.parametrize(
    ("rule", "catches"),
    [
        ("none", (0, 0)),
        ("constant:catch=0.3", (0.3, 0.3)),
        ("constant-rate:rate=0.25", (0.05, 0.25)),
        ("constant-quota:quota=0.3", (0.3, 0.3)),
        ("constant-escapement:level=0.4", (0, 0.6)),
        ("threshold:level=0.2,rate=0.5", (0, 0.5)),
    ],
)
def test_rules_that_set_an_amount(rule, catches):
    found = [action(rule, reed(), stock=stock)["catch"] for stock in (0.2, 1.0)]
    assert found == pytest.approx(catches)
    assert read_rule(rule, reed()).name == rule


def test_an_amount_becomes_a_rate_where_the_action_is_one():
    saiga, rule = problems.load("saiga"), "constant-quota:quota=50000,male_share=0.7"
    chosen = action(rule, saiga, population=400_000.0, males=0.3, females=0.3)
    assert chosen == pytest.approx({"hunt": 0.125, "male_share": 0.7})
    assert 1 < action(rule, saiga, population=0.0, males=0.0, females=0.0)["hunt"] < float("inf")


def test_a_function_reads_the_year_and_the_parameters_that_it_assumes():
    def ramp(s, p, step):
        return {"catch": step * p.r * s.time}

    rule = Rule(partial(ramp, step=0.1), assuming={"r": 2.0})
    assert action(rule, reed(), time=3, stock=1.0) == pytest.approx({"catch": 0.6})
    assert not rule.controller(reed(), Model.of(reed())).stationary


@pytest.mark.parametrize(
    ("rule", "world", "words"),
    [
        ("constant-rate:rate=10", reed(), "between 0 and 1"),
        ("constant:cach=0.1", reed(), "Did you mean 'catch'"),
        ("constant-rate:rate=0.1,catch=0.1", reed(), "sets 'catch' itself"),
        ("constant:hunt=0.1", predator_and_prey(), "'cull' is missing"),
        (ConstantRate(0.1), predator_and_prey(), "'cull' is missing"),
        (ConstantRate(0.1), BY_EFFORT, "which action .* is the harvest"),
        ("threshold:rate=0.1", reed(), r"Write it as threshold:level=\.\.\.,rate="),
        ("constant-rate:cach.rate=0.1", reed(), "Did you mean 'catch'"),
        (Rule(lambda s, p: 0.1), reed(), "must return each action by name"),
    ],
)
def test_a_rule_that_does_not_fit_is_refused(rule, world, words):
    with pytest.raises(InputError, match=words):
        action(rule, world, stock=1.0)
