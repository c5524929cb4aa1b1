"""What the page says of one plan against another. Each claim follows from figures that it shows."""

from evaluation.report.plan import RecommendedPlan
from evaluation.report.standings import Standing
from mdp.display import listed
from policies import NoHunting

# A smaller lead, or a smaller fall in what is left, does not show in the rounded figures.
VISIBLE_LEAD, VISIBLE_FALL = 0.005, 0.03


def rule_to_offer(rules: list[Standing], recommended: Standing) -> Standing | None:
    """The best of those that take something and do not throw the population away."""
    offered = (rule for rule in rules if not isinstance(rule.policy, NoHunting))
    return next((rule for rule in offered if not rule.reckless_beside(recommended)), None)


def fall_in_herd(plan: Standing, recommended: Standing) -> float:
    """The share by which it leaves less at the end, or 0 if it does not."""
    fall = 1 - (plan.left or 0) / recommended.left if recommended.left else 0
    return fall if fall > VISIBLE_FALL else 0


def why_ahead(plan: RecommendedPlan, recommended: Standing, others: list[Standing]) -> list[str]:
    """Sentences on the plans that beat the recommended one. None if none does."""
    least = recommended.score + VISIBLE_LEAD * abs(recommended.score)
    ahead = [other for other in others if other.score > least]
    if not ahead:
        return []
    problem, years = plan.problem, recommended.result.years
    if plan.has_rivals:
        sentences = [
            "The recommended plan is beaten here because it allows for rival values, while these "
            "futures take the model as assumed."
        ]
    else:
        method = "search" if plan.search else "grid"
        trusts = ", and plans as if later counts were exact" * (
            plan.policy.hedges and not plan.search
        )
        sentences = [
            f"The recommended plan can be beaten: it is only as good as its {method}{trusts}."
        ]
    if problem.horizon != years:
        sentences.append(f"It also provides for the years after these {years}.")
    depleting = [f"“{other.title}”" for other in ahead if fall_in_herd(other, recommended)]
    if depleting and problem.horizon != years and problem.aim.measure == "yield":
        leave = "leave" if depleting[1:] else "leaves"
        sentences.append(f"Of those ahead of it, {listed(depleting)} {leave} less at the end.")
    return sentences
