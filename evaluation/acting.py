"""What a Markov policy does in given states, once the world has capped it."""

from functools import partial

import jax
from jax import Array

from evaluation.capping import carried_out
from mdp.grid import Point
from mdp.model import Model
from policies.interface import Controller


@jax.jit
def actions_in(shared: tuple[Model, Controller], states: Point) -> tuple[Point, Array]:
    """A kernel for `map_rows`: the actions carried out, and which of them were cut back."""
    model, controller = shared
    planned = jax.vmap(partial(controller.action_at, time=model.time))(states)
    return carried_out(model, states, planned)
