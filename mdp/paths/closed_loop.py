"""The one closed loop, which simulating, tuning and searching all run.

A year has five phases: the census, the manager's decision, the hunt, its report, and nature. This
is management strategy evaluation (Smith 1994), with the world as the operating model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp.arrays import ByPath, ByYear, Numbers, Scalar, Time
from mdp.model import Model, Point, without_repeats
from mdp.paths.capping import carried_out
from mdp.paths.controller import Controller, Information, Order
from mdp.paths.living import live
from mdp.paths.observer import Notebook, Observer
from mdp.paths.weather import Luck
from mdp.stating import Problem

# A discounted total is followed until this little weight is left.
WEIGHT_LEFT = 1e-3


class Span(NamedTuple):
    """How many years are run, and the weight in the score of each, and of the terminal reward."""

    years: Time
    weights: ByYear
    terminal: Scalar = 0.0

    @classmethod
    def of(cls, problem: Problem, settling: int, most: int) -> "Span":
        """The problem's criterion. Years past `most` are taken to be like the settled ones."""
        discount = 1.0 if problem.discount is None else problem.discount
        if problem.horizon:
            return cls(
                problem.horizon, discount ** np.arange(problem.horizon), discount**problem.horizon
            )
        settled = (np.arange(most) >= settling) / (most - settling)
        if problem.criterion == "average":
            return cls(most, settled)
        years = min(math.ceil(math.log(WEIGHT_LEFT, max(discount, WEIGHT_LEFT))), most)
        weights, rest = discount ** np.arange(most), discount**years / (1 - discount)
        return cls(
            years, weights + rest * (settled if years == most else np.arange(most) == years - 1)
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Loop:
    """All of the closed loop but the world. Without an `observer`, the manager sees the truth."""

    controller: Controller
    observer: Observer | None = None
    script: Point = field(default_factory=dict)  # by shock, a value a year, or NaN for chance


class Ending(NamedTuple):
    score: ByPath
    extinct: ByPath
    off_grid: ByPath  # the share of years that ended outside the axes
    states: ByPath  # with the axes last
    years: Point  # whatever was kept of each, by year and path


class _Between(NamedTuple):
    """What one year hands to the next, by path."""

    states: Numbers  # the true ones, with the axes last
    seen: Point
    memory: object
    action: Point
    kills: Point
    shocks: Point
    score: Numbers
    strayed: Numbers
    notebook: Notebook | None


def rollout(
    world: Model,
    loop: Loop,
    starts: Point,
    luck: Luck,
    span: Span,
    *,
    keep: Callable[[Point], Point] | None = None,
    memories: object = None,
    for_gradient: bool = False,
) -> Ending:
    """A block of paths, from the world's year on.

    `keep` picks what is wanted from each year's record. It and a gradient need `span.years` to be
    a Python number. `memories` gives each path a first memory of its own.
    """
    paths, observer = len(next(iter(starts.values()))), loop.observer
    harvests = [quota.action for quota in observer.quotas.each] if observer else []
    memory, action, kills, shocks = jax.tree.map(
        lambda x: jnp.broadcast_to(x, (paths, *jnp.shape(x))),
        (
            loop.controller.memory if memories is None else (),
            world.actions.first,
            dict.fromkeys(harvests, np.float64(0)),
            {name: values[0] for name, values in world.shock_values.items()},
        ),
    )
    seen, nothing = observer.visible(starts) if observer else {}, jnp.zeros(paths)
    memory = memory if memories is None else memories
    notebook = jax.vmap(partial(observer.notebook, world))(starts) if observer else None
    first = _Between(
        world.states.stacked(starts),
        seen,
        memory,
        action,
        kills,
        shocks,
        nothing,
        nothing,
        notebook,
    )

    def year(before: _Between, number: Array) -> tuple[_Between, Point]:
        drawn, script, weight = jax.tree.map(
            lambda rows: jnp.asarray(rows)[number], (luck, loop.script, span.weights)
        )
        after, record = _year(
            world.at(world.time + number), loop, before, drawn, script, world.time
        )
        score, strayed = (
            before.score + weight * record["reward"],
            before.strayed + record["off_grid"],
        )
        return after._replace(score=score, strayed=strayed), keep(record) if keep else {}

    step = jax.checkpoint(without_repeats(year), prevent_cse=False) if for_gradient else year
    if isinstance(span.years, int):
        last, years = lax.scan(step, first, jnp.arange(span.years))
    else:
        last, years = lax.fori_loop(0, span.years, lambda n, x: step(x, n)[0], first), {}
    end, states = world.at(world.time + span.years), world.states.named(jnp.asarray(last.states))
    terminal = jnp.where(span.terminal == 0, 0.0, span.terminal * jax.vmap(end.terminal)(states))
    extinct = jax.vmap(end.extinct)(states)
    return Ending(last.score + terminal, extinct, last.strayed / span.years, last.states, years)


def _year(
    world: Model, loop: Loop, before: _Between, luck: Luck, script: Point, first_time: Time
) -> tuple[_Between, Point]:
    states, observer = world.states.named(jnp.asarray(before.states)), loop.observer
    decide = partial(_census_and_decision, world, loop, first_time)
    tried, seen, memory, notebook = jax.vmap(decide)(states, before, luck.manager)
    actions, capped = carried_out(world, states, tried, loop.controller.limit)
    following, shocks, record = jax.vmap(partial(live, world, script))(states, actions, luck.nature)
    record["capped"] = capped & ~record["extinct"]
    done, kills = record["actions"], before.kills
    if observer and notebook:
        notebook = jax.vmap(partial(observer.after_hunt, world))(states, done, notebook)
        done, kills = jax.vmap(partial(observer.report, world))(states, seen, done, luck.manager)
    after = before._replace(
        memory=memory, action=done, kills=kills, shocks=shocks, notebook=notebook
    )
    return after._replace(states=following, seen=seen if observer else {}), record


def _census_and_decision(
    world: Model, loop: Loop, first_time: Time, state: Point, before: _Between, uniforms: Point
) -> tuple[Point, Point, object, Notebook | None]:
    """For one path: what the hunters try, what was seen, and what is remembered and noted."""
    seen, counted, readings, notebook = state, jnp.bool_(True), Point(), before.notebook
    if (observer := loop.observer) and notebook:
        seen, counted, readings, notebook = observer.census(
            world, state, before.seen, notebook, uniforms, first_time
        )
    draw = uniforms.get("policy", 0.5)
    told = Information(
        seen, world.time, counted, before.action, before.shocks, draw, readings, before.kills
    )
    order, memory = loop.controller.act(before.memory, told)
    if not isinstance(order, Order):
        order = Order(world.permitted(seen, order), {})
    tried = observer.attempt(world, state, seen, order, uniforms) if observer else order.action
    return tried, seen, memory, notebook
