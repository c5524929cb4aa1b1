"""Running a problem's equations over its states and actions, looking for what is unsound."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.display import figure
from mdp.errors import describe
from mdp.model import (
    Model,
    Point,
    block_size,
    fault_in_state,
    fault_in_year,
    map_rows,
    rowwise,
    standing,
)

# States are sampled when their number times the actions and outcomes would pass this.
MOST_OUTCOMES = 50_000_000
MOST_STATES, MOST_ABOUT = 500_000, 1000
_FAULTS = {
    "probabilities": "Shock probabilities are distributions",
    "rewards": "Rewards are finite",
    "next states": "Next states are finite and on their axes",
}


@dataclass(frozen=True)
class Finding:
    subject: str
    level: Literal["ok", "warning", "error"]
    message: str


def survey(model: Model, horizon: int | None, about: Point | None = None) -> Iterator[Finding]:
    """Findings on feasibility, probabilities, finiteness and the edge of the grid.

    They are from its nodes, or if it has no grid worth the name from states `about` a given one.
    """
    states, times, scope = _states_to_try(model, horizon, about)
    if not len(times):
        yield Finding("states", "error", "Every state tried is extinct or not valid.")
        return
    size = block_size(len(times), model.actions.size * model.outcome_count)
    found = map_rows(_examine, model, (states, times), size)

    def state_at(row: int) -> tuple[Model, Point]:
        return model.at(int(times[row])), {name: column[row] for name, column in states.items()}

    def tally(affected: np.ndarray) -> str:
        return f" States affected: {affected.sum():,} of {scope}."

    stuck = ~found["any feasible"]
    if stuck.any():
        message = f"{fault_in_state(*state_at(int(stuck.argmax())))}{tally(stuck)}"
        yield Finding("feasibility", "error", message)
    else:
        yield Finding("feasibility", "ok", f"There is a feasible action in each of {scope}.")
    for subject, all_clear in _FAULTS.items():
        affected, action = found[subject]
        row = int(affected.argmax())
        if affected.any():
            fault = fault_in_year(*state_at(row), model.actions.node(action[row]))
            yield Finding(subject, "error", f"{fault}{tally(affected)}")
        else:
            yield Finding(subject, "ok", f"{all_clear} under every feasible action.")
    chance, action = found["off grid"]
    row = int(chance.argmax())
    if chance[row] > 0:
        message = (
            f"From state ({describe(state_at(row)[1])}) under action "
            f"({describe(model.actions.node(action[row]))}) the next state is outside the grid "
            f"with probability {figure(chance[row], 3)}, and is moved to its edge."
            f"{tally(chance > 0)} This matters only if a policy goes there."
        )
        yield Finding("grid edge", "warning", message)
    else:
        yield Finding("grid edge", "ok", "No feasible action leads outside the grid.")


def _sample_states(model: Model, count: int, about: Point | None) -> Point:
    """Living nodes: all of them, or those among `count` drawn at random."""
    grid, random = model.states, np.random.default_rng(0)
    if about:
        states = grid.about(about, count, random)
    elif grid.size <= count:
        states = grid.all_nodes()
    else:
        states = {name: random.choice(axis.nodes, count) for name, axis in grid.items()}
    valid, extinct = map_rows(standing, model, states, block_size(min(grid.size, count)))
    return {name: column[valid & ~extinct] for name, column in states.items()}


def _states_to_try(
    model: Model, horizon: int | None, about: Point | None
) -> tuple[Point, np.ndarray, str]:
    years = horizon if horizon and model.equations.uses_time else 1
    affordable = MOST_OUTCOMES // (model.actions.size * model.outcome_count * years)
    count = max(min(affordable, MOST_ABOUT if about else MOST_STATES), 1)
    states = _sample_states(model, count, about)
    found = len(next(iter(states.values())))
    scope = (
        f"{found:,} {'living' if model.states.size <= count and not about else 'sampled'} states"
    )
    repeated = {name: np.tile(column, years) for name, column in states.items()}
    scope += f" in {years} years" if years > 1 else ""
    return repeated, np.repeat(np.arange(years), found), scope


@rowwise
def _examine(model: Model, row: tuple[Point, Array]) -> dict[str, object]:
    """For each kind of trouble in one state: how bad it gets, and under which action."""
    state, time = row
    actions = model.actions.node(jnp.arange(model.actions.size))
    allowed, troubles = jax.vmap(partial(_troubles, model.at(time), state))(actions)
    worst = {
        kind: ((size * allowed).max(), (size * allowed).argmax()) for kind, size in troubles.items()
    }
    return {"any feasible": allowed.any(), **worst}


def _troubles(model: Model, state: Point, action: Point) -> tuple[Array, Point]:
    action = model.permitted(state, action)
    reward = model.reward(state, action)
    following, probability = model.outcomes(model.decide(state, action))
    placed = 0 * model.states.stacked(following).sum(axis=-1) + sum(
        jax.vmap(axis.locate)(following[n])[1]
        for n, axis in model.states.items()
        if not axis.continuous
    )
    lost = jax.vmap(lambda point: model.states.outside(point) & ~model.extinct(point))(following)
    return model.feasible(state, action) & (reward != -jnp.inf), {
        "probabilities": jnp.isnan(probability).any(),
        "rewards": ~jnp.isfinite(reward),
        "next states": (jnp.isnan(placed) & (probability > 0)).any(),
        "off grid": jnp.where(lost & (probability > 0), probability, 0.0).sum(),
    }
