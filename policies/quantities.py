"""What a limit or a level may name: a class, the population, a survey, or a figure of the hunt."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from mdp import Counts, InputError, Names, Problem, Survey
from mdp.arrays import Scalar
from mdp.belief import left_by_hunt
from mdp.model import Model, Translator, find_harvests, population_states, required_arguments

Measure = Callable[[Names, Names, Names], Scalar]  # (s, a, p)


class NamedFigure(NamedTuple):
    measure: Measure
    at_census: bool  # whether the state alone decides it, so that `a` is not read
    # Of an index. `measure` has its stated detection, and each world has a factor on that.
    detection_cv: float = 0.0


def quantities_of(problem: Problem, model: Model) -> dict[str, NamedFigure]:
    """By name. A survey stands for its true value, with no counting error, when it is made."""
    of_hunt = {n: NamedFigure(x, False) for n, x in _of_the_hunt(problem, model).items()}
    at_census = {n: NamedFigure(x, True) for n, x in _at_the_census(problem, model).items()}
    surveyed = {n: _of_survey(problem, model, x) for n, x in problem.surveys.items()}
    targeted = {x.name: NamedFigure(x.measure, x.at_census) for x in problem.levels if x.measure}
    return of_hunt | targeted | surveyed | at_census


def _at_the_census(problem: Problem, model: Model) -> dict[str, Measure]:
    measures: dict[str, Measure] = {}
    harvests = find_harvests(problem, model)
    if harvests and (names := population_states(problem, model)):
        measures["population"] = lambda s, a, p: sum(s[name] for name in names)
    whole = [x.population for x in harvests if not x.of and required_arguments(x.population) == 2]
    if whole and "population" not in problem.outputs:
        measures["population"] = lambda s, a, p: whole[0](s, p)
    for name in model.equations.outputs.result:
        output = partial(_without_action, problem.outputs[name].function)
        with suppress(InputError):  # it reads the action
            Translator(problem).number(name, "sa", output)
            measures[name] = output
    if counts := problem.counts:
        for name in model.equations.counts.result:
            measures[name] = partial(_count, counts, name)
    return measures | {name: lambda s, a, p, name=name: s[name] for name in problem.states}


def _of_the_hunt(problem: Problem, model: Model) -> dict[str, Measure]:
    measures: dict[str, Measure] = {"yield": problem.reward}
    measures |= {name: problem.outputs[name].function for name in model.equations.outputs.result}
    return measures | {name: lambda s, a, p, name=name: a[name] for name in problem.actions}


def _count(counts: Counts, name: str, s: Names, a: Names, p: Names) -> Scalar:
    return counts.of_state(s, p)[name]


def _without_action(output: Measure, s: Names, a: Names, p: Names) -> Scalar:
    return output(s, Names("action", {}), p)


def _of_survey(problem: Problem, model: Model, survey: Survey) -> NamedFigure:
    left = left_by_hunt(problem, model) if survey.after_hunt else None

    def measure(s: Names, a: Names, p: Names) -> Scalar:
        state = Names("state", left(s, a, p), lambda: s.time) if left else s
        return survey.detected(p) * survey.figure(state, p, problem.counts)

    return NamedFigure(measure, not survey.after_hunt, survey.detection_cv)
