"""The state that a hunt leaves, for the surveys that are made then."""

from functools import partial

import jax.numpy as jnp

from mdp.errors import InputError
from mdp.model import Model, Point, counted_states, find_harvests, required_arguments
from mdp.stating import Harvest, NamedEquation, Names, Problem


def left_by_hunt(problem: Problem, model: Model) -> NamedEquation:
    """A function `(s, a, p)` that gives every state: as the problem says, or as is evident."""
    rule = problem.after_hunt
    if rule is None:
        counted, harvests = counted_states(problem, model), find_harvests(problem, model)
        if len(counted) == len(harvests) == 1 and not harvests[0].of:
            rule = partial(_less_the_kill, counted[0], harvests[0])
        elif problem.decision and set(problem.after or problem.states) == set(problem.states):
            rule = problem.decision
        else:
            raise InputError(
                f"A survey after the hunt must know what the hunt leaves, but '{problem.name}' "
                "does not say. Add `after_hunt`, a function (s, a, p) that returns those states."
            )
    return lambda s, a, p: {name: s[name] for name in s} | {**rule(s, a, p)}


def _less_the_kill(stock: str, harvest: Harvest, s: Names, a: Names, p: Names) -> Point:
    size = harvest.population
    there = size(s, a, p) if required_arguments(size) == 3 else size(s, p)
    as_set = a[harvest.action] * (there if harvest.rate else 1)
    kill = harvest.taken(s, a, p) if harvest.taken else as_set
    deaths = kill * (1 + harvest.wounding(p)) if harvest.wounding else kill
    return {stock: jnp.maximum(there - deaths, 0.0)}
