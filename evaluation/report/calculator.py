"""The table that the page's calculator reads, and how far it strays from exact advice."""

import base64
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from evaluation.report.arithmetic import steps_of
from evaluation.report.wording import called, capitalised
from evaluation.simulation.simulator import Paths
from mdp import Advice, Axis, Output, Problem, Solution
from mdp.model import Grid, Model, Point, classify, nearest_valid
from mdp.precision import in_float64
from mdp.stating import EDGE_SLACK, ON_NODE
from policies.storage.stored_table import read_tables

MOST_BYTES = 3_000_000
# What the page's script holds in memory, however well it packs.
MOST_ENTRIES = 5_000_000
CHECKED_CENSUSES = 2_000
# An error below this share of the largest harvest is only rounding.
ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Column:
    role: str  # "quota" or "action"
    name: str
    about: Axis | Output
    values: np.ndarray  # by period, and then by each state

    @cached_property
    def decimals(self) -> int:
        """Whole animals, and otherwise down to a thousandth of the largest value or finer."""
        if self.about.unit == "animals":
            return 0
        return int(np.clip(3 - np.floor(np.log10(np.nanmax(np.abs(self.values)) or 1)), 0, 90))

    def advised(self, advice: Advice) -> float:
        value = (advice.quota if self.role == "quota" else advice.action)[self.name]
        return round(value, self.decimals) if _continuous(self.about) else value


@dataclass(frozen=True)
class Straying:
    """How far the table is from exact advice in one column, over simulated censuses."""

    column: Column
    usual: float  # 19 in 20 are within this
    most: float
    share_equal: float


@dataclass(frozen=True)
class Calculator:
    stored: dict[str, Any]  # plain data, for table.js
    states: Grid  # the problem's own, unless that was too large
    actions: Grid
    tables: dict[Column, np.ndarray]  # by period and node, as the page holds them
    thinned: bool

    @in_float64
    def errors(self, paths: Paths) -> list[Straying]:
        """The table against what the optimum did in `paths`."""
        years = self.stored["periods"] if self.stored["horizon"] else None
        living = np.argwhere(~paths.extinct[:-1][:years])
        if not len(living) or not any(axis.continuous for axis in self.states.axes):
            return []
        year, path = living[np.linspace(0, len(living) - 1, CHECKED_CENSUSES).astype(int)].T
        columns = leading(list(self.tables))
        tables = {"action": {column.name: self.tables[column] for column in columns}}
        censuses = {name: values[year, path] for name, values in paths.states.items()}
        each = jax.vmap(read_tables, in_axes=(None, None, None, 0, 0))
        read = each(self.states, self.actions, tables, censuses, year)[0]["action"]
        errors = []
        for column in columns:
            exact = (paths.outputs if column.role == "quota" else paths.actions)[column.name]
            missed = np.abs(np.asarray(read[column.name]) - exact[year, path])
            missed[missed < ROUNDING * max(np.abs(exact).max(), 1)] = 0
            usual = np.quantile(missed, 0.95)
            errors.append(Straying(column, usual, missed.max(), (missed == 0).mean()))
        return errors


def columns_of(solution: Solution) -> list[Column]:
    """The quotas and then the actions, NaN where a node is not valid."""
    problem, dataset = solution.problem, solution.to_xarray()
    shape = (-1, *map(len, problem.states.values()))
    groups: dict[str, Any] = {"quota": problem.outputs, "action": problem.actions}
    return [
        Column(role, table.attrs["name"], known[table.attrs["name"]], table.values.reshape(shape))
        for role, known in groups.items()
        for table in dataset.filter_by_attrs(role=role).values()
    ]


def without_repeats(columns: list[Column]) -> list[Column]:
    """An action that is itself one of the quotas need not be shown twice."""
    quotas = [column.values for column in columns if column.role == "quota"]
    return [
        column
        for column in columns
        if column.role == "quota"
        or not any(np.allclose(column.values, quota, atol=0, equal_nan=True) for quota in quotas)
    ]


def leading(columns: list[Column]) -> list[Column]:
    """What advice is given in: the quotas if there are any, and otherwise the actions."""
    return [column for column in columns if column.role == columns[0].role]


@in_float64
def calculator(solution: Solution, columns: list[Column], start: Point) -> Calculator | None:
    """Later years are dropped, and then nodes, until the table fits. None if it never does."""
    problem, model = solution.problem, solution._model
    grid, periods = model.states, len(columns[0].values)
    valid, extinct = classify(model)
    standing = (valid * (1 + extinct)).reshape(grid.shape)
    while True:
        nearest = nearest_valid(grid, standing.ravel() > 0)
        if periods * grid.size * len(columns) <= MOST_ENTRIES:
            tables = [c.values[:periods].reshape(periods, -1)[:, nearest] for c in columns]
            packed = [_packed(table, "<f4") for table in tables]
            if sum(map(len, packed)) <= MOST_BYTES:
                break
        if periods > 1:
            periods //= 2
            continue
        kept = [_every_other(axis) for axis in grid.axes]
        if tuple(map(len, kept)) == grid.shape:
            return None
        grid = Grid(tuple(map(_at_nodes, grid.axes, kept)), grid.names)
        standing = standing[np.ix_(*kept)]
        columns = [replace(c, values=c.values[0][np.ix_(*kept)][None]) for c in columns]

    stored = {
        "states": [
            _field(name, axis) | {"nodes": _packed(axis.nodes, "<f8"), "start": start[name]}
            for name, axis in grid.items()
        ],
        "columns": [
            _field(c.name, c.about)
            | {
                "role": c.role,
                "leading": c.role == columns[0].role,
                "values": values,
                "decimals": c.decimals,
            }
            for c, values in zip(columns, packed, strict=True)
        ],
        "standing": _packed(standing, "u1"),
        "blended": all(axis.continuous for axis in problem.actions.values()),
        "periods": periods,
        "horizon": problem.horizon,
        "valid_rule": problem.valid_rule,
        "edge_slack": EDGE_SLACK,
        "on_node": ON_NODE,
        **_equations(problem, model, start),
    }
    held = dict(zip(columns, tables, strict=True))
    return Calculator(stored, grid, model.actions, held, grid.shape != model.states.shape)


def census_counts(problem: Problem, model: Model, state: Point) -> dict[str, float]:
    """What a census would count in this state, unless that is only the states themselves."""
    names = list(model.equations.counts.result)
    if all(name in problem.states for name in names):
        return {}
    counts = model.counts(state)
    return {name: float(counts[name]) for name in names}


def _equations(problem: Problem, model: Model, start: Point) -> dict[str, Any]:
    counts = census_counts(problem, model, start)
    from_counts = steps_of(model.from_counts, counts) if counts else None
    return {
        "valid": steps_of(lambda state: {"holds": model.valid(state)}, problem.states),
        "extinct": steps_of(lambda state: {"holds": model.extinct(state)}, problem.states),
        "from_counts": from_counts,
        "counts": [
            {"name": name, "label": capitalised(called(name)), "unit": "", "start": count}
            for name, count in counts.items()
            if from_counts
        ],
    }


def _field(name: str, about: Axis | Output) -> dict[str, Any]:
    return {
        "name": name,
        "label": capitalised(called(name, about)),
        "unit": about.unit,
        "names": getattr(about, "names", ()),
        "continuous": _continuous(about),
    }


def _continuous(about: Axis | Output) -> bool:
    return isinstance(about, Output) or about.continuous


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(zlib.compress(np.asarray(values, kind).tobytes())).decode()


def _every_other(axis: Axis) -> np.ndarray:
    last = len(axis) - 1
    return np.union1d(np.arange(0, last, 2 if axis.continuous else 1), [last])


def _at_nodes(axis: Axis, kept: np.ndarray) -> Axis:
    return replace(axis, nodes=axis.nodes[kept], spacing="uneven") if axis.continuous else axis
