from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import mdp
import policies
import problems
from evaluation import simulate
from mdp import Axis, Counts, InputError, ModelWarning, Problem
from mdp.model.model import Model
from policies import Mapped, Policy, Rule
from policies.interface import Controller
from problems.loading import policy_for

AXIS = Axis.linear(0, 2, 21)


def grown(left):
    return left * (1 + 0.8 * (1 - left))


STOCK = Problem(
    name="stock",
    states={"stock": AXIS},
    actions={"catch": AXIS},
    reward=lambda s, a, p: a.catch,
    transition=lambda s, a, z, p: {"stock": grown(s.stock - a.catch)},
    feasible=lambda s, a, p: a.catch <= s.stock + 1e-9,
    start={"stock": 0.9},
    discount=0.9,
)


def halves(stock):
    return {"north": stock / 2, "south": stock / 2}


def total(s, p):
    return {"stock": s.north + s.south}


# The same stock in two halves, so a policy must do the same in both.
BANKS = Problem(
    name="banks",
    states={"north": AXIS, "south": AXIS},
    actions={"catch": AXIS},
    reward=lambda s, a, p: a.catch,
    transition=lambda s, a, z, p: halves(grown(s.north + s.south - a.catch)),
    counts=Counts(total, lambda c, p: halves(c.stock)),
    start={"north": 0.6, "south": 0.3},
)
BY_RATE = replace(
    BANKS,
    actions={"rate": Axis.linear(0, 1, 11)},
    reward=lambda s, a, p: a.rate * (s.north + s.south),
    transition=lambda s, a, z, p: halves(grown((s.north + s.south) * (1 - a.rate))),
    counts=None,
)


def as_rate(s, a, p):
    return {"rate": a.catch / (s.north + s.south)}


def rewards(world, policy):
    return simulate(world, policy, years=4, paths=1).reward[:, 0]


@pytest.fixture(scope="module")
def solution():
    return mdp.solve(STOCK)


def test_a_policy_acts_in_a_finer_world_as_it_does_at_home(solution):
    at_home = rewards(STOCK, solution)
    assert at_home.min() > 0
    assert rewards(BANKS, Mapped(solution)) == pytest.approx(at_home)
    assert rewards(BY_RATE, Mapped(solution, total, as_rate)) == pytest.approx(at_home)


def _a_little_more(years, seen):
    return {"catch": seen.last_action["catch"] + 0.01 * (years + 1)}, years + 1


class Creeping(Policy):
    name = "creeping"

    def controller(self, world, model):
        return Controller(Partial(_a_little_more), np.float64(0), markov=False)


def test_a_policy_keeps_its_memory_and_recalls_actions_in_its_own_terms():
    mapped = Mapped(Creeping(), total, as_rate, solved_for=STOCK)
    assert rewards(BY_RATE, mapped) == pytest.approx([0.01, 0.03, 0.06, 0.1])
    assert not mapped.controller(BY_RATE, Model.of(BY_RATE)).markov


def test_a_view_that_changes_with_the_year_is_not_stationary(solution):
    fading = Mapped(solution, lambda s, p: {"stock": s.north * jnp.exp(-s.time)})
    assert not fading.controller(BANKS, Model.of(BANKS)).stationary
    assert Mapped(solution).controller(BANKS, Model.of(BANKS)).stationary


@pytest.mark.parametrize(
    ("world", "states", "words"),
    [
        (BANKS, lambda s, p: {"stok": s.north}, "Did you mean 'stock'"),
        (BANKS, lambda s, p: {}, "Only the policy has stock"),
        (BY_RATE, total, "only the policy has catch and only the problem has rate"),
    ],
)
def test_a_mapping_that_falls_short_is_refused(solution, world, states, words):
    with pytest.raises(InputError, match=words):
        rewards(world, Mapped(solution, states))


def test_a_rule_must_be_given_its_problem_and_a_whole_census():
    with pytest.raises(InputError, match="solved_for"):
        Mapped(Rule("paper-rule"))
    partly = Mapped(
        Rule("paper-rule"), lambda s, p: {"juveniles": s.north}, solved_for=problems.load("saiga")
    )
    with pytest.raises(InputError, match="census lacks adult_females, adult_males"):
        rewards(BANKS, partly)


@pytest.mark.filterwarnings("ignore:.*stored table")
def test_a_file_is_mapped_only_where_the_world_offers_its_census(solution, tmp_path):
    path = str(tmp_path / "stock.nc")
    policies.save(solution, path)
    with pytest.warns(ModelWarning, match="2 classes of 'banks' were summed"):
        policy = policy_for(BANKS, path)
    assert rewards(BANKS, policy)[0] == pytest.approx(
        policies.load(path).advise(STOCK.start).action["catch"]
    )
    silent = replace(BANKS, counts=None)
    with pytest.raises(InputError, match="only the policy has stock"):
        rewards(silent, policy_for(silent, path))


@pytest.mark.long
def test_the_saiga_optimum_runs_among_age_classes(command):
    solution = mdp.solve(problems.load("saiga").with_grid(21))
    policies.save(solution, "saiga.nc")
    counts = {"adult_males": 2e5, "adult_females": 4e5, "juveniles": 3e5}
    start = " ".join(f"--start {name}={count}" for name, count in counts.items())
    done = command(f"evaluate saiga-age --policy saiga.nc --years 1 --paths 2 {start} --json")
    assert "summed" in done.err
    quota = solution.advise(counts).quota
    revenue = 308 * quota["males_killed"] + (4 * 5 + 3 * 3) / 7 * quota["others_killed"]
    assert done.json["total"]["mean"] == pytest.approx(revenue)
    assert revenue > 0
    assert command("evaluate saiga-zhirnov --policy saiga.nc").refused("young_share")
    assert command("evaluate fishery --policy saiga.nc").refused("population, males, females")
