"""Finding out why a value came out as NaN or infinite, and saying so."""

import jax
import numpy as np

from mdp.errors import InputError, describe
from mdp.model.grid import Grid, Point
from mdp.model.model import Decided, Model
from mdp.precision import in_float64
from mdp.stating import probability_fault

_NOT_FINITE = "Guard the division, logarithm or root that causes it, or rule it out in `feasible`."


@in_float64
def fault_in_state(model: Model, state: Point) -> InputError:
    """The error for a state that has no finite value."""
    actions = model.actions.all_nodes()

    def survey(action: Point) -> tuple[jax.Array, jax.Array]:
        reward = model.reward(state, action)
        decided = model.decide(state, action)
        if model.equations.split:
            onward = model.after.corners(decided[0])[1].sum()
        else:
            following, probability = model.outcomes(decided)
            placed = jax.vmap(lambda point: model.states.corners(point)[1].sum())(following)
            onward = jax.numpy.where(probability == 0, 0.0, probability * placed).sum()
        return model.feasible(state, action) & (reward != -np.inf), reward + onward

    allowed, results = map(np.asarray, jax.jit(jax.vmap(survey))(actions))
    if not allowed.any():
        return InputError(
            f"Every state needs a feasible action, but state ({describe(state)}) has none. "
            "Allow one there, such as taking nothing, or exclude the state with `valid`."
        )
    action = model.actions.node(np.argmax(allowed & ~np.isfinite(results)))
    return fault_in_year(model, state, action)


@in_float64
def fault_in_year(model: Model, state: Point, action: Point) -> InputError:
    """The error for a state and an action whose reward or outcome is unsound."""
    place = f"state ({describe(state)}) under action ({describe(action)})"
    reward = float(model.reward(state, action))
    if not np.isfinite(reward):
        return InputError(f"Rewards must be finite, but {place} earns {reward}. {_NOT_FINITE}")
    decided = model.decide(state, action)
    if model.equations.split and (fault := _off_axis(model.after, decided[0], place)):
        return fault
    return fault_in_nature(model, decided, place)


@in_float64
def fault_in_nature(model: Model, decided: Decided, place: str = "") -> InputError:
    place = place or f"the state after the decision ({describe(decided[0])})"
    for name, listed in model.call(model.equations.chances, *decided).items():
        if fault := probability_fault(np.asarray(listed)):
            return InputError(f"The {fault} for the shock '{name}' in {place}. Correct them.")
    following, probability = model.outcomes(decided)
    for outcome in np.flatnonzero(probability):
        state = {name: values[outcome] for name, values in following.items()}
        if error := _off_axis(model.states, state, place):
            return error
    return InputError(
        f"Values must be finite, but what follows from {place} is not. Check the reward and the "
        "terminal reward in the states that it leads to."
    )


def _off_axis(grid: Grid, point: Point, place: str) -> InputError | None:
    for name, axis in grid.items():
        value = float(point[name])
        if not np.isfinite(value):
            return InputError(
                f"Next states must be finite, but {place} leads to {name}={value}. {_NOT_FINITE}"
            )
        if np.isnan(axis.locate(point[name])[1]):
            return InputError(
                f"'{name}' is discrete, but {place} leads to {name}={value:g}, which is not one "
                "of its values. Round it, or make the axis continuous."
            )
    return None
