"""A solution in a few lines that a manager can read, or as JSON."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from harvest_mdp.printing.evidence import show_search
from harvest_mdp.printing.terminal import elapsed, say, show_table, tell
from mdp import Advice, Axis, InputError, ModelWarning, Problem, Solution
from mdp.advice import quotas_of
from mdp.display import figure, percent, with_error

EXAMPLE_CENSUSES, MOST_COLUMNS = 6, 6
HERD_SIZES = (0.5, 0.75, 1, 1.25, 1.5, 2)  # as multiples of the start

State = Mapping[str, float]
Examples = tuple[list[str], list[Advice]]  # the states that are varied, and the advice


def facts(solution: Solution, on_target: float | None) -> dict[str, object]:
    problem = solution.problem
    named = ("converged", "method", "algorithm", "iterations", "residual", "error_bound")
    known = {
        "problem": problem.name,
        "criterion": problem.criterion,
        **{name: getattr(solution, name) for name in (*named, "start", "notes")},
        "unit": problem.reward_unit,
        "measure": problem.aim.measure,
        **{
            name: x
            for name, x in (("search", solution.search), ("on_target", on_target))
            if x is not None
        },
    }
    if problem.table:
        known["value"] = np.atleast_2d(solution.value)[0].tolist()
        known["policy"] = np.atleast_2d(solution.policy["action"])[0].tolist()
    if solution.gain is not None:
        return {**known, "gain": _gains_if_unequal(solution) or solution.gain}
    return {**known, "start_value": start_value(solution)}


def start_value(solution: Solution) -> float:
    return solution.search["value"] if solution.search else solution.advise(solution.start).value


def summarise(solution: Solution, examples: Examples, on_target: float | None) -> None:
    problem, found = solution.problem, solution.search
    aim, unit = problem.aim, f" {problem.reward_unit}" if problem.reward_unit else ""
    value = aim.shown(start_value(solution) if solution.gain is None else solution.gain)
    amount = with_error(value, found["standard_error"] if found else 0) + unit
    say(problem.description or problem.name, "bold")
    show_target(problem, on_target)
    if solution.gain is not None:
        say(f"Long-run {aim.measure}: {amount} a year.")
        if gains := _gains_if_unequal(solution):
            say(f"It depends on the start, from {figure(min(gains))} to {figure(max(gains))}.")
    else:
        terminal = problem.horizon and problem.terminal and not problem.table
        say(
            f"{problem.objective.capitalize()}{', with the terminal reward' if terminal else ''}: "
            f"{amount}."
        )
    show_start(problem, solution.start)
    if found:
        show_search(problem, found, elapsed())
    else:
        say(
            f"Converged by the {solution.method} method in {solution.iterations} sweeps and "
            f"{elapsed():.1f} s, to within {figure(solution.error_bound, 1)}"
            f"{'' if problem.table else ' on this grid'}."
        )
    show_examples(problem, *examples)


def show_target(problem: Problem, on_target: float | None) -> None:
    if on_target is not None:
        years = problem.horizon or "next 30"
        say(
            f"On target ({problem.aim.target}) in {percent(on_target)} of the {years} years, by "
            "simulation."
        )


def show_start(problem: Problem, start: State) -> None:
    if len(start) > MOST_COLUMNS and (herd := herd_axes(problem)):
        size = figure(sum(start[name] for name in herd))
        say(f"Starting from: {size} {next(iter(herd.values())).unit} in {len(herd)} classes.")
    else:
        say(
            "Starting from: "
            f"{', '.join(f'{n} {shown(problem.states[n], x)}' for n, x in start.items())}."
        )


def show_examples(problem: Problem, varied: list[str], examples: list[Advice]) -> None:
    quotas = {
        name: quota for name, quota in quotas_of(problem).items() if name in examples[0].quota
    }
    headings = [f"take: {x.label if x.whole else x.noun}" for x in quotas.values()]
    summed = len(varied) > MOST_COLUMNS

    def census(state: State) -> list[str | float]:
        return (
            [round(sum(state[n] for n in varied))]
            if summed
            else [_cell(problem.states[n], state[n]) for n in varied]
        )

    show_table(
        [*(["herd, shaped as at the start"] if summed else varied), *problem.actions, *headings],
        (
            [
                *census(advice.state),
                *(advice.action | advice.choice).values(),
                *(x.rounded(advice.quota[n], advice.quota_cap.get(n)) for n, x in quotas.items()),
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


def examples_of(problem: Problem, start: State, advise: Callable[[State], Advice]) -> Examples:
    """The states to vary and the first year's advice, on the first line that moves the harvest."""
    best: Examples = ([next(iter(problem.states))], [])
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
    herd = herd_axes(problem)
    room = [axis.nodes[-1] / start[name] for name, axis in herd.items() if start[name] > 0]
    if (len(herd) > 1 or problem.unsolvable) and room:
        about = [size for size in HERD_SIZES if size <= min(room)]
        for sizes in ([0.25, *about[:4]],) if problem.unsolvable else (about, shares * min(room)):
            yield [{name: _countable(size * start[name]) for name in herd} for size in sizes]
    for name, axis in () if problem.unsolvable and room else problem.states.items():
        if name in _last_kills(problem):
            continue
        if axis.continuous:
            values = axis.nodes[0] + shares * np.ptp(axis.nodes)
        else:
            values = axis.nodes[np.unique(np.linspace(0, len(axis) - 1, 10).astype(int))]
        yield [{name: value} for value in values]


def _last_kills(problem: Problem) -> set[str]:
    return {f"last_{name}" for name in problem.actions if f"{name}_last_kill" in problem.params}


def herd_axes(problem: Problem) -> dict[str, Axis]:
    """The states that count animals."""
    return {
        name: axis
        for name, axis in problem.states.items()
        if axis.continuous
        and (problem.toml_source or axis.unit == "animals")
        and name not in _last_kills(problem)
    }


def _countable(number: float) -> float:
    """Down to a whole number, unless the unit is so large that this would change the herd."""
    return np.floor(number) if number >= 10 else number
