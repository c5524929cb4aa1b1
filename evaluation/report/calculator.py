"""The table that the page's calculator reads, and how far it strays from exact advice."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from evaluation.report.arithmetic import steps_of
from evaluation.report.plan import RecommendedPlan
from evaluation.report.wording import called, capitalised
from evaluation.simulation.simulator import Paths
from mdp import Advice, Axis, Output, Problem
from mdp.advice import QuotaWording, quota_names
from mdp.display import significant
from mdp.files import Json
from mdp.model import Grid, Model, Point, classify, nearest_valid, run_once
from mdp.precision import in_float64
from mdp.stating import EDGE_SLACK, ON_NODE
from policies.storage.stored_table import read_tables

MOST_BYTES = 3_000_000
# What the page's script holds in memory, however well it packs.
MOST_ENTRIES = 5_000_000
CHECKED_CENSUSES = 512
_YEAR = "time"  # which no state may be called
# An error below this share of the largest harvest is only rounding.
ROUNDING = 1e-7
# From this usual error on, as a share of the largest harvest, each answer comes with a range.
ROUGH = 0.1


@dataclass(frozen=True, eq=False)
class Column:
    role: str  # "quota" or "action"
    name: str
    about: Axis | Output
    values: np.ndarray  # by period, and then by each state; for a search, a sample
    toml: bool = False

    @property
    def whole(self) -> bool:
        return QuotaWording.of("", "", self.about.unit, self.toml and self.role == "quota").whole

    @property
    def key(self) -> str:
        return f"{self.role} {self.name}"

    @cached_property
    def decimals(self) -> int:
        """Whole animals, and otherwise down to a thousandth of the largest value or finer."""
        if self.whole:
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
    rough: bool  # enough to mislead, as where the plan jumps


@dataclass(frozen=True)
class Calculator:
    stored: dict[str, Any]  # plain data, for table.js
    states: Grid  # the problem's grid, unless that was too large
    actions: Grid
    tables: dict[Column, np.ndarray]  # by period and node, as the page holds them
    thinned: bool

    @in_float64
    def errors(self, plan: RecommendedPlan, paths: Paths) -> list[Straying]:
        """The page's answers against those of `advise`, at the censuses in `paths`."""
        years = self.stored["periods"] if self.stored["horizon"] else None
        living = np.argwhere(~paths.extinct[:-1][:years])
        exact_formula = plan.search and not plan.policy.hedges
        if exact_formula or not len(living) or not any(x.continuous for x in self.states.axes):
            return []
        year, path = living[np.linspace(0, len(living) - 1, CHECKED_CENSUSES).astype(int)].T
        censuses = {name: values[year, path] for name, values in paths.states.items()}
        if plan.search:
            read = run_once(jax.vmap(partial(_formula, plan)))(censuses | {_YEAR: year})
        else:
            tables = {"action": {column.key: table for column, table in self.tables.items()}}
            each = run_once(jax.vmap(read_tables, in_axes=(None, None, None, 0, 0)))
            read = each(self.states, self.actions, tables, censuses, year)[0]["action"]
        actions, outputs = plan.harvests(censuses, year)
        errors = []
        for column in leading(list(self.tables)):
            exact = (outputs if column.role == "quota" else actions)[column.name]
            missed = np.abs(read[column.key] - exact)
            missed[missed < ROUNDING * max(np.abs(exact).max(), 1)] = 0
            usual = np.quantile(missed, 0.95)
            rough = not plan.search and usual > ROUGH * np.abs(exact).max()
            errors.append(Straying(column, usual, missed.max(), (missed == 0).mean(), rough))
        return errors


def columns_of(plan: RecommendedPlan, paths: Paths) -> list[Column]:
    """The quotas and then the actions, NaN where a node is not valid."""
    problem, toml = plan.problem, bool(plan.problem.toml_source)
    groups: dict[str, Mapping[str, Axis | Output]]
    groups = {"quota": problem.outputs, "action": problem.actions}
    if plan.search or plan.needs_history:
        quotas = {
            name: paths.outputs[name]
            for name in quota_names(problem, plan.model.equations.outputs.result)
        }
        sampled = {
            "quota": quotas,
            "action": {name: paths.actions[name] for name in problem.actions},
        }
        return [
            Column(role, n, groups[role][n], x, toml)
            for role in groups
            for n, x in sampled[role].items()
        ]
    dataset, shape = plan.table(), (-1, *plan.grid.shape)
    return [
        Column(
            role, table.attrs["name"], known[table.attrs["name"]], table.values.reshape(shape), toml
        )
        for role, known in groups.items()
        for table in dataset.in_role(role).values()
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
def calculator(plan: RecommendedPlan, columns: list[Column], start: Point) -> Calculator | None:
    """Later years are dropped, and then nodes, until the table fits. None if it never does."""
    if plan.search:
        return _by_formula(plan, columns, start)
    grid, periods = plan.grid, len(columns[0].values)
    valid, extinct = classify(replace(plan.model, states=grid))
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

    stored: dict[str, Any] = _stored(plan, grid, columns, start) | {
        "standing": _packed(standing, "u1"),
        "periods": periods,
    }
    for column, values in zip(stored["columns"], packed, strict=True):
        column["values"] = values
    held = dict(zip(columns, tables, strict=True))
    return Calculator(stored, grid, plan.model.actions, held, grid.shape != plan.model.states.shape)


def _by_formula(plan: RecommendedPlan, columns: list[Column], start: Point) -> Calculator | None:
    """The page runs the searched policy itself, on any census like those that the search met."""
    problem, highest = plan.problem, plan.searched.policy.numbers["highest"]
    axes = {
        name: replace(
            axis, nodes=np.array([axis.nodes[0], min(significant(top, 2), axis.nodes[-1])])
        )
        if axis.continuous
        else axis
        for (name, axis), top in zip(problem.states.items(), highest, strict=True)
    }
    stored = _stored(plan, Grid.of(axes), columns, start)
    formula = steps_of(partial(_formula, plan), [*axes, _YEAR])
    if not (formula and stored["valid"] and stored["extinct"]) or (
        problem.feasible and not problem.cap
    ):
        return None
    stored |= {"formula": formula, "periods": problem.horizon or 1}
    return Calculator(
        stored, Grid.of(axes), plan.model.actions, dict.fromkeys(columns, np.empty(0)), False
    )


def _formula(plan: RecommendedPlan, given: Point) -> Point:
    model, state = plan.model.at(given[_YEAR]), {name: given[name] for name in plan.problem.states}
    action = model.capped(state, plan.searched.planned(state, model.time))
    groups = {"action": action, "quota": model.outputs(state, action)}
    return {f"{role} {name}": x for role, values in groups.items() for name, x in values.items()}


def _stored(
    plan: RecommendedPlan, grid: Grid, columns: list[Column], start: Point
) -> dict[str, Json]:
    problem = plan.problem
    return {
        "states": [
            _field(name, axis) | {"nodes": _packed(axis.nodes, "<f8"), "start": start[name]}
            for name, axis in grid.items()
        ],
        "columns": [
            _field(c.name, c.about)
            | {"role": c.role, "leading": c.role == columns[0].role, "decimals": c.decimals}
            for c in columns
        ],
        "blended": all(axis.continuous for axis in problem.actions.values()),
        "horizon": problem.horizon,
        "valid_rule": problem.valid_rule,
        "edge_slack": EDGE_SLACK,
        "on_node": ON_NODE,
        **_equations(problem, plan.model, start),
    }


def census_counts(problem: Problem, model: Model, state: Point) -> dict[str, float]:
    """What a census would count in this state, unless that is only the states themselves."""
    names = list(model.equations.counts.result)
    if all(name in problem.states for name in names):
        return {}
    counts = model.counts(state)
    return {name: float(counts[name]) for name in names}


def _equations(problem: Problem, model: Model, start: Point) -> dict[str, Json]:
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


def _field(name: str, about: Axis | Output) -> dict[str, Json]:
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
