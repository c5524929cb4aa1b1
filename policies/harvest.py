"""Finding which action is the harvest, for rules and errors that speak of animals taken."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Harvest, InputError, Problem
from mdp.model import Model
from mdp.tracing import in_float64


def find_harvest(problem: Problem, model: Model) -> Harvest | None:
    """As declared, or as the equations show it to be for one stock and one action."""
    if problem.harvest:
        return problem.harvest
    stocks = [name for name, axis in problem.states.items() if axis.continuous]
    if len(stocks) != 1 or len(problem.actions) != 1:
        return None
    (stock,), (action,) = stocks, problem.actions
    is_amount, is_rate = np.asarray(_acts_as(model, stock, action))
    if is_amount == is_rate:
        return None
    return Harvest(action, lambda s, p: s[stock], rate=bool(is_rate))


def require_harvest(problem: Problem, model: Model, purpose: str) -> Harvest:
    harvest = find_harvest(problem, model)
    if harvest is None:
        raise InputError(
            f"{purpose} needs to know which action of '{problem.name}' is the harvest. Add "
            '`harvest=Harvest("catch", lambda s, p: s.stock)` to the problem, in its own names.'
        )
    return harvest


@in_float64
@jax.jit(static_argnums=(1, 2))
def _acts_as(model: Model, stock: str, action: str) -> Array:
    """Whether taking a little is the same as having had that amount less, or that share less."""
    top = dict(model.states.items())[stock].nodes[-1]
    size = 0.61 * top
    state = {name: axis.nodes[len(axis) // 2] for name, axis in model.states.items()}

    def following(stock_size: Array, taken: Array | float) -> Array:
        return model.outcomes(model.decide({**state, stock: stock_size}, {action: taken}))[0][stock]

    def same(taken: Array | float, left: Array) -> Array:
        return jnp.allclose(following(size, taken), following(left, 0.0), 1e-9, 0.0)

    return jnp.stack([same(0.1 * size, 0.9 * size), same(0.1, 0.9 * size)])
