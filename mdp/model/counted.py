"""Which states a census counts, and which a manager simply knows, as the equations show it.

Animals are the states that a harvest or extinction reads, and those that feed them and have a
life of their own. Last year's quota, a running total and a price are not.
"""

from functools import lru_cache, partial
from typing import Any

from mdp.model.grid import Point
from mdp.model.model import Model
from mdp.model.tracing import Traced
from mdp.model.translator import Translator
from mdp.stating import Problem

_ACTION, _CHANCE = "an action", "a shock"  # no state can have these names


def counted_states(problem: Problem, model: Model) -> list[str]:
    reaching, herd = _reaching(model), _herd(problem, model)
    alive = herd | {
        name
        for name, causes in reaching.items()
        if name in causes and (_CHANCE in causes or _ACTION not in causes)
    }
    feeding = set().union(*(reaching[name] for name in herd))
    return [
        name
        for name, axis in model.states.items()
        if axis.continuous
        and (name in herd or (name in feeding and reaching[name] & alive and axis.nodes[0] >= 0))
    ]


def census_counts(problem: Problem, model: Model) -> list[str]:
    """Those of `model.counts` that can be in error."""
    return list(model.equations.counts.result) if problem.counts else counted_states(problem, model)


def population_states(problem: Problem, model: Model) -> list[str]:
    """The states that add up to the size of the population."""
    reaching, herd, axes = _reaching(model), _herd(problem, model), problem.states
    animals = [
        name
        for name in counted_states(problem, model)
        if axes[name].unit != "share"
        and (name in herd or reaching[name] & herd or axes[name].unit == "animals")
    ]
    return [name for name in animals if axes[name].unit == axes[animals[0]].unit]


@lru_cache(maxsize=8)  # it traces each harvest
def _herd(problem: Problem, model: Model) -> set[str]:
    """Without a harvest or `extinct` to go by, the lasting states that actions and chance move."""
    state = {name: {name} for name in problem.states}
    read = partial(_sources, model)
    named = read(model.equations.extinct, state)
    for harvest in problem.harvests:
        population = Translator(problem).population(harvest)
        named |= read(population, state, dict.fromkeys(problem.actions, frozenset()))
    continuous = {name for name, axis in problem.states.items() if axis.continuous}
    reaching = _reaching(model)
    lasting = (
        {name for name in continuous if {name, *causes} <= reaching[name]}
        for causes in ((_ACTION, _CHANCE), (_ACTION,), ())
    )
    return next(filter(None, (named & continuous, *lasting)), continuous)


def _reaching(model: Model) -> dict[str, set[str]]:
    """All that has a bearing on each state in some later year."""
    equations, read = model.equations, partial(_sources, model)
    state = {name: {name} for name in model.states.names}
    decided: tuple[Point, ...] = (state, {name: {_ACTION} for name in model.actions.names})
    decided = (read(equations.decision, *decided),) if equations.split else decided
    causes_of = read(equations.chances, *decided)
    shocks = {name: {_CHANCE, *causes_of.get(name, ())} for name in model.shock_values}
    reaching = read(equations.nature, *decided, shocks)
    for through in state:
        for causes in reaching.values():
            if through in causes:
                causes |= reaching[through]
    return reaching


def _sources(model: Model, equation: Traced | None, *points: Point) -> Any:
    assert equation
    return equation.sources(dict.fromkeys(model.params, frozenset()), frozenset(), *points)
