"""What is really done when a policy asks for more than the world allows."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from mdp.model import Model, Point

BISECTIONS = 40
# How near, as a share of its axis, an action must be to a round limit to be put on it.
SNAP = 1e-7


def carried_out(
    model: Model, states: Point, planned: Point, limit: Partial | None
) -> tuple[Point, Array]:
    """For a block of states: the actions carried out, and which of them were cut back.

    The problem's own `cap` decides. Without one, it is the nearest feasible action.
    """
    there = jax.vmap(partial(limit, model.time))(states, planned) if limit else planned
    short = jnp.stack([there[name] < planned[name] for name in planned]).any(axis=0)
    actions = _on_axes(model, there)
    allowed = jax.vmap(partial(_allowed, model))(states, actions)
    cap = partial(model.call, model.equations.cap) if model.equations.cap else None

    def cut_back() -> Point:
        capped = jax.vmap(cap or partial(_nearest_feasible, model))(states, actions)
        return jax.tree.map(partial(jnp.where, allowed), actions, capped)

    settled = allowed | jax.vmap(model.extinct)(states)
    done = cut_back() if cap else lax.cond(settled.all(), lambda: actions, cut_back)
    return done, short | ~allowed | jax.vmap(model.actions.outside)(planned)


def _allowed(model: Model, state: Point, action: Point) -> Array:
    return model.feasible(state, action) & (model.reward(state, action) != -jnp.inf)


def _on_axes(model: Model, planned: Point) -> Point:
    """Within each action's range, and rounded down to a value of each discrete one."""
    actions = model.actions.clamp(planned)
    for name, axis in model.actions.items():
        if not axis.continuous:
            rounded = axis.nodes[axis.locate(actions[name])[0]]
            actions[name] = jnp.where(jnp.isnan(actions[name]), jnp.nan, rounded)
    return actions


def _nearest_feasible(model: Model, state: Point, wanted: Point) -> Point:
    """The nearest on the action grid, then as far towards `wanted` as stays feasible."""
    options = model.actions.node(jnp.arange(model.actions.size))
    distance = sum(
        jnp.abs(options[name] - wanted[name]) / (axis.nodes[-1] - axis.nodes[0])
        for name, axis in model.actions.items()
        if len(axis) > 1
    )
    allowed = jax.vmap(partial(_allowed, model, state))(options)
    nearest = model.actions.node(jnp.where(allowed, distance, jnp.inf).argmin())

    def towards(share: Array) -> Point:
        return {
            name: nearest[name] + (share * (wanted[name] - nearest[name]) if axis.continuous else 0)
            for name, axis in model.actions.items()
        }

    def bisect(_: int, known: tuple[Array, Array]) -> tuple[Array, Array]:
        share, step = known
        return jnp.where(
            _allowed(model, state, towards(share + step)), share + step, share
        ), step / 2

    share, _ = lax.fori_loop(0, BISECTIONS, bisect, (jnp.float64(0), jnp.float64(0.5)))
    found = _snapped(model, state, towards(share), nearest, wanted)
    return jax.tree.map(lambda value: jnp.where(allowed.any(), value, jnp.nan), found)


def _snapped(model: Model, state: Point, action: Point, node: Point, wanted: Point) -> Point:
    """Exactly the node, what was wanted or the whole stock, where bisection all but found it.

    Otherwise the slack in `catch <= stock + 1e-9` would be taken too, and leave less than nothing.
    """
    snapped = dict(action)
    for name, axis in model.actions.items():
        if axis.continuous:
            reach = SNAP * (axis.nodes[-1] - axis.nodes[0])
            for limit in (node[name], wanted[name], *state.values()):
                near = jnp.abs(action[name] - limit) <= reach
                snapped[name] = jnp.where(near, limit, snapped[name])
    return jax.tree.map(partial(jnp.where, _allowed(model, state, snapped)), snapped, action)
