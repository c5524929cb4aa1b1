"""Telling when nothing is taken."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Problem
from mdp.model import Model, Point, find_harvests, run_once
from mdp.stating import EDGE_SLACK

_SAMPLE = 256


def first_action_harvests(problem: Problem, model: Model) -> bool:
    """Whether the first value of every action, which is meant to take nothing, plainly does not."""
    if problem.table:
        return False
    if harvests := find_harvests(problem, model):
        return any(problem.actions[harvest.action].nodes[0] > 0 for harvest in harvests)
    return bool(_first_leaves_fewest(model))


@run_once
def _first_leaves_fewest(model: Model) -> Array:
    """Whether, over a sample of states, some other action leaves more and none leaves less."""
    random = np.random.default_rng(0)
    states, actions = (
        {name: axis.nodes[random.integers(len(axis), size=_SAMPLE)] for name, axis in grid.items()}
        for grid in (model.states, model.actions)
    )
    amounts = np.array([not axis.names for axis in model.states.axes])

    def expected(state: Point, action: Point) -> Array:
        following, probability = model.outcomes(model.decide(state, action))
        return jnp.stack([probability @ following[name] for name in model.states.names])

    def spared(state: Point, action: Point) -> Array:
        more = expected(state, action) - expected(state, model.actions.first)
        sound = model.valid(state) & model.feasible(state, action) & ~model.extinct(state)
        return jnp.where(sound & amounts, more, 0.0)

    more = jax.vmap(spared)(states, actions)
    rounding = EDGE_SLACK * jnp.stack([jnp.ptp(axis.nodes) for axis in model.states.axes])
    return (more > rounding).any() & ~(more < -rounding).any()
