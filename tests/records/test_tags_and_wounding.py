"""A tag is not a kill, and a kill is not every death."""

import numpy as np
import pytest
from agency_records import ELK, filtered, history_of, model_in, sheet_in
from scipy import stats

import evaluation
import mdp
import policies
from mdp import InputError
from policies.censuses.tags import success_in

NAN = np.nan
CROWDED = '[density]\ncurve = "ricker"\ncarrying_capacity = 2000\nloss = 0.5\nacts_on = "births"\n'
pytestmark = pytest.mark.filterwarnings("ignore::mdp.ModelWarning")


def test_in_a_history_wounding_is_a_larger_kill(tmp_path):
    """The last kill, with its wounded, is about all that there were."""
    kills, counts = np.array([120, 200, 80, 640]), [1000, 1050, 900, 850]

    def under(wounding, kills):
        problem = model_in(tmp_path, f"{ELK}{wounding}\n[census]\ncv = 0.1")
        return filtered(problem, sheet_in(tmp_path, year=range(4), elk=counts, hunt_quota=kills))[
            1:
        ]

    (beliefs, evidence), (scaled, expected) = (
        under("wounding = 0.25", kills),
        under("", 1.25 * kills),
    )
    assert beliefs.mean == pytest.approx(scaled.mean, rel=1e-9)
    assert beliefs.covariance == pytest.approx(scaled.covariance, rel=1e-7)
    assert evidence.expected == pytest.approx(expected.expected, rel=1e-7)


@pytest.mark.long
def test_in_a_plan_the_same_animals_are_left_and_fewer_are_earned(tmp_path):
    scarce = "scarcity_cost = 0.2\nscarcity_at = 1000\n"
    wounding, plain = (
        model_in(tmp_path, f"{ELK}{scarce}{x}\n{CROWDED}") for x in ("wounding = 0.25", "")
    )
    solution = mdp.solve(wounding)
    advice, scaled = (x.advise({"elk": 2000}) for x in (solution, mdp.solve(plain)))
    assert solution.method == "escapement"
    assert 1.25 * advice.quota["hunt_quota"] == pytest.approx(scaled.quota["hunt_quota"], rel=2e-3)
    assert 1.25 * advice.value == pytest.approx(scaled.value, rel=1e-3)
    rule = policies.ConstantEscapement(800)
    one, other = (evaluation.simulate(x, rule, years=4, paths=8) for x in (wounding, plain))
    assert one.states["elk"] == pytest.approx(other.states["elk"])
    assert 1.25 * one.outputs["hunt_quota"] == pytest.approx(other.outputs["hunt_quota"])


def test_each_tag_is_filled_by_its_own_luck(tmp_path):
    problem = model_in(tmp_path, f"{ELK}success = 0.6")
    run = evaluation.simulate(problem, policies.ConstantQuota(6), years=1, paths=4000)
    kills = run.outputs["hunt_quota"][0]
    assert kills == pytest.approx(kills.round())
    shares = np.bincount(kills.round().astype(int), minlength=11) / 4000
    assert shares == pytest.approx(stats.binom.pmf(range(11), 10, 0.6), abs=0.02)


def test_the_years_differ_by_what_the_binomial_does_not_explain():
    random = np.random.default_rng(0)
    tags = random.integers(20, 200, 2000).astype(float)
    for cv in (0.0, 0.2):
        kills = random.binomial(tags.astype(int), random.normal(0.4, 0.4 * cv, 2000).clip(0, 1))
        assert success_in({"a": tags}, {"a": kills})["a"] == pytest.approx((0.4, cv), abs=0.02)


def test_advice_gives_tags_and_counts_their_spread_as_risk(tmp_path):
    """Only this year counts. An exact kill would be 50, and one too many costs ten too few."""
    aims = 'target = 100\nwhen = "after-hunt"\nmiss_cost = { below = 10, above = 1 }'
    model = ELK.replace("0.95", "0.001").replace("4000", "300").replace("1000", "150")
    problem = model_in(tmp_path, f"{model}price = 0\nsuccess = 0.25\n[aims]\n{aims}")
    advice = policies.Hedged.solve(problem).advise({"elk": 150})
    kills, tags = np.arange(151), np.arange(100, 250)
    costs = stats.binom.pmf(kills, tags[:, None], 0.25) @ np.maximum(50 - kills, 10 * (kills - 50))
    assert advice.tags["hunt"] == pytest.approx(tags[costs.argmin()], abs=4)
    assert advice.tags["hunt"] == round(advice.quota["hunt_quota"] / 0.25) < 180


@pytest.mark.long
def test_success_is_taken_from_a_historys_tags_and_kills(command, tmp_path):
    model_in(tmp_path, f"{ELK}success = 0.9\n{CROWDED}[census]\ncv = 0.1")
    assert command("solve model.toml --out policy.nc").status == 0
    columns = {
        "elk": [1500, 1450, 1500],
        "hunt_quota": [90, 160, NAN],
        "hunt_tags": [200, 300, NAN],
    }
    sheet_in(tmp_path, year=[2021, 2022, 2023], **columns)
    advice = command("advise policy.nc --census history.csv --json").json
    assert advice["tags"] == {"hunt": round(advice["quota"]["hunt_quota"] / 0.5)}
    assert not advice["unused_columns"]
    words = command("advise policy.nc --census history.csv")
    assert f"issue {advice['tags']['hunt']:,} tags for elk" in words.out
    assert "250 kills for 500 tags, or 50%" in words.err
    alone = command("advise policy.nc --state elk=1500 --json").json
    assert alone["tags"] == {"hunt": round(alone["quota"]["hunt_quota"] / 0.9)}


@pytest.mark.parametrize("given", ["success = 60", "success = 0", "success = -0.1"])
def test_a_success_outside_0_to_1_is_refused(tmp_path, given):
    with pytest.raises(InputError, match=r"model.toml.*actions.hunt: .*Write 60% as 0.6"):
        model_in(tmp_path, ELK + given)


def test_more_kills_than_tags_are_refused(tmp_path):
    path = sheet_in(tmp_path, year=[1, 2], elk=[900, 950], hunt_quota=[90, 80], hunt_tags=[100, 70])
    with pytest.raises(
        InputError, match=r"row 3, column 'hunt_tags' of .* 70 tags for a kill of 80"
    ):
        history_of(model_in(tmp_path, f"{ELK}[census]\ncv = 0.1"), path)
