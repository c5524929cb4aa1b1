"""The optimal policy in words, and as a table short enough to print."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import jax
import numpy as np
from matplotlib.ticker import MaxNLocator

from evaluation.report.calculator import Column, census_counts
from evaluation.report.plan import RecommendedPlan
from evaluation.report.wording import MOST_NAMED, amount, called, rounded, value_of
from evaluation.simulation.simulator import Paths
from mdp import Advice, Axis, Harvest, InputError, Output, Problem
from mdp.display import listed
from mdp.model import Model, Point, Translator, population_states
from policies.advising.hedged_advice import HedgedAdvice

MOST_EXAMPLES = 10
# How far a policy may stray from leaving one level, as a share of it, and be called that rule.
NEARLY_LEVEL = 0.03


def instruction(problem: Problem, columns: list[Column], advice: Advice) -> str:
    """What to do, as one sentence."""
    if advice.extinct:
        gone = "gone" if problem.aim.eradication else "lost"
        return f"Take nothing: the model counts a population this small as {gone}."
    if problem.table:
        axis = problem.actions["action"]
        return f"Choose {'' if axis.names else 'action '}{_quoted(axis, advice.action['action'])}."
    quotas = {column: column.advised(advice) for column in columns if column.role == "quota"}
    if not quotas:
        return f"Set {actions_in_words(columns, advice, 'to')}."
    if not any(quotas.values()):
        return "Take nothing this year."
    alike = len(quotas) > 1 and len({column.about.unit for column in quotas}) == 1
    parts = []
    for column, taken in quotas.items():
        unit, label = column.about.unit, called(column.name, column.about)
        if (alike and unit == "animals") or not unit or label.startswith(f"{unit} ("):
            parts.append(f"{rounded(taken) if taken else 'no'} {label}")
        else:
            parts.append(amount(taken, unit) + f" ({label})" * (len(quotas) > 1))
    return f"Take {listed(parts)} this year."


def surprises_in_words(problem: Problem, columns: list[Column], advice: Advice) -> list[str]:
    """Each surprising count of a fit's history, and the advice with it and without."""
    if not (isinstance(advice, HedgedAdvice) and advice.quotas_compared):
        return []
    counts = [f"The count of {x.year} is surprising: {x}." for x in advice.surprising_counts]
    versions = [
        f"{x.in_words}: "
        + instruction(problem, columns, replace(advice, quota=x.quota, action=x.action))
        for x in advice.quotas_compared
    ]
    remedy = "The smallest is recommended. Once a count is checked, fit again with --trust YEAR."
    return [" ".join([*counts, *versions, remedy])]


def ranges_in_words(columns: list[Column], advice: Advice) -> str:
    """Of the quotas under full knowledge, if the advice has them."""
    ranges = getattr(advice, "quota_range", {})
    return (
        listed(
            f"{rounded(x['low'])} to " * bool(x["low"] != x["high"])
            + amount(x["high"], column.about.unit)
            + f" ({called(column.name, column.about)})" * (len(ranges) > 1)
            for column in columns
            if column.role == "quota" and (x := ranges.get(column.name))
        )
        if ranges
        else ""
    )


def actions_in_words(columns: list[Column], advice: Advice, joint: str = "at") -> str:
    return listed(
        f"{called(c.name, c.about)} {joint} {_quoted(c.about, c.advised(advice))}"
        for c in columns
        if c.role == "action"
    )


def census_in_words(problem: Problem, model: Model, state: Point) -> str:
    counts = census_counts(problem, model, state)
    counted = list(model.equations.from_counts.result) if counts else []
    parts = [f"{rounded(count, 4)} {called(name)}" for name, count in counts.items()]
    classes = population_states(problem, model)
    if len(classes) > MOST_NAMED and not counts:
        unit = problem.states[classes[0]].unit
        return f"{amount(sum(state[name] for name in classes), unit, 4)} in {len(classes)} classes"
    for name, axis in problem.states.items():
        if name in counted:
            continue
        if name in classes and len(classes) > 1 and axis.unit == "animals":
            parts.append(f"{rounded(state[name], 4)} {called(name, axis)}")
        else:
            parts.append(f"{called(name, axis)} at {_quoted(axis, state[name], 4)}")
    return listed(parts)


def _quoted(about: Axis | Output, value: float, digits: int = 3) -> str:
    text = value_of(about, value, digits)
    return f"“{text}”" if isinstance(about, Axis) and about.names else text


def escapement(plan: RecommendedPlan, columns: list[Column], harvests: Sequence[Harvest]) -> str:
    """The level that the policy leaves, if it takes all above that and nothing below."""
    problem, model = plan.problem, plan.model
    one_of_each = len(problem.states) + len(problem.actions) == 2
    if (
        not (harvests and one_of_each)
        or harvests[0].taken
        or problem.horizon
        or plan.policy.hedges
        or plan.search
    ):
        return ""
    (harvest,) = harvests
    size = partial(model.call, Translator(problem).population(harvest))
    sizes = np.asarray(jax.vmap(size, (0, None))(model.states.all_nodes(), model.actions.first))
    taken = columns[-1].values[0] * (sizes if harvest.rate else 1)
    if not (taken > 0).any():
        return ""
    level = float(np.median((sizes - taken)[taken > 0]))
    if not np.nanmax(np.abs(taken - np.maximum(sizes - level, 0))) <= NEARLY_LEVEL * level:
        return ""
    (stock,) = problem.states.values()
    return amount(level, (stock if harvest.rate else problem.actions[harvest.action]).unit)


def examples(plan: RecommendedPlan, start: Point, paths: Paths) -> list[tuple[str, Advice]]:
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
            rows.append((text, plan.advise(start | census)))
    return rows
