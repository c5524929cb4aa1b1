"""Each claim about the plans against the figures that stand beside it."""

from types import SimpleNamespace

import numpy as np
from small_problems import reed

import mdp
from evaluation.report import claims
from evaluation.report.columns import Column
from evaluation.report.recommendation import instruction
from evaluation.report.standings import Standing
from evaluation.report.wording import against
from policies import Constant, NoHunting


def plan_that(title, score, last_sizes, policy=None):
    sizes = np.array([last_sizes], float)
    result = SimpleNamespace(
        problem=reed(),
        years=30,
        population=["stock"],
        discounted_total=SimpleNamespace(mean=score),
        extinction_probability=(sizes == 0).mean(),
    )
    paths = SimpleNamespace(states={"stock": sizes}, extinct=sizes == 0)
    return Standing(title, "", policy or Constant(catch=0.1), result, paths)


RECOMMENDED = plan_that("Recommended", 100, [150] * 100)


def test_a_rule_that_mostly_ends_the_herd_leaves_none_and_is_not_offered():
    quota = plan_that("Quota", 120, [0] * 99 + [141_000])
    idle, share = (
        plan_that("None", 99, [300] * 100, NoHunting()),
        plan_that("Share", 90, [140] * 100),
    )
    assert quota.left == 0
    assert claims.rule_to_offer([quota, idle, share], RECOMMENDED) is share
    assert claims.rule_to_offer([quota, idle], RECOMMENDED) is None


def test_only_a_rule_that_leaves_less_is_said_to():
    plan = SimpleNamespace(problem=reed(), has_rivals=True)
    more, less = plan_that("More", 170, [200] * 100), plan_that("Less", 110, [90] * 100)
    behind = plan_that("Behind", 80, [50] * 100)
    assert claims.why_ahead(plan, RECOMMENDED, [behind]) == []
    reason = " ".join(claims.why_ahead(plan, RECOMMENDED, [more, behind]))
    assert "rival values" in reason and "less" not in reason
    assert claims.why_ahead(plan, RECOMMENDED, [more, less, behind])[-1:] == [
        "Of those ahead of it, “Less” leaves less at the end."
    ]


def test_a_loss_is_no_share_of_a_gain():
    assert against(-98, 100, "yield", "euros") == "come out 198 euros behind"
    assert against(-50, -100, "cost", "euros") == "cost 50% as much as"


def test_a_lone_quota_names_its_animals():
    taken = np.array([28.0])
    females = Column("quota", "hunt", mdp.Output(len, "animals", "females"), taken, taken, True)
    assert instruction(reed(), {females: 28}) == "Take 28 females this year."
