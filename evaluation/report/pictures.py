"""The page's figures, one panel each so that they can stack on a phone."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import matplotlib
import numpy as np
from jax.tree_util import Partial
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from evaluation.plots import fan_chart, policy_map
from evaluation.plots.outcomes import VISIBLE
from evaluation.report.columns import Column
from evaluation.report.plan import RecommendedPlan
from evaluation.report.standings import Standing
from evaluation.report.tabulating import PlanTable
from evaluation.report.wording import called, capitalised, state_at
from mdp import InputError, Problem
from mdp.display import listed
from mdp.model import Grid, Model, Point, nearest_valid
from policies.interface import Controller, Policy
from policies.storage.stored_table import act_by_table

MOST_CLASSES_DRAWN = 4
INCHES = (4.6, 3.4)
# Text stays text, so that the browser can draw any script. The salt makes the bytes repeatable.
_SAVING: Any = {"svg.fonttype": "none", "svg.hashsalt": "report"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


@dataclass(frozen=True)
class Picture:
    source: str  # a data URL
    caption: str


@dataclass(repr=False)
class _Tabled(Policy):
    grid: Grid
    tables: Point
    name: str = "the table"

    def controller(self, world: Problem, model: Model) -> Controller:
        return Controller(Partial(act_by_table, self.grid, model.actions, self.tables))


def policy_maps(plan: RecommendedPlan, table: PlanTable, start: Point) -> Iterator[Picture]:
    """Each action over the states that move it most, from its table."""
    grid, columns = table.grid, table.columns
    if grid is None:
        return
    problem = replace(plan.problem, states=dict(grid.items()), start=start, permitted=None)
    nearest = nearest_valid(grid, np.isfinite(columns[-1].values[0]).ravel())
    tables = {
        c.name: c.values[:1].reshape(1, -1)[:, nearest] for c in columns if c.role == "action"
    }
    tabled = _Tabled(grid, tables)
    for column in columns:
        if column.role != "action":
            continue
        varied = _telling_states(problem, column, start)
        try:
            figure = policy_map(
                tabled, problem, states=varied, at=_others(start, varied), actions=column.name
            )
        except InputError:  # every state on this section is extinct
            continue
        figure.axes[0].set_title("")
        if len(varied) == 2:
            figure.axes[0].plot(*(start[name] for name in varied), "o", color="white", mec="black")
        by = listed(called(name, problem.states[name]) for name in varied)
        held = [state_at(problem, name, x) for name, x in _others(start, varied).items()]
        caption = f"{capitalised(called(column.name, column.about))}, by {by}"
        yield picture(figure, f"{caption}, with {listed(held)}." if held else f"{caption}.")


def courses(optimum: Standing) -> Iterator[Picture]:
    """The population, the yield and any risk of extinction, year by year."""
    result = optimum.result
    problem, herd = result.problem, result.population
    captions = {
        optimum.quantity(name): f"{capitalised(called(name, problem.states[name]))} at each census."
        for name in herd
        if len(herd) <= MOST_CLASSES_DRAWN or "population" not in problem.outputs
    }
    if len(herd) > 1 and "population" in problem.outputs:
        captions = {"population": "The whole population at each census."} | captions
    captions["reward"] = f"{capitalised(problem.aim.measure)} in each year."
    if result.extinction_probability > VISIBLE:
        captions["extinct"] = f"The chance of {problem.aim.loss} by then."
    for name, caption in captions.items():
        figure = fan_chart(result, name)
        figure.axes[0].set_xlabel("Year")
        if name == "extinct":
            figure.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
        else:  # room for the legend
            low, high = figure.axes[0].get_ylim()
            figure.axes[0].set_ylim(low, high + 0.12 * (high - low))
        yield picture(figure, caption)


def _others(start: Point, varied: list[str]) -> Point:
    return {name: value for name, value in start.items() if name not in varied}


def _telling_states(problem: Problem, column: Column, start: Point) -> list[str]:
    """The two along which the action changes most, on lines through the start."""
    place = [np.abs(axis.nodes - start[name]).argmin() for name, axis in problem.states.items()]
    change = {}
    for number, name in enumerate(problem.states):
        line = column.values[(0, *place[:number], slice(None), *place[number + 1 :])]
        line = line[np.isfinite(line)]
        change[name] = np.ptp(line) if line.size else 0.0
    chosen = sorted(change, key=lambda name: -change[name])[:2]
    return [name for name in problem.states if name in chosen]


def picture(figure: Figure, caption: str) -> Picture:
    figure.set_size_inches(INCHES)
    for mesh in figure.findobj(QuadMesh):
        mesh.set_rasterized(True)  # thousands of cells would each be a shape
    drawn = io.StringIO()
    with matplotlib.rc_context(_SAVING), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(drawn, format="svg", dpi=200, metadata={"Date": None})
    encoded = base64.b64encode(_NOT_IN_XML.sub(" ", drawn.getvalue()).encode()).decode()
    return Picture(f"data:image/svg+xml;base64,{encoded}", caption)
