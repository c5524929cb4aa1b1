"""Testing a problem's escapement claim against its own reward, decision and feasibility."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.errors import describe, unknown_name
from mdp.model import Grid, Model, Point, classify, run_once
from mdp.stating import Problem

SAMPLES = 16_384
TOLERANCE = 1e-7

# In the order of `_breaches`. The first four are of a sampled action, the rest of one that the
# declaration itself returns.
_BREACHES = (
    "the first action, which must take nothing, is not feasible",
    "the action raises a harvested coordinate, or takes it below its axis",
    "the action moves a coordinate that is not declared harvested",
    "the reward is not the first action's reward plus the worth removed",
    "the declared action is not feasible, or lies outside the action axes",
    "the declared action does not leave what it was asked to leave",
    "the declared action's reward is not the first action's reward plus the worth removed",
)


def escapement_objection(problem: Problem, model: Model) -> str | None:
    """Why the escapement form cannot be used, if there is a reason."""
    if problem.escapement is None:
        return "the problem declares no `escapement`"
    if problem.permitted:
        return "the plan limits the actions that may be taken"
    for name in problem.escapement.harvested:
        if name not in model.after.names:
            raise unknown_name("axis after the decision called", name, model.after.names)
    valid, extinct = classify(model)
    if problem.after is None and not valid.all():
        return "a problem with a `valid` region needs `after` axes that fill a box"
    living = np.flatnonzero(valid & ~extinct)
    if not living.size:
        return "no state on the grid is alive"

    random = np.random.default_rng(0)
    states = model.states.node(random.choice(living, SAMPLES))
    actions = model.actions.node(random.integers(model.actions.size, size=SAMPLES))
    # A third at each end, since limits on the action show when all or nothing is taken.
    kept = {name: random.uniform(-1, 2, SAMPLES).clip(0, 1) for name in model.equations.harvested}
    times = random.integers(problem.horizon or 1, size=SAMPLES)
    breaches, declared = _breaches(model, (states, actions, kept, times))
    if not breaches.any():
        return None
    kind, row = np.argwhere(breaches.T)[0]
    state, action = (
        describe({name: values[row] for name, values in point.items()})
        for point in (states, actions if kind < 4 else declared)
    )
    return f"in state ({state}) under action ({action}), {_BREACHES[kind]}"


@run_once
@partial(jax.vmap, in_axes=(None, 0))
def _breaches(model: Model, sample: tuple[Point, Point, Point, Array]) -> tuple[Array, Point]:
    state, action, kept, time = sample
    model = model.at(time)
    axes, nothing = dict(model.after.items()), model.actions.first
    available = model.available(state)
    full_value = model.reward(state, nothing) + model.worth(available)

    def pays_worth(taken: Point, left: Point) -> Array:
        reward = model.reward(state, taken)
        scale = jnp.abs(full_value) + jnp.abs(reward) + jnp.abs(model.worth(available))
        return jnp.abs(reward + model.worth(left) - full_value) <= TOLERANCE * scale

    (left,) = model.decide(state, action)
    allowed = model.feasible(state, action)
    floor = model.least_left(available)
    in_reach = {name: jnp.clip(left[name], floor[name], available[name]) for name in kept}

    wanted = dict(available)
    for name, share in kept.items():
        wanted[name] = floor[name] + share * (available[name] - floor[name])
        if not axes[name].continuous:
            wanted[name] = axes[name].nodes[axes[name].locate(wanted[name])[0]]
    declared = model.action_leaving(state, wanted)
    on_axes = ~model.actions.outside(declared) & (model.actions.corners(declared)[1].sum() > 0)

    holds = (
        model.feasible(state, nothing),
        ~allowed | _same(model.after, left, {**left, **in_reach}),
        ~allowed | _same(model.after, available, {**left, **{n: available[n] for n in kept}}),
        ~allowed | pays_worth(action, left),
        model.feasible(state, declared) & on_axes,
        _same(model.after, model.decide(state, declared)[0], wanted),
        pays_worth(declared, wanted),
    )
    return ~jnp.stack(holds), declared


def _same(grid: Grid, one: Point, other: Point) -> Array:
    close = [
        jnp.abs(one[name] - other[name]) <= TOLERANCE * (axis.nodes[-1] - axis.nodes[0])
        for name, axis in grid.items()
    ]
    return jnp.stack(close).all()
