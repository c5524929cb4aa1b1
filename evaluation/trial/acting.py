"""What is counted and done in given states, and what was at fault if that is not finite."""

from functools import partial

import jax
import numpy as np
from jax import Array

from mdp import InputError
from mdp.errors import describe
from mdp.model import Model, Point, compiled, fault_in_state, fault_in_year, rowwise
from mdp.paths import carried_out
from policies.interface import Controller


@compiled
def actions_in(shared: tuple[Model, Controller], states: Point) -> tuple[Point, Array]:
    """A kernel: what a Markov policy carries out, and where the world cut that back."""
    model, controller = shared
    planned = jax.vmap(partial(controller.action_at, time=model.time))(states)
    planned = jax.vmap(model.permitted)(states, planned)
    return carried_out(model, states, planned, controller.limit)


@rowwise
def counts_in(model: Model, state_and_year: tuple[Point, Array]) -> Point:
    return model.at(state_and_year[1]).counts(state_and_year[0])


@rowwise
def terminal_in(model: Model, state: Point) -> Array:
    return model.terminal(state)


def fault_in_step(model: Model, policy: str, state: Point, action: Point) -> InputError:
    if np.isfinite(list(action.values())).all():
        return fault_in_year(model, state, action)
    if not jax.vmap(model.feasible, (None, 0))(state, model.actions.all_nodes()).any():
        return fault_in_state(model, state)
    return InputError(
        f"Actions must be finite, but in state ({describe(state)}) the policy '{policy}' "
        f"gives ({describe(action)}). Guard the division, logarithm or root that causes it."
    )
