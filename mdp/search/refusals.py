"""What a search cannot do."""

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from mdp.arrays import Numbers
from mdp.model import Model, Point, population_states, run_once, start_state
from mdp.paths import Controller, Loop, Luck, Order, Span, rollout, uniforms
from mdp.stating import Problem

_PATHS, _YEARS = 8, 400
# A herd that is left alone and grows so many times over, or to its axes' end, has no limit.
_BOUNDLESS = 1e6


def search_objection(problem: Problem, model: Model) -> str:
    """Why this problem cannot be searched, if there is a reason."""
    if discrete := [
        n for n, axis in problem.actions.items() if not axis.continuous and len(axis) > 1
    ]:
        return f"the action '{discrete[0]}' is discrete, and a search needs a gradient"
    equations = model.equations
    if equations.uses_time and not problem.horizon:
        return "its equations change with the year, and it has no horizon"
    if problem.unsolvable and problem.start is None and not problem.needs_start:
        return "it has no `start`"
    points = [model.after] if equations.split else [model.states, model.actions]
    moved = [{n: {n} if axis.continuous else set() for n, axis in grid.items()} for grid in points]
    reads = equations.chances.sources(dict.fromkeys(model.params, frozenset()), frozenset(), *moved)
    for shock, names in reads.items():
        if names:
            return f"the chances of '{shock}' depend on '{min(names)}', which a gradient cannot see"
    if problem.horizon or problem.aim.measure != "yield":
        return ""
    start, herd = start_state(problem, model), population_states(problem, model)
    weather = {name: uniforms(0, name, _YEARS, _PATHS) for name in model.all_streams}
    last = dict(zip(model.states.names, _left_alone(model.smoothed, start, weather).T, strict=True))
    if herd and np.median(sum(last[n] for n in herd)) > _BOUNDLESS * sum(start[n] for n in herd):
        return "nothing limits its growth, so neither is its yield limited"
    return ""


@run_once
def _left_alone(model: Model, start: Point, weather: Point) -> Numbers:
    starts = {name: jnp.full(_PATHS, x) for name, x in start.items()}
    idle = Controller(Partial(lambda memory, _: (Order(model.actions.first, {}), memory)))
    return rollout(
        model, Loop(idle), starts, Luck(weather, {}), Span(_YEARS, jnp.zeros(_YEARS))
    ).states
