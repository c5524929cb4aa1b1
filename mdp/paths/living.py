"""One year of one simulated population."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from mdp.model import Model, Point


def live(
    model: Model, weather: Point, state: Point, action: Point, uniforms: Point
) -> tuple[Point, Point, dict[str, Any]]:
    """The next state, the shocks and a record. `weather` overrides any shock that it gives."""
    own, extinct = model.equations, model.extinct(state)
    if own.whole_action:
        action = model.call(own.whole_action, state, action)
    action = jax.tree.map(partial(jnp.where, extinct), model.actions.first, action)
    decided = model.decide(state, action)
    shocks = model.draw(decided, uniforms)
    for name, scripted in weather.items():
        drawn = shocks[name]
        shocks[name] = jnp.where(jnp.isnan(scripted), drawn, scripted.astype(drawn.dtype))
    following = model.call(own.whole_nature or own.nature, *decided, shocks)
    following = jax.tree.map(partial(jnp.where, extinct), state, following)
    reward = jnp.where(extinct, model.extinct_reward(), model.reward(state, action))
    # As in the solver, extinction is judged before clamping, which must not revive a population.
    clamped, next_year = model.states.clamp(following), model.at(model.time + 1)
    dies = next_year.extinct(following)
    kept = jax.tree.map(partial(jnp.where, dies & ~next_year.extinct(clamped)), following, clamped)
    record = {
        "states": state,
        "actions": action,
        "reward": reward,
        "outputs": model.outputs(state, action, shocks),
        "extinct": extinct,
        "off_grid": model.states.outside(following) & ~dies,
        "sound": extinct | (jnp.isfinite(reward) & _sound(model, decided, action, following)),
    }
    return kept, shocks, record


def _sound(model: Model, decided: tuple[Point, ...], action: Point, following: Point) -> Array:
    placed = [
        following[name] if axis.continuous else axis.locate(following[name])[1]
        for name, axis in model.states.items()
    ]
    chances = [listed.sum() for listed in model.chances(decided).values()]
    return jnp.isfinite(jnp.stack([*placed, *chances, *action.values()])).all()
