"""The optimal policy in words, and as a table short enough to print."""

from contextlib import suppress

import jax
import numpy as np
from matplotlib.ticker import MaxNLocator

from evaluation.report.calculator import census_counts
from evaluation.report.standings import size_states
from evaluation.report.wording import amount, called, listed, rounded, value_of
from evaluation.simulation import Paths
from mdp import Advice, Harvest, InputError, Problem, Solution
from mdp.grid import Point
from mdp.model import Model
from mdp.translator import Translator

MOST_EXAMPLES = 10
# How far a policy may stray from leaving one level, as a share of it, and be called that rule.
NEARLY_LEVEL = 0.03


def instruction(problem: Problem, advice: Advice) -> str:
    """What to do, as one sentence."""
    if advice.extinct:
        return "Take nothing: the model counts a population this small as lost."
    if not advice.quota:
        return f"Set {settings_in_words(problem, advice, ' to ')}."
    if not any(advice.quota.values()):
        return "Take nothing this year."
    outputs = {name: problem.outputs[name] for name in advice.quota}
    alike = len(outputs) > 1 and len({output.unit for output in outputs.values()}) == 1
    parts = []
    for name, output in outputs.items():
        taken, label = advice.quota[name], called(name, output)
        if alike or not output.unit:
            parts.append(f"{rounded(taken) if taken else 'no'} {label}")
        else:
            parts.append(amount(taken, output.unit) + f" ({label})" * (len(outputs) > 1))
    return f"Take {listed(parts)} this year."


def settings_in_words(problem: Problem, advice: Advice, joint: str = " at ") -> str:
    return listed(
        f"{called(name, axis)}{joint}{value_of(axis, advice.action[name])}"
        for name, axis in problem.actions.items()
    )


def census_in_words(problem: Problem, model: Model, state: Point) -> str:
    counts = census_counts(problem, model, state)
    parts = [f"{rounded(count, 4)} {called(name)}" for name, count in counts.items()]
    counted = model.equations.from_counts.result if counts else ()
    parts += [
        f"{called(name, axis)} at {value_of(axis, state[name], 4)}"
        for name, axis in problem.states.items()
        if name not in counted
    ]
    return listed(parts)


def escapement(solution: Solution, model: Model, harvest: Harvest | None) -> str:
    """The level that the policy leaves, if it takes all above that and nothing below."""
    problem = solution.problem
    if not harvest or problem.horizon or len(problem.states) + len(problem.actions) > 2:
        return ""
    size = Translator(problem).number("population", "s", harvest.population)
    sizes = np.asarray(jax.vmap(lambda state: model.call(size, state))(model.states.all_nodes()))
    taken = solution.policy[harvest.action] * (sizes if harvest.rate else 1)
    if not (taken > 0).any():
        return ""
    level = float(np.median((sizes - taken)[taken > 0]))
    if not np.nanmax(np.abs(taken - np.maximum(sizes - level, 0))) <= NEARLY_LEVEL * level:
        return ""
    (stock,) = problem.states.values()
    return amount(level, (stock if harvest.rate else problem.actions[harvest.action]).unit)


def examples(solution: Solution, start: Point, paths: Paths) -> list[tuple[str, Advice]]:
    """First-year advice for larger and smaller populations that are otherwise like the start."""
    problem = solution.problem
    names = size_states(problem)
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
            rows.append((text, solution.advise(start | census)))
    return rows
