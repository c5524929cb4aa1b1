"""A solution laid out on the state grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdp.advice.advising import fault_among, quota_names
from mdp.advice.decision_rule import Acting, best_actions
from mdp.bellman import terminal_values
from mdp.errors import InputError
from mdp.files import Labelled
from mdp.model import Model, ModelSet, Nodes, Point, block_size, classify, map_rows, rowwise
from mdp.precision import in_float64
from mdp.stating import Axis, Problem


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


def require_table(problem: Problem) -> None:
    if problem.unsolvable:
        raise InputError(
            f"No table can hold a policy for '{problem.name}': {problem.unsolvable}. Ask it for "
            "advice instead, which takes a whole file of censuses."
        )


@in_float64
def tabulate(models: ModelSet, rule: Acting) -> Tabulated:
    """At every living node, and at one that is extinct."""
    problem, model = models.problem, models.model
    require_table(problem)
    nodes, (valid, extinct) = Nodes.living(model), classify(model)
    lost = np.flatnonzero(valid & extinct)
    states = model.states.node(
        np.append(nodes.numbers, lost[:1] if len(lost) else nodes.numbers[0])
    )
    values, actions = [], []
    for period in range(problem.horizon or 1):
        action, value = best_actions(rule, states, period)
        if not np.isfinite(value).all():
            state = {name: x[np.isfinite(value).argmin()] for name, x in states.items()}
            raise fault_among(models, state, period)
        values.append(value)
        actions.append({name: x[:-1] for name, x in action.items()})
    return Tabulated.of(problem, model, nodes, values, actions)


@rowwise
def _outputs(model: Model, pair: tuple[Point, Point]) -> Point:
    return model.outputs(*pair)


def to_dataset(problem: Problem, model: Model | None, tables: Tabulated) -> Labelled:
    """Variables are `value`, the actions and the quotas, each marked by a `role` attribute."""
    coords: dict[str, Any] = {
        name: (name, axis.nodes, _described(axis)) for name, axis in problem.states.items()
    }
    if problem.horizon:
        period = _unused("period", [*coords])
        coords = {period: (period, np.arange(problem.horizon)), **coords}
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
    return Labelled().having(variables | coords)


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
