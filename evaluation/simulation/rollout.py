"""The compiled loop of a simulation: a block of paths, year by year."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from evaluation.simulation.imperfections import Fieldwork
from mdp.model import Model, Point, Varying
from mdp.paths import carried_out, live
from policies.interface import Controller, Observation


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Run:
    """What all paths share. `weather` has a value a year for scripted shocks, NaN for chance."""

    model: Model
    controller: Controller
    fieldwork: Fieldwork | None
    weather: Point
    first_time: Any
    varying: Varying | None = None  # if each path has settings of its own


def roll(run: Run, block: tuple[Point, Point, dict[str, Point]]) -> dict[str, Any]:
    """Every year of a block of settings and starts. Uniforms and results are years by paths."""
    settings, *paths = block
    if not (varying := run.varying):
        return _roll(run, *paths)

    def alone(own: Point, path: Any) -> Any:
        record = _roll(
            replace(run, model=varying.given(own)), *jax.tree.map(lambda x: x[..., None], path)
        )
        return jax.tree.map(lambda x: x[:, 0], record)

    return dict(jax.vmap(alone, (0, -1), 1)(settings, paths))


def earn(run: Run, block: tuple[Point, Point, dict[str, Point]]) -> Any:
    """The rewards, the last states, and which paths were sound. The rest is then not computed."""
    record = roll(run, block)
    last = {name: states[-1] for name, states in record["states"].items()}
    return record["reward"], last, record["sound"].all(axis=0)


def _roll(run: Run, starts: Point, uniforms: dict[str, Point]) -> dict[str, Any]:
    years, paths = uniforms["manager"]["policy"].shape
    model = run.model
    no_shocks = {name: values[0] for name, values in model.shock_values.items()}
    first = (run.controller.memory, model.actions.first, no_shocks)
    carried = jax.tree.map(lambda x: jnp.broadcast_to(x, (paths, *jnp.shape(x))), first)
    inputs = (run.first_time + jnp.arange(years), uniforms, run.weather)
    (last, *_), record = lax.scan(partial(_year, run), (starts, starts, *carried), inputs)
    record["states"] = jax.tree.map(lambda x, y: jnp.vstack([x, y]), record["states"], last)
    ended = jax.vmap(model.at(run.first_time + years).extinct)(last)
    record["extinct"] = jnp.vstack([record["extinct"], ended])
    return dict(record)


def _year(run: Run, carried: Any, inputs: Any) -> tuple[Any, dict[str, Any]]:
    time, uniforms, weather = inputs
    states, seen, memory, last_actions, last_shocks = carried
    model = run.model.at(time)
    planned, seen, memory = jax.vmap(partial(_plan, run, model))(
        states, seen, memory, last_actions, last_shocks, uniforms["manager"]
    )
    actions, capped = carried_out(model, states, planned, run.controller.limit)
    following, shocks, record = jax.vmap(partial(live, model, weather))(
        states, actions, uniforms["nature"]
    )
    record["capped"] = capped & ~record["extinct"]
    done = record["actions"]
    if run.fieldwork:
        done = jax.vmap(partial(run.fieldwork.reported, model))(
            states, seen, done, uniforms["manager"]
        )
    return (model.states.named(following), seen, memory, done, shocks), record


def _plan(
    run: Run,
    model: Model,
    state: Point,
    last_seen: Point,
    memory: Any,
    last_action: Point,
    last_shocks: Point,
    uniforms: Point,
) -> tuple[Point, Point, Any]:
    seen, counted, readings = state, jnp.bool_(True), dict[str, Any]()
    if work := run.fieldwork:
        seen, counted, readings = work.census(model, state, last_seen, uniforms, run.first_time)
    draw = uniforms["policy"]
    known = Observation(seen, model.time, counted, last_action, last_shocks, draw, readings)
    planned, memory = run.controller.act(memory, known)
    if not run.controller.keeps_to_plan:
        planned = model.permitted(seen, planned)
    if run.fieldwork:
        planned = run.fieldwork.attempt(model, state, seen, planned, uniforms)
    return planned, seen, memory
