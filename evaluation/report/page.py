"""Gathering what the page says, and filling in its template."""

import inspect
from collections.abc import Callable
from importlib import metadata, resources

import jinja2
from scipy.special import betaincinv

from evaluation.comparing.experiment import Conditions
from evaluation.report import pictures, recommendation, wording
from evaluation.report.calculator import calculator, columns_of, leading, without_repeats
from evaluation.report.robustness import doubts
from evaluation.report.standings import simple_rules, standing
from evaluation.simulation.simulator import simulate
from mdp import Solution
from mdp.display import listed
from mdp.model import find_harvests, population_states
from mdp.precision import in_float64
from policies import NoHunting, Optimal

SCRIPTS = ("arithmetic.js", "table.js", "calculator.js")
# Enough runs to draw censuses from, for checking the calculator and choosing examples.
SAMPLE_PATHS = 2_000


@in_float64
def page(solution: Solution, conditions: Conditions, progress: Callable[[str], None]) -> str:
    problem, model = solution.problem, solution._model
    harvests = find_harvests(problem, model)

    progress("simulating the optimum")
    sentence = "The best harvest for each census, as the calculator gives it."
    optimum = standing("Recommended plan", sentence, problem, Optimal(solution), conditions)
    start, runs = optimum.result.start, conditions.paths
    sample = simulate(problem, solution, **{**vars(conditions), "paths": min(runs, SAMPLE_PATHS)})

    rules, rule_notes = simple_rules(problem, harvests, conditions, progress)
    unhunted = next((rule for rule in rules if isinstance(rule.policy, NoHunting)), None)
    best_rule = next((rule for rule in rules if rule is not unhunted), None)
    rivals = list(doubts(optimum, best_rule, conditions, progress))

    progress("drawing the page")
    tabulated, advice = columns_of(solution), solution.advise(start)
    columns = without_repeats(tabulated)
    table = calculator(solution, columns, start)
    losses = round(optimum.result.extinction_probability * runs)
    return template("page.html").render(
        problem=problem,
        solution=solution,
        conditions=conditions,
        version=metadata.version("harvest-mdp"),
        advice=advice,
        instruction=recommendation.instruction(problem, columns, advice),
        actions=recommendation.actions_in_words(columns, advice),
        census=recommendation.census_in_words(problem, model, start),
        escapement=recommendation.escapement(solution, model, harvests),
        examples=recommendation.examples(solution, start, sample),
        size_states=population_states(problem, model),
        columns=columns,
        leading=leading(columns),
        calculator=table,
        errors=table.errors(sample) if table else [],
        maps=list(pictures.policy_maps(solution, tabulated, start)),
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
