"""A belief as figures with intervals."""

from functools import partial
from typing import Any

import jax
import numpy as np

from mdp.belief.filter import Filter
from mdp.belief.hedge import Hedge
from mdp.belief.normal import Belief
from mdp.belief.points import for_describing
from mdp.belief.tracker import Knowledge
from mdp.model import Point, census_counts, population_states, run_once
from mdp.stating import Problem, Survey

Interval = dict[str, float]  # the median as `value`, and `low` and `high` at 95%
QUANTILES = {"value": 0.5, "low": 0.025, "high": 0.975}
TOTAL = "total"
_PLAIN = Survey("", cv=0)


def estimates_of(
    problem: Problem, hedge: Hedge, known: Knowledge, time: int
) -> tuple[dict[str, Interval], dict[str, Interval]]:
    """Of the true numbers, and of what any survey that is not a plain count would find."""
    states, counts, surveyed, weights = _drawn(hedge, known, time)
    plain = [
        x.name
        for x in hedge.tracker.lead.census.methods
        if x.name == x.counts
        and problem.surveys.get(x.name, _PLAIN).detection == 1
        and not x.detection_variance
    ]
    figures = with_total(problem, hedge.tracker.lead, states, counts)
    others = {name: x for name, x in surveyed.items() if name not in plain}
    true, found = (
        {n: interval(x, weights[:, None]) for n, x in each.items()} for each in (figures, others)
    )
    return true, found


def herds_in(hedge: Hedge, known: Knowledge, time: int) -> Point:
    """By model, many equally likely states, in no order."""
    return dict(_drawn(hedge, known, time)[0])


def with_total(problem: Problem, own: Filter, states: Point, counts: Point) -> Point:
    herd = population_states(problem, own.model)
    total = {TOTAL: sum(states[name] for name in herd)} if len(herd) > 1 else {}
    counted = {name: counts[name] for name in census_counts(problem, own.model)}
    return total | {name: states[name] for name in own.coordinates.states} | counted


def interval(values: np.ndarray, weights: Any) -> Interval:
    order, weights = np.argsort(values, axis=None), np.broadcast_to(weights, values.shape).ravel()
    below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return {key: float(np.interp(x, below, values.ravel()[order])) for key, x in QUANTILES.items()}


@run_once
def _drawn(hedge: Hedge, known: Knowledge, time: int) -> tuple[Point, Point, Point, Any]:
    normals = for_describing(hedge.tracker.lead.dimensions)

    def surveyed(own: Filter, belief: Belief) -> Point:
        each = partial(own.coordinates.surveyed, own.model.at(time), own.census, known=belief.known)
        return jax.vmap(each)(belief.at(normals))

    states = hedge.many_points(known, time).states
    counts = jax.vmap(jax.vmap(hedge.model.at(time).counts))(states)
    return states, counts, hedge.tracker.filters.map(surveyed, known.beliefs), known.weights
