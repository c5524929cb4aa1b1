"""A solution in a few lines that a manager can read, or as JSON."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from harvest_mdp.printing.terminal import figure, in_whole_animals, say, show_table
from mdp import Advice, Axis, InputError, Problem, Solution

EXAMPLE_CENSUSES = 6

State = Mapping[str, Any]


def facts(solution: Solution) -> dict[str, Any]:
    problem = solution.problem
    named = ("converged", "method", "algorithm", "iterations", "residual", "error_bound", "seconds")
    known = {
        "problem": problem.name,
        "criterion": problem.criterion,
        **{name: getattr(solution, name) for name in (*named, "start", "notes")},
        "unit": problem.reward_unit,
    }
    if problem.table:
        known["value"] = np.atleast_2d(solution.value)[0].tolist()
        known["policy"] = np.atleast_2d(solution.policy["action"])[0].tolist()
    if solution.gain is not None:
        return {**known, "gain": _gains_if_unequal(solution) or solution.gain}
    return {**known, "start_value": solution.advise(solution.start).value}


def summarise(solution: Solution) -> None:
    problem = solution.problem
    unit = f" {problem.reward_unit}" if problem.reward_unit else ""
    say(problem.description or problem.name, "bold")
    if solution.gain is not None:
        say(f"Long-run yield: {figure(solution.gain)}{unit} a year.")
        if gains := _gains_if_unequal(solution):
            say(f"It depends on the start, from {figure(min(gains))} to {figure(max(gains))}.")
    else:
        terminal = problem.horizon and problem.terminal and not problem.table
        what = problem.objective.capitalize() + (", with the terminal reward" if terminal else "")
        say(f"{what}: {figure(solution.advise(solution.start).value)}{unit}.")
    start = ", ".join(
        f"{name} {shown(problem.states[name], x)}" for name, x in solution.start.items()
    )
    say(f"Starting from: {start}.")
    say(
        f"Converged by the {solution.method} method in {solution.iterations} sweeps and "
        f"{solution.seconds:.1f} s, to within {solution.error_bound:.1g}"
        f"{'' if problem.table else ' on this grid'}."
    )
    show_examples(problem, solution.start, solution.advise)


def show_examples(problem: Problem, start: State, advise: Callable[[State], Advice]) -> None:
    examples = _examples(problem, start, advise)
    axes = {**problem.actions}
    varied = next(iter(problem.states))
    quotas = [problem.outputs[name].label or name for name in examples[0].quota]
    show_table(
        [varied, *axes, *(f"take: {label}" for label in quotas)],
        (
            [
                _cell(problem.states[varied], advice.state[varied]),
                *(_cell(axis, advice.action[name]) for name, axis in axes.items()),
                *(in_whole_animals(x, problem.outputs[n].unit) for n, x in advice.quota.items()),
            ]
            for advice in examples
        ),
    )
    if len(problem.states) > 1:
        say("The other states are as at the start.")
    if problem.caveat:
        say(problem.caveat)


def shown(axis: Axis, value: float) -> str:
    return axis.names[int(value)] if axis.names else figure(value)


def _gains_if_unequal(solution: Solution) -> list[float]:
    gains = solution.gain_by_state
    return gains.tolist() if gains is not None and np.ptp(gains) else []


def _cell(axis: Axis, value: float) -> str | float:
    return axis.names[int(value)] if axis.names else value


def _examples(problem: Problem, start: State, advise: Callable[[State], Advice]) -> list[Advice]:
    """First-year advice along the first state, with the others held at the start."""
    name, axis = next(iter(problem.states.items()))
    if axis.continuous:
        values = np.linspace(axis.nodes[0], axis.nodes[-1], 9)[1 : 1 + EXAMPLE_CENSUSES]
    else:
        values = axis.nodes[np.unique(np.linspace(0, len(axis) - 1, 10).astype(int))]
    examples = []
    for value in values:
        with suppress(InputError):  # not every such state can exist
            examples.append(advise({**start, name: value}))
    return examples or [advise(start)]
