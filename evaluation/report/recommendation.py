"""The optimal policy in words, and as a table short enough to print."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import jax
import numpy as np
from matplotlib.ticker import MaxNLocator

from evaluation.report.calculator import census_counts
from evaluation.report.columns import Column, Shown, as_shown
from evaluation.report.plan import RecommendedPlan
from evaluation.report.tabulating import PlanTable
from evaluation.report.wording import MOST_NAMED, amount, called, rounded, state_at, value_of
from evaluation.simulation.simulator import Paths
from mdp import Advice, Harvest, InputError, Problem
from mdp.display import listed
from mdp.model import Model, Point, Translator, population_states

MOST_EXAMPLES = 10
# How far a policy may stray from leaving one level, as a share of it, and be called that rule.
NEARLY_LEVEL = 0.03


def instruction(problem: Problem, harvest: Shown, extinct: bool = False) -> str:
    """What to do, as one sentence."""
    if extinct:
        gone = "gone" if problem.aim.eradication else "lost"
        return f"Take nothing: the model counts a population this small as {gone}."
    if problem.table:
        ((column, chosen),) = harvest.items()
        return f"Choose {'' if column.named else 'action '}{_quoted(column, chosen)}."
    quotas = {column: x for column, x in harvest.items() if column.role == "quota"}
    if not quotas:
        return f"Set {actions_in_words(harvest, 'to')}."
    if not any(quotas.values()):
        return "Take nothing this year."
    parts = (c.amount(x) if x or c.unit else f"no {c.label}" for c, x in quotas.items())
    return f"Take {listed(parts)} this year."


def tags_in_words(columns: list[Column], advice: Advice) -> str:
    """Those to issue, if the advice has any."""
    labels = {column.name: column.label for column in columns if column.role == "quota"}
    parts = (f"{count:,} tags for {labels[f'{n}_quota']}" for n, count in advice.tags.items())
    return listed(parts) if any(advice.tags.values()) else ""


def each_year(plan: RecommendedPlan, level: str) -> str:
    """How the plan goes on. `level` is what it leaves, if that is all there is to it."""
    problem = plan.problem
    if level:
        return (
            f"Each year, leave about {level} and take the rest. If there is less than that, take "
            "nothing."
        )
    ground = f"that year’s {'state' if problem.table else 'census'}"
    if plan.policy.hedges:
        ground = "all the counts and kills up to then"
    remaining = ", and the years that remain" * bool(problem.horizon)
    return f"Decide again each year, from {ground}{remaining}."


def actions_in_words(harvest: Shown, joint: str = "at") -> str:
    return listed(
        f"{c.label} {joint} {_quoted(c, x)}" for c, x in harvest.items() if c.role == "action"
    )


def census_in_words(problem: Problem, model: Model, state: Point) -> str:
    counts = census_counts(problem, model, state)
    counted = list(model.equations.from_counts.result) if counts else []
    parts = [f"{rounded(count, 4)} {called(name)}" for name, count in counts.items()]
    classes = population_states(problem, model)
    if len(classes) > MOST_NAMED and not counts:
        unit = problem.states[classes[0]].unit
        return f"{amount(sum(state[name] for name in classes), unit, 4)} in {len(classes)} classes"
    others = (name for name in problem.states if name not in counted)
    return listed([*parts, *(state_at(problem, name, state[name], 4) for name in others)])


def _quoted(column: Column, shown: float) -> str:
    return f"“{column.amount(shown)}”" if column.named else column.amount(shown)


def escapement(plan: RecommendedPlan, table: PlanTable, harvests: Sequence[Harvest]) -> str:
    """The level that the policy leaves, if it takes all above that and nothing below."""
    problem, model = plan.problem, plan.model
    one_of_each = len(problem.states) + len(problem.actions) == 2
    if (
        not (harvests and one_of_each)
        or harvests[0].taken
        or problem.horizon
        or plan.policy.hedges
        or table.grid is None
    ):
        return ""
    (harvest,) = harvests
    size = partial(model.call, Translator(problem).population(harvest))
    sizes = np.asarray(jax.vmap(size, (0, None))(table.grid.all_nodes(), model.actions.first))
    taken = table.columns[-1].values[0] * (sizes if harvest.rate else 1)
    if not (taken > 0).any():
        return ""
    level = float(np.median((sizes - taken)[taken > 0]))
    if not np.nanmax(np.abs(taken - np.maximum(sizes - level, 0))) <= NEARLY_LEVEL * level:
        return ""
    (stock,) = problem.states.values()
    return amount(level, (stock if harvest.rate else problem.actions[harvest.action]).unit)


def examples(
    plan: RecommendedPlan, columns: list[Column], start: Point, paths: Paths
) -> list[tuple[str, Shown]]:
    """First-year advice for larger and smaller populations that are otherwise like the start."""
    problem = plan.problem
    names = population_states(problem, plan.model)
    size = sum(start[name] for name in names)
    if size > 0:
        usual = np.quantile(sum(paths.states[name] for name in names), 0.99)
        sizes = MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]).tick_values(0, 1.1 * max(size, usual))[1:]
        censuses = {rounded(x): {n: start[n] * x / size for n in names} for x in sizes}
    else:
        name = (names or list(problem.states))[0]
        axis = problem.states[name]
        chosen = np.unique(np.linspace(0, len(axis) - 1, MOST_EXAMPLES).round().astype(int))
        censuses = {value_of(axis, x, 6, with_unit=False): {name: x} for x in axis.nodes[chosen]}
    rows = []
    for text, census in censuses.items():
        with suppress(InputError):  # not every such state can exist
            rows.append((text, as_shown(plan, columns, plan.advise(start | census))))
    return rows
