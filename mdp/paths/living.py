"""One year of one simulated population."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from mdp.model import Model, Point
from mdp.stating import EDGE_SLACK


def live(
    model: Model, weather: Point, state: Point, action: Point, uniforms: Point
) -> tuple[Array, Point, Point]:
    """The next state as a vector, the shocks and a record. `weather` overrides the draws."""
    equations, extinct = model.equations, model.extinct(state)
    if equations.whole_action:
        action = model.call(equations.whole_action, state, action)
    action = jax.tree.map(partial(jnp.where, extinct), model.actions.first, action)
    decided = model.decide(state, action)
    shocks = model.draw(decided, uniforms)
    for name, scripted in weather.items():
        drawn = shocks[name]
        shocks[name] = jnp.where(jnp.isnan(scripted), drawn, scripted.astype(drawn.dtype))
    following = model.call(equations.whole_nature or equations.nature, *decided, shocks)
    # As vectors, since XLA compiles a kernel for every result that it keeps apart.
    grid, next_year = model.states, model.at(model.time + 1)
    following = jnp.where(extinct, grid.stacked(state), grid.stacked(following))
    reward = jnp.where(extinct, model.extinct_reward(), model.reward(state, action))
    # As in the solver, extinction is judged before clamping, which must not revive a population.
    low, high = grid.ends
    clamped, slack = following.clip(low, high), EDGE_SLACK * (high - low)
    dies = next_year.extinct(grid.named(following))
    kept = jnp.where(dies & ~next_year.extinct(grid.named(clamped)), following, clamped)
    record = {
        "states": state,
        "actions": action,
        "reward": reward,
        "outputs": model.outputs(state, action, shocks),
        "extinct": extinct,
        "off_grid": (jnp.abs(following - clamped) > slack).any() & ~dies,
        "sound": extinct | (jnp.isfinite(reward) & _sound(model, decided, action, following)),
    }
    return kept, shocks, record


def _sound(model: Model, decided: tuple[Point, ...], action: Point, following: Array) -> Array:
    placed = [
        axis.locate(following[n])[1]
        for n, axis in enumerate(model.states.axes)
        if not axis.continuous
    ]
    chances = [listed.sum() for listed in model.chances(decided).values()]
    return jnp.isfinite(jnp.hstack([following, *placed, *chances, *action.values()])).all()
