"""A solution in a few lines that a manager can read, or as JSON."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from harvest_mdp.printing.terminal import figure, say, show_table, tell
from mdp import Advice, Axis, InputError, ModelWarning, Problem, Solution
from mdp.advice import quotas_of

EXAMPLE_CENSUSES = 6
HERD_SIZES = (0.5, 0.75, 1, 1.25, 1.5, 2)  # as multiples of the start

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
    varied, examples = _examples(problem, start, advise)
    quotas = {
        name: quota for name, quota in quotas_of(problem).items() if name in examples[0].quota
    }
    headings = [f"take: {x.label if x.whole else x.noun}" for x in quotas.values()]
    show_table(
        [*varied, *problem.actions, *headings],
        (
            [
                *(_cell(problem.states[name], advice.state[name]) for name in varied),
                *(advice.action | advice.choice).values(),
                *(quota.rounded(advice.quota[name]) for name, quota in quotas.items()),
            ]
            for advice in examples
        ),
    )
    for note in dict.fromkeys(note for advice in examples for note in advice.notes):
        tell("Note", note)
    if len(problem.states) > len(varied):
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


def _examples(
    problem: Problem, start: State, advise: Callable[[State], Advice]
) -> tuple[list[str], list[Advice]]:
    """The states to vary and the first year's advice, on the first line that moves the harvest."""
    best: tuple[list[str], list[Advice]] = ([next(iter(problem.states))], [])
    # Most lines are not shown, and advice keeps its warnings as notes.
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        for line in _lines(problem, start):
            examples = []
            for change in line:
                with suppress(InputError):  # not every such state can exist
                    examples.append(advise({**start, **change}))
            if _variety(examples) > _variety(best[1]):
                best = list(line[0]), examples
            if _variety(examples) > min(len(line), EXAMPLE_CENSUSES) / 2:
                break
        return best[0], best[1] or [advise(start)]


def _variety(examples: list[Advice]) -> int:
    return len({tuple(map(figure, (x.quota or x.action).values())) for x in examples})


def _lines(problem: Problem, start: State) -> Iterator[list[State]]:
    """Changes to the start: the whole herd scaled, and then each state alone."""
    shares = np.linspace(0, 1, 9)[1 : 1 + EXAMPLE_CENSUSES]
    herd = {
        name: axis
        for name, axis in problem.states.items()
        if axis.continuous and (problem.toml_source or axis.unit == "animals")
    }
    room = [axis.nodes[-1] / start[name] for name, axis in herd.items() if start[name] > 0]
    if len(herd) > 1 and room:
        for sizes in ([size for size in HERD_SIZES if size <= min(room)], shares * min(room)):
            yield [{name: _countable(size * start[name]) for name in herd} for size in sizes]
    for name, axis in problem.states.items():
        if axis.continuous:
            values = axis.nodes[0] + shares * np.ptp(axis.nodes)
        else:
            values = axis.nodes[np.unique(np.linspace(0, len(axis) - 1, 10).astype(int))]
        yield [{name: value} for value in values]


def _countable(number: float) -> float:
    """Down to a whole number, unless the unit is so large that this would change the herd."""
    return np.floor(number) if number >= 10 else number
