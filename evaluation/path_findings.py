"""What a set of simulated paths shows."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from evaluation.findings import EVENTS, Findings
from evaluation.simulation import Paths
from evaluation.statistics import by_nearest_node, of_paths
from evaluation.trial import Trial, fault_in_terminal
from mdp.blocks import block_size, map_rows, rowwise
from mdp.grid import Point
from mdp.model import Model


def path_findings(trial: Trial, paths: Paths) -> Findings:
    alive = ~paths.extinct
    counted = any(quantity.role == "count" for quantity in trial.quantities)
    columns = {
        "reward": {"reward": paths.reward},
        "state": paths.states,
        "count": _each_year(_counts, trial.model, paths.states, 0) if counted else {},
        "action": paths.actions,
        "output": paths.outputs,
    }
    yearly, by_year = {}, {}
    for quantity in trial.quantities:
        values = columns[quantity.role][quantity.source]
        among = np.ones_like(alive) if quantity.role == "reward" else alive
        yearly[quantity.name] = of_paths(values[: trial.years], among[:-1])
        by_year[quantity.name] = np.array([of_paths(row, among[y]) for y, row in enumerate(values)])

    happened = {
        "no_hunt": trial.no_hunt(paths.actions, paths.outputs),
        "capped": paths.capped,
        "off_grid": paths.off_grid,
    }
    events, chances = {}, {"extinct": paths.extinct.mean(axis=1)}
    for name, where in happened.items():
        if where is not None:
            among = alive[:-1] if EVENTS[name] == "surviving" else np.ones_like(where)
            events[name] = of_paths(where, among)
            with np.errstate(invalid="ignore"):
                chances[name] = (where & among).sum(axis=1) / among.sum(axis=1)

    return Findings(
        total=of_paths(paths.totals),
        discounted_total=_discounted_total(trial, paths),
        extinction=of_paths(paths.extinct[-1]),
        yearly=yearly,
        by_year=by_year,
        events=events,
        chances_by_year=chances,
        action_use={
            name: by_nearest_node(axis, paths.actions[name][alive[:-1]])
            for name, axis in trial.problem.actions.items()
        },
    )


def _discounted_total(trial: Trial, paths: Paths) -> np.ndarray | None:
    if trial.discounts is None:
        return None
    totals = np.einsum("y,yp", trial.discounts[:-1], paths.reward)
    if trial.ends_at_horizon:
        last = {name: values[-1:] for name, values in paths.states.items()}
        terminal = _each_year(_terminal, trial.model, last, trial.years)[0]
        if not np.isfinite(terminal).all():
            path = np.isfinite(terminal).argmin()
            raise fault_in_terminal({name: values[0, path] for name, values in last.items()})
        totals += trial.discounts[-1] * terminal
    return of_paths(totals)


@rowwise
def _counts(model: Model, row: tuple[Point, Array]) -> Point:
    return model.at(row[1]).counts(row[0])


@rowwise
def _terminal(model: Model, row: tuple[Point, Array]) -> Array:
    return model.at(row[1]).terminal(row[0])


def _each_year(kernel: Callable[..., Any], model: Model, states: Point, first_year: int) -> Any:
    years, paths = next(iter(states.values())).shape
    rows = (jax.tree.map(np.ravel, states), np.repeat(first_year + np.arange(years), paths))
    found = map_rows(kernel, model, rows, block_size(years * paths))
    return jax.tree.map(lambda column: column.reshape(years, paths), found)
