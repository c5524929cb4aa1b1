"""A solution laid out on the state grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from mdp.advice.advising import quota_names
from mdp.advice.lookahead import Lookahead
from mdp.bellman import extinct_reward, terminal_values
from mdp.model import Model, Nodes, Point, block_size, fault_in_state, map_rows, rowwise
from mdp.precision import in_float64
from mdp.stating import Axis, Problem

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Tabulated:
    """Read-only arrays shaped like the grid, after a period axis if the horizon is finite."""

    value: np.ndarray
    policy: dict[str, np.ndarray]

    @classmethod
    def of(
        cls,
        problem: Problem,
        model: Model,
        nodes: Nodes,
        values: Sequence[np.ndarray],
        actions: Sequence[Point],
    ) -> "Tabulated":
        """From each period's value vector over `nodes` and action at each living node."""
        if problem.horizon:
            values = [*values, terminal_values(model.at(problem.horizon), nodes)]

        def laid_out(periods: Sequence[np.ndarray]) -> np.ndarray:
            table = np.where(nodes.valid, np.stack(periods)[:, nodes.slots[:-1]], np.nan)
            table = table.reshape(-1, *nodes.grid.shape)
            table.flags.writeable = False
            return table if problem.horizon else table[0]

        policy = {
            name: laid_out([np.append(period[name], first) for period in actions])
            for name, first in model.actions.first.items()
        }
        return cls(laid_out(values), policy)


@rowwise
def look_ahead(shared: tuple[Lookahead, int], state: Point) -> tuple[Point, Array]:
    return shared[0](state, shared[1])


@in_float64
def tabulate(problem: Problem, lookahead: Lookahead) -> Tabulated:
    model = lookahead.model
    nodes = Nodes.living(model)
    states, size = nodes.points(), block_size(nodes.size, lookahead.width)
    values, actions = [], []
    for period, continuation in enumerate(lookahead.continuation):
        action, value = map_rows(look_ahead, (lookahead, period), states, size)
        if not np.isfinite(value).all():
            raise fault_in_state(model.at(period), nodes.points(np.isfinite(value).argmin()))
        values.append(np.append(value, extinct_reward(model.at(period)) + continuation[-1]))
        actions.append(action)
    return Tabulated.of(problem, model, nodes, values, actions)


@rowwise
def _outputs(model: Model, pair: tuple[Point, Point]) -> Point:
    return model.outputs(*pair)


def to_dataset(problem: Problem, model: Model | None, tables: Tabulated) -> "xr.Dataset":
    """Variables are `value`, the actions and the quotas, each marked by a `role` attribute."""
    import xarray as xr

    coords: dict[str, Any] = {
        name: (name, axis.nodes, _described(axis)) for name, axis in problem.states.items()
    }
    if problem.horizon:
        coords = {_unused("period", [*coords]): np.arange(problem.horizon), **coords}
    dims = tuple(coords)
    value = tables.value[:-1] if problem.horizon else tables.value
    variables = {"value": (dims, value, {"units": problem.reward_unit, "role": "value"})}
    actions = {name: (tables.policy[name], axis) for name, axis in problem.actions.items()}
    for name, (table, axis) in actions.items():
        about = {**_described(axis), "role": "action", "name": name}
        variables[_unused(name, [*coords, *variables])] = (dims, table, about)
    for name, table in (_quotas(problem, model, tables) if model else {}).items():
        output = problem.outputs[name]
        about = {"units": output.unit, "long_name": output.label, "role": "quota", "name": name}
        table = np.where(np.isnan(value), np.nan, table.reshape(value.shape))
        variables[_unused(name, [*coords, *variables])] = (dims, table, about)
    if "value" in coords:
        variables["value_"] = variables.pop("value")
    return xr.Dataset(variables, coords)


def _quotas(problem: Problem, model: Model, tables: Tabulated) -> dict[str, np.ndarray]:
    names = quota_names(problem, model.equations.outputs.result)
    if not names:
        return {}
    states, size, periods = model.states.all_nodes(), model.states.size, []
    for period in range(problem.horizon or 1):
        actions = {name: table.reshape(-1, size)[period] for name, table in tables.policy.items()}
        periods.append(map_rows(_outputs, model.at(period), (states, actions), block_size(size)))
    return {name: np.stack([outputs[name] for outputs in periods]) for name in names}


def _described(axis: Axis) -> dict[str, Any]:
    about: dict[str, Any] = {"units": axis.unit, "long_name": axis.label, "spacing": axis.spacing}
    if axis.names:
        about["names"] = list(axis.names)
    return {key: text for key, text in about.items() if text}


def _unused(name: str, taken: Sequence[str]) -> str:
    """An action may share its name with a state, but a variable may not."""
    return _unused(f"{name}_", taken) if name in taken else name
