"""What the calculator's scripts are given: a checked table, or a searched policy's formula."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import resources

import numpy as np

from evaluation.report.calculator.accuracy import (
    Accuracy,
    answered,
    bounds,
    simulated_censuses,
    sound_cells,
    tolerances,
)
from evaluation.report.calculator.arithmetic import steps_of
from evaluation.report.calculator.table import PageTable, packed
from evaluation.report.columns import DIGITS, IN_FULL, Column, leading, without_repeats
from evaluation.report.plan import RecommendedPlan, keyed
from evaluation.report.tabulating import AT_NODE, PlanTable
from evaluation.report.wording import called, capitalised, unit_beside
from evaluation.simulation.simulator import Paths
from mdp import Axis, Problem
from mdp.advice import CAP_SLACK, counted_whole, most_allowed
from mdp.display import significant
from mdp.files import Json
from mdp.model import Grid, Model, Point
from mdp.precision import in_float64
from mdp.stating import EDGE_SLACK, ON_NODE

SCRIPTS = ("arithmetic.js", "typed.js", "table.js", "form.js")
_YEAR = "time"  # which no state may be called
# Fewer answers than this cannot show what holds for 99 in 100, so no bound is stated from them.
FEWEST_ANSWERS = 200


@dataclass(frozen=True)
class Calculator:
    stored: dict[str, Json]  # for table.js
    checked: bool = False  # whether it can differ from `advise`, and was tried against it
    accuracy: Accuracy | None = None
    thinned: bool = False

    @property
    def script(self) -> str:
        folder = resources.files("evaluation.report.calculator")
        return "\n".join(folder.joinpath(name).read_text(encoding="utf-8") for name in SCRIPTS)


@in_float64
def calculator(
    plan: RecommendedPlan, table: PlanTable, start: Point, paths: Paths, seed: int
) -> Calculator | None:
    """`paths` are futures under this plan. None if no page could give its quota soundly."""
    if plan.needs_history:
        return None
    columns = without_repeats(table.columns)
    if table.grid is None:
        # A hedged search acts on an estimate and its doubt, for which a census is no stand-in.
        return None if plan.policy.hedges else _by_formula(plan, columns, start)
    held = PageTable.of(replace(plan.model, states=table.grid), columns, start)
    if held is None:
        return None
    stored = _stored(plan, held.states, columns, start, held)
    stored |= {"standing": packed(held.standing, "u1"), "periods": held.periods}
    if not any(axis.continuous for axis in held.states.axes):
        return Calculator(stored)
    likely, fresh = simulated_censuses(plan, paths, held.periods, seed)
    allowed, accuracy = tolerances(columns, paths), None
    sound = sound_cells(plan, held, allowed, likely)
    if len(fresh):
        given = fresh.only(answered(held.read(fresh.states, fresh.years), fresh.years, sound))
        found = []
        if len(given) >= FEWEST_ANSWERS:
            read = held.read(given.states, given.years)
            found = bounds([*allowed], read[:2], plan.harvests(given.states, given.years))
        accuracy = Accuracy(len(fresh), len(given), found)
    return Calculator(stored | {"sound": packed(sound, "u1")}, True, accuracy, held.thinned)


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
    stored, periods = _stored(plan, Grid.of(axes), columns, start, None), problem.horizon or 1
    formula = steps_of(partial(_harvest, plan), [*axes, _YEAR])
    caps = steps_of(partial(_caps, plan), [*axes, _YEAR])  # without which it rounds down
    if not (formula and stored["valid"] and stored["extinct"]) or (
        problem.feasible and not problem.cap
    ):
        return None
    return Calculator(stored | {"formula": formula, "caps": caps, "periods": periods})


def _searched(plan: RecommendedPlan, given: Point) -> tuple[Model, Point, Point]:
    model, state = plan.model.at(given[_YEAR]), {name: given[name] for name in plan.problem.states}
    return model, state, model.capped(state, plan.searched.planned(state, model.time))


def _harvest(plan: RecommendedPlan, given: Point) -> Point:
    model, state, action = _searched(plan, given)
    return keyed(action, model.outputs(state, action))


def _caps(plan: RecommendedPlan, given: Point) -> Point:
    return keyed(*most_allowed(*_searched(plan, given)))


def _stored(
    plan: RecommendedPlan, grid: Grid, columns: list[Column], start: Point, held: PageTable | None
) -> dict[str, Json]:
    problem, first = plan.problem, leading(columns)
    return {
        "states": [_state_field(problem, name, axis, start[name]) for name, axis in grid.items()],
        "columns": [_column(column, column in first, held) for column in columns],
        "blended": all(axis.continuous for axis in problem.actions.values()),
        "horizon": problem.horizon,
        "valid_rule": problem.valid_rule,
        "lost": "gone" if problem.aim.eradication else "lost",
        "constants": {
            "edgeSlack": EDGE_SLACK,
            "onNode": ON_NODE,
            "atNode": AT_NODE,
            "capSlack": CAP_SLACK,
            "digits": DIGITS,
            "inFull": IN_FULL,
        },
        **_equations(problem, plan.model, start),
    }


def _state_field(problem: Problem, name: str, axis: Axis, start: float) -> dict[str, Json]:
    return {
        "name": name,
        "label": capitalised(called(name, axis)),
        "unit": unit_beside(problem, name),
        "whole": counted_whole(axis.unit, bool(problem.toml_source)),
        "reach": problem.states[name].reach,
        "names": axis.names,
        "continuous": axis.continuous,
        "nodes": packed(axis.nodes, "<f8"),
        "start": start,
    }


def _column(column: Column, leads: bool, held: PageTable | None) -> dict[str, Json]:
    tables: Mapping[str, Point] = {"values": held.values, "caps": held.caps} if held else {}
    return {
        "name": column.name,
        "key": column.key,
        "role": column.role,
        "leading": leads,
        "label": capitalised(column.label),
        "unit": column.unit,
        "names": getattr(column.about, "names", ()),
        "continuous": column.continuous,
        "whole": column.wording.whole,
        "finest": column.finest_step,
        **{name: packed(table[column.key], "<f4") for name, table in tables.items()},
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
        "to_counts": steps_of(model.counts, problem.states) if from_counts else None,
        "counts": [
            {"name": name, "label": capitalised(called(name)), "whole": True, "start": count}
            for name, count in counts.items()
            if from_counts
        ],
    }
