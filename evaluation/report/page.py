"""Gathering what each section of the report says."""

from collections.abc import Callable, Sequence

from scipy.special import betaincinv

from evaluation.comparing.experiment import Conditions
from evaluation.report import claims, pictures, recommendation
from evaluation.report.calculator import calculator
from evaluation.report.columns import as_shown, leading, without_repeats
from evaluation.report.fit_page import FittedHerd
from evaluation.report.plan import RecommendedPlan
from evaluation.report.rendering import rendered
from evaluation.report.robustness import doubts
from evaluation.report.standings import Caution, Standing, simple_rules, standing
from evaluation.report.tabulating import PlanTable, plan_table
from mdp import Harvest, Problem
from mdp.display import listed
from mdp.model import find_harvests, population_states
from mdp.precision import in_float64
from policies import NoHunting

Facts = dict[str, object]  # by the names that the templates use


@in_float64
def page(
    problem: Problem,
    plan: RecommendedPlan,
    conditions: Conditions,
    progress: Callable[[str], None],
    herd: FittedHerd | None = None,
) -> str:
    """A fitted `herd` is advised from its whole record, so its page has no calculator or map."""
    progress("simulating the plan")
    sentence = f"The best harvest {'that a search found' if plan.search else 'for each census'}."
    if plan.allows_for:
        sentence = f"It allows for {listed(plan.allows_for)}."
    optimum = standing("Recommended plan", sentence, problem, plan.policy, conditions)
    harvests = find_harvests(problem, plan.model)
    facts = _comparisons(plan, optimum, harvests, conditions, progress)
    if not herd:
        progress("checking the calculator")
        table = plan_table(plan, optimum.paths, optimum.result.start)
        facts |= _lookups(plan, optimum, table, conditions)
        facts |= _recommendation(plan, optimum, table, harvests)
        facts["maps"] = list(pictures.policy_maps(plan, table, optimum.result.start))
    progress("drawing the page")
    return rendered(
        "page.html",
        problem=problem,
        herd=herd,
        plan=plan,
        conditions=conditions,
        optimum=optimum,
        size_states=population_states(problem, plan.model),
        **facts,
        **_risk(optimum, conditions.paths),
    )


def _recommendation(
    plan: RecommendedPlan, optimum: Standing, table: PlanTable, harvests: Sequence[Harvest]
) -> Facts:
    problem, start, columns = plan.problem, optimum.result.start, without_repeats(table.columns)
    advice = plan.advise(start)
    harvest = as_shown(plan, columns, advice)
    return {
        "advice": advice,
        "instruction": recommendation.instruction(problem, harvest, advice.extinct),
        "actions": recommendation.actions_in_words(harvest),
        "tags": recommendation.tags_in_words(columns, advice),
        "census": recommendation.census_in_words(problem, plan.model, start),
        "each_year": recommendation.each_year(
            plan, recommendation.escapement(plan, table, harvests)
        ),
    }


def _lookups(
    plan: RecommendedPlan, optimum: Standing, table: PlanTable, conditions: Conditions
) -> Facts:
    """The calculator, and the table for paper."""
    start, paths, columns = optimum.result.start, optimum.paths, without_repeats(table.columns)
    examples = [] if plan.needs_history else recommendation.examples(plan, columns, start, paths)
    return {
        "calculator": calculator(plan, table, start, paths, conditions.seed),
        "examples": examples,
        "columns": columns,
        "leading": leading(columns),
    }


def _comparisons(
    plan: RecommendedPlan,
    optimum: Standing,
    harvests: Sequence[Harvest],
    conditions: Conditions,
    progress: Callable[[str], None],
) -> Facts:
    """With the plan that trusts the model, with simple rules, and under rival values."""
    caution = Caution.of(plan, optimum, conditions, progress)
    trusting = caution.trusting if caution else None
    rules, notes = simple_rules(optimum.result.problem, harvests, conditions, progress)
    offered, others = claims.rule_to_offer(rules, optimum), [*filter(None, [trusting]), *rules]
    return {
        "caution": caution,
        "others": others,
        "rule_notes": notes,
        "offered": offered,
        "offered_fall": claims.fall_in_herd(offered, optimum) if offered else 0,
        "passed_over": [
            rule
            for rule in rules
            if rule.reckless_beside(optimum) and (not offered or rule.score > offered.score)
        ],
        "why_ahead": claims.why_ahead(plan, optimum, others),
        "unhunted": next((rule for rule in rules if isinstance(rule.policy, NoHunting)), None),
        "doubts": list(doubts(optimum, trusting, offered, conditions, progress)),
    }


def _risk(optimum: Standing, runs: int) -> Facts:
    losses = round(optimum.result.extinction_probability * runs)
    return {
        "losses": losses,
        # The one-sided 95% bound of Clopper and Pearson.
        "most_risk": betaincinv(losses + 1, runs - losses, 0.95) if losses < runs else 1.0,
        "courses": list(pictures.courses(optimum)),
    }
