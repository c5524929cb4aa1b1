"""A belief as figures with intervals."""

from functools import partial

import jax
import numpy as np

from mdp.arrays import ByModel, Scalar
from mdp.belief.filter import Filter
from mdp.belief.filter_bank import FilterBank, JointBelief
from mdp.belief.normal import Belief
from mdp.belief.points import MANY, for_describing
from mdp.model import Point, census_counts, population_states, run_once
from mdp.stating import Problem, Survey

Interval = dict[str, float]  # the median as `value`, and `low` and `high` at 95%
QUANTILES = {"value": 0.5, "low": 0.025, "high": 0.975}
ENDINGS = {"value": "", "low": "_low", "high": "_high"}  # of the columns that hold one
TOTAL = "total"
FEWEST_POINTS = 512  # under each of many models
_PLAIN = Survey("", cv=0)


def estimates_of(
    problem: Problem, bank: FilterBank, belief: JointBelief, time: int, lowered: Point | None = None
) -> tuple[dict[str, Interval], dict[str, Interval]]:
    """Of the true numbers, and of what any survey that is not a plain count would find.

    `lowered` has, by model, what the year's hunt took off each survey that came after it.
    """
    states, counts, surveyed, _, weights = _drawn(bank, belief, time)
    for name, taken in (lowered or {}).items():
        surveyed[name] = np.maximum(surveyed[name] - taken[:, None], 0.0)
    plain = [
        x.name
        for x in bank.lead.census.methods
        if x.name == x.counts
        and problem.surveys.get(x.name, _PLAIN).detection == 1
        and not (x.detection_variance or x.after_hunt)
    ]
    figures = with_total(problem, bank.lead, states, counts)
    others = {name: x for name, x in surveyed.items() if name not in plain}
    true, found = (
        {n: interval(x, weights[:, None]) for n, x in each.items()} for each in (figures, others)
    )
    return true, found


def herds_in(bank: FilterBank, belief: JointBelief, time: int) -> Point:
    """By model, many equally likely states, in no order."""
    return dict(_drawn(bank, belief, time)[0])


def detections_in(bank: FilterBank, belief: JointBelief, time: int) -> Point:
    """`Coordinates.detections`, as they go with each of those states."""
    return dict(_drawn(bank, belief, time)[3])


def with_total(problem: Problem, estimator: Filter, states: Point, counts: Point) -> Point:
    herd = population_states(problem, estimator.model)
    total = {TOTAL: sum(states[name] for name in herd)} if len(herd) > 1 else {}
    counted = {name: counts[name] for name in census_counts(problem, estimator.model)}
    return total | {name: states[name] for name in estimator.coordinates.states} | counted


def interval(values: np.ndarray, weights: Scalar) -> Interval:
    order, shares = np.argsort(values, axis=None), np.broadcast_to(weights, values.shape).ravel()
    below = (np.cumsum(shares[order]) - shares[order] / 2) / shares.sum()
    found = np.interp([*QUANTILES.values()], below, values.ravel()[order])
    return dict(zip(QUANTILES, found.tolist(), strict=True))


@run_once
def _drawn(
    bank: FilterBank, belief: JointBelief, time: int
) -> tuple[Point, Point, Point, Point, ByModel]:
    normals = for_describing(bank.lead.dimensions, max(MANY // len(bank.filters), FEWEST_POINTS))

    def under(member: Filter, believed: Belief) -> tuple[Point, Point, Point, Point]:
        model, states = member.model.at(time), member.states(believed, normals, time)
        surveyed = partial(member.coordinates.surveyed, model, member.census, known=believed.known)
        vectors, detections = (
            believed.at(normals),
            partial(member.coordinates.detections, member.census),
        )
        counts = jax.vmap(model.counts)(states)
        return states, counts, jax.vmap(surveyed)(vectors), jax.vmap(detections)(vectors)

    return *bank.filters.map(under, belief.beliefs), belief.weights
