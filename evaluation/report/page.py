"""Gathering what the page says, and filling in its template."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata, resources

import jinja2
from scipy.special import betaincinv

from evaluation.comparing.experiment import Conditions
from evaluation.report import pictures, recommendation, wording
from evaluation.report.calculator import calculator, columns_of, leading, without_repeats
from evaluation.report.plan import RecommendedPlan
from evaluation.report.robustness import doubts
from evaluation.report.standings import Caution, simple_rules, standing
from evaluation.simulation.simulator import simulate
from mdp import Problem
from mdp.display import listed
from mdp.model import find_harvests, population_states
from mdp.precision import in_float64
from policies import NoHunting

SCRIPTS = ("arithmetic.js", "table.js", "calculator.js")
# Enough runs to draw censuses from, for checking the calculator and choosing examples.
SAMPLE_PATHS = 2_000


@in_float64
def page(
    problem: Problem, plan: RecommendedPlan, conditions: Conditions, progress: Callable[[str], None]
) -> str:
    model, harvests = plan.model, find_harvests(problem, plan.model)
    progress("simulating the plan")
    sentence = f"The best harvest {'that a search found' if plan.search else 'for each census'}."
    if plan.allows_for:
        sentence = f"It allows for {listed(plan.allows_for)}."
    optimum = standing("Recommended plan", sentence, problem, plan.policy, conditions)
    start, runs = optimum.result.start, conditions.paths
    assumed = replace(problem, draws=None).with_census(0, 1, 0, 0)
    sample = simulate(assumed, plan.plain, **{**vars(conditions), "paths": min(runs, SAMPLE_PATHS)})
    caution = Caution.of(plan, optimum, conditions, progress)
    rules, rule_notes = simple_rules(problem, harvests, conditions, progress)
    unhunted = next((rule for rule in rules if isinstance(rule.policy, NoHunting)), None)
    best_rule = next((rule for rule in rules if rule is not unhunted), None)
    rivals = list(
        doubts(optimum, caution.trusting if caution else None, best_rule, conditions, progress)
    )
    progress("drawing the page")
    tabulated, advice = columns_of(plan, sample), plan.opening(start)
    columns = without_repeats(tabulated)
    table = None if plan.needs_history else calculator(plan, columns, start)
    losses = round(optimum.result.extinction_probability * runs)
    return template("page.html").render(
        problem=problem,
        plan=plan,
        aim=problem.aim,
        caution=caution,
        doubts_of_fit=problem.draws.doubts if problem.draws else (),
        conditions=conditions,
        version=metadata.version("harvest-mdp"),
        advice=advice,
        instruction=recommendation.instruction(problem, columns, advice),
        actions=recommendation.actions_in_words(columns, advice),
        ranges=recommendation.ranges_in_words(columns, advice),
        surprises=recommendation.surprises_in_words(problem, columns, advice),
        census=recommendation.census_in_words(problem, model, start),
        escapement=recommendation.escapement(plan, tabulated, harvests),
        examples=[] if plan.needs_history else recommendation.examples(plan, start, sample),
        size_states=population_states(problem, model),
        columns=columns,
        leading=leading(columns),
        calculator=table,
        errors=table.errors(plan, sample) if table else [],
        maps=list(pictures.policy_maps(plan, tabulated, start)),
        courses=list(pictures.courses(optimum)),
        optimum=optimum,
        rules=rules,
        rule_notes=rule_notes,
        best_rule=best_rule,
        unhunted=unhunted,
        losses=losses,
        # The one-sided 95% bound of Clopper and Pearson.
        most_risk=betaincinv(losses + 1, runs - losses, 0.95) if losses < runs else 1.0,
        doubts=rivals,
        style=resource("page.css"),
        script="\n".join(map(resource, SCRIPTS)),
    )


def resource(name: str) -> str:
    return resources.files("evaluation.report").joinpath(name).read_text(encoding="utf-8")


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(resource),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.globals.update(inspect.getmembers(wording, inspect.isfunction), listed=listed)
    return environment.get_template(name)
