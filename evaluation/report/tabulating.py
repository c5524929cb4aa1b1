"""The plan as a table, on nodes chosen for the page."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from evaluation.report.columns import Column
from evaluation.report.plan import RecommendedPlan, key_of
from evaluation.simulation.simulator import Paths
from mdp import Axis, Output
from mdp.advice import quota_names, tabulate, to_dataset
from mdp.model import Grid, ModelSet, Point

# A hedged quota takes about a millisecond to work out, so its table has no more entries than this.
HEDGED_ENTRIES = 5_000
# Cells in which the plan's futures lie are split, if need be at the cost of every other node
# elsewhere. That may grow a small table to these sizes.
SPLIT_ENTRIES, SPLIT_HEDGED_ENTRIES = 60_000, 1_000
SPLITS, STRIDES = (8, 4, 2), (1, 2)
# A census this near a node, in cell widths, is that node as a person would type it.
AT_NODE = 1e-4


@dataclass(frozen=True)
class PlanTable:
    """The quotas and then the actions, NaN where a node is not valid.

    A plan that no table can hold has no `grid`, and its columns are those of simulated futures.
    """

    grid: Grid | None
    columns: list[Column]


def plan_table(plan: RecommendedPlan, paths: Paths, start: Point) -> PlanTable:
    problem, grid = plan.problem, None
    if plan.search or plan.needs_history:
        names = quota_names(problem, plan.model.equations.outputs.result)
        groups = {"quota": {name: paths.outputs[name] for name in names}}
        groups["action"] = {name: paths.actions[name] for name in problem.actions}
    else:
        grid = _nodes(plan, paths, start)
        groups = _tabulated(plan, grid)
    caps = _caps(plan, grid, groups["action"]) if grid and not problem.table else {}
    about: dict[str, Mapping[str, Axis | Output]]
    about, toml = {"quota": problem.outputs, "action": problem.actions}, bool(problem.toml_source)
    columns = [
        Column(role, name, about[role][name], x, np.fmax(x, caps.get(key_of(role, name), x)), toml)
        for role, tables in groups.items()
        for name, x in tables.items()
    ]
    return PlanTable(grid, columns)


def _tabulated(plan: RecommendedPlan, grid: Grid) -> dict[str, Point]:
    if plan.problem.table:
        dataset = plan.policy.labelled()
    else:
        problem = replace(plan.problem, states=dict(grid.items()))
        model = replace(plan.model, states=grid)
        tables = tabulate(ModelSet.alone(problem, model), plan.policy.from_one_census)
        dataset = to_dataset(problem, model, tables)
    return {
        role: {
            table.attrs["name"]: table.values.reshape(-1, *grid.shape)
            for table in dataset.in_role(role).values()
        }
        for role in ("quota", "action")
    }


def _caps(plan: RecommendedPlan, grid: Grid, actions: Point) -> Point:
    periods = plan.problem.horizon or 1
    states = {name: np.tile(x, periods) for name, x in grid.all_nodes().items()}
    first = plan.model.actions.first
    flat = {name: np.nan_to_num(x.ravel(), nan=first[name]) for name, x in actions.items()}
    caps = plan.caps(states, flat, np.arange(periods).repeat(grid.size))
    return {key: x.reshape(periods, *grid.shape) for key, x in caps.items()}


def _nodes(plan: RecommendedPlan, paths: Paths, start: Point) -> Grid:
    """The start is one of them, so that the calculator opens with the page's own headline."""
    axes, periods = dict(plan.model.states.items()), plan.problem.horizon or 1
    spare = HEDGED_ENTRIES / (plan.model.states.size * periods)
    if plan.policy.hedges and spare < 1:
        share = spare ** (1 / max(sum(axis.continuous for axis in axes.values()), 1))
        axes = {n: x.with_count(max(math.floor(share * len(x)), 5)) for n, x in axes.items()}
    most = SPLIT_HEDGED_ENTRIES if plan.policy.hedges else SPLIT_ENTRIES
    most = max(most // periods, math.prod(map(len, axes.values())))
    for parts, stride in itertools.product(SPLITS, STRIDES):
        finer = {n: _split(axis, paths.states[n][1:], parts, stride) for n, axis in axes.items()}
        if math.prod(map(len, finer.values())) <= most:
            axes = finer
            break
    return Grid.of({name: _through(axis, start[name]) for name, axis in axes.items()})


def _split(axis: Axis, visited: np.ndarray, parts: int, stride: int) -> Axis:
    if not axis.continuous:
        return axis
    steps = np.arange(len(axis))
    low, high = np.interp(np.quantile(visited, [0.025, 0.975]), axis.nodes, steps)
    within = np.arange(parts * math.floor(low), parts * math.ceil(high) + 1) / parts
    nodes = np.interp(np.union1d([*steps[::stride], steps[-1]], within), steps, axis.nodes)
    return replace(axis, nodes=nodes, spacing="uneven")


def _through(axis: Axis, value: float) -> Axis:
    place = np.interp(value, axis.nodes, np.arange(len(axis)))
    if not axis.continuous or abs(place - round(place)) < AT_NODE / 100:
        return axis
    return replace(axis, nodes=np.union1d(axis.nodes, [value]), spacing="uneven")
