"""The named figures of simulated paths, each under the path's own settings."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from evaluation.simulation.cohorts import Cohort
from evaluation.simulation.simulator import Paths
from mdp import Names, Problem
from mdp.arrays import ByYear
from mdp.model import (
    Model,
    Point,
    Quotas,
    Stack,
    Traced,
    Translator,
    call_for_number,
    find_harvests,
    run_once,
)
from policies.quantities import quantities_of


class Measured(NamedTuple):
    """Arrays are by year and path."""

    # The first row is the present. In each later one, a figure from after a hunt is that of the
    # hunt that led up to it.
    figures: Point
    kills: Point  # by harvest


class Measuring:
    def __init__(self, cohorts: Sequence[Cohort], names: Sequence[str], first_time: int) -> None:
        self._cohorts, self._first_time = cohorts, first_time
        self._traced = [_traced(x.problem, x.model, names) for x in cohorts]
        quantities = quantities_of(cohorts[0].problem, cohorts[0].model)
        self._at_census = {name: quantities[name].at_census for name in names}
        self._detections = {
            name: np.hstack([_detections(x, name, cv) for x in cohorts])
            for name in names
            if (cv := quantities[name].detection_cv)
        }

    def __call__(self, paths: Paths) -> Measured:
        years, parts, first = len(paths.reward), [], 0
        # The present with no hunt, each year with its own, and the last census.
        rows, idle = np.r_[0, : years + 1], self._cohorts[0].model.actions.first
        states = {name: x[rows].T for name, x in paths.states.items()}
        actions = {
            n: np.pad(x, ((1, 1), (0, 0)), constant_values=idle[n]).T
            for n, x in paths.actions.items()
        }
        for cohort, traced in zip(self._cohorts, self._traced, strict=True):
            mine = slice(first, first := first + len(cohort))
            pair = jax.tree.map(lambda x, mine=mine: x[mine], (states, actions))
            parts.append(
                _measured(cohort.model, cohort.worlds, *traced, self._first_time + rows, *pair)
            )
        figures, kills = jax.tree.map(lambda *x: np.vstack(x).T, *parts)
        figures |= {name: figures[name] * x for name, x in self._detections.items()}
        return Measured(
            {n: x[1:] if self._at_census[n] else x[:-1] for n, x in figures.items()},
            {name: x[1:-1] for name, x in kills.items()},
        )


def _detections(cohort: Cohort, name: str, cv: float) -> np.ndarray:
    """By path, the factor on an index's detection: as the record showed it, or else as stated."""
    if name in cohort.detections:
        return np.asarray(cohort.detections[name])
    variance = np.log1p(cv**2)
    return np.random.default_rng(0).lognormal(-variance / 2, variance**0.5, len(cohort))


def _traced(problem: Problem, model: Model, names: Sequence[str]) -> tuple[Traced, Quotas]:
    quantities = quantities_of(problem, model)

    def figures(s: Names, a: Names, p: Names) -> Mapping[str, object]:
        return {name: call_for_number(name, quantities[name].measure, s, a, p) for name in names}

    return Translator(problem).trace("sa", figures), Quotas.of(
        problem, find_harvests(problem, model)
    )


@run_once
def _measured(
    model: Model,
    worlds: Stack[Model] | None,
    figures: Traced,
    quotas: Quotas,
    times: ByYear,
    states: Point,
    actions: Point,
) -> tuple[Point, Point]:
    """By path and year."""

    def within(world: Model, *path: Point) -> tuple[Point, Point]:
        def year(time: ByYear, *pair: Point) -> tuple[Point, Point]:
            return world.at(time).call(figures, *pair), quotas.killed(world.at(time), *pair)

        return jax.vmap(year)(times, *path)

    if worlds is None:
        return jax.vmap(partial(within, model))(states, actions)
    return worlds.vmap(within, states, actions)
