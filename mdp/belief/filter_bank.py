"""A filter bank (Magill 1965): one filter for each model, and its weight by Bayes' rule."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.arrays import ByModel, Matrix, Numbers, Scalar, Time
from mdp.belief.after_hunt import HuntEvidence
from mdp.belief.census import Observation, ObservationModel
from mdp.belief.filter import Evidence, Filter, Record, through_years
from mdp.belief.kills import PastYear
from mdp.belief.normal import Belief
from mdp.model import Ensemble, ModelSet, Point, namespace, run_once


class JointBelief(NamedTuple):
    """In the model and the state: all that a manager carries from year to year."""

    log_weights: ByModel
    beliefs: Belief  # a row for each model

    @property
    def weights(self) -> Array:
        return jax.nn.softmax(self.log_weights)


class Spread(NamedTuple):
    """Points for what the truth may be. Arrays are by model and point."""

    states: Point
    weights: ByModel
    kills: Point  # by harvest, the luck by which it has `strayed` from its quota


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FilterBank:
    lead: Filter
    filters: Ensemble[Filter]
    start: Point  # of the states that need no counting, until they are given
    from_origin: bool = field(default=False, metadata={"static": True})

    @classmethod
    def of(cls, models: ModelSet) -> "FilterBank":
        lead = Filter.of(models.problem, models.model, models.start)
        filters = []
        for problem, model in zip(models.problems, models.models, strict=True):
            same = model.equations == lead.model.equations
            same &= model.params.keys() == lead.model.params.keys()
            if not (same and problem.reported_kill_cv == models.problem.reported_kill_cv):
                # Its harvests and its first year are traced against its own settings.
                filters.append(Filter.of(problem, model, models.start, lead.coordinates))
                continue
            alike = model.equations is lead.model.equations
            alike &= problem.surveys == models.problem.surveys
            alike &= problem.census_cv == models.problem.census_cv
            census = lead.census if alike else ObservationModel.of(problem, model)
            straying = replace(lead.straying, success=problem.success)
            filters.append(replace(lead, model=model, census=census, straying=straying))
        return cls(lead, Ensemble.of(filters), lead.uncounted(models.start))

    def before_any_census(self, weights: np.ndarray) -> JointBelief:
        scale = self.lead.coordinates
        wide = Belief(scale.first_mean, scale.first_covariance, self.start)
        with np.errstate(divide="ignore"):
            stacked = jax.tree.map(lambda x: np.stack([x] * len(weights)), wide)
            return JointBelief(np.log(weights), stacked)

    def init(self, prior: JointBelief, observed: Observation, time: Time) -> JointBelief:
        return JointBelief(jnp.asarray(prior.log_weights), _first(self, observed, time)[0])

    def update(
        self, belief: JointBelief, year: PastYear, observed: Observation, time: Time
    ) -> JointBelief:
        beliefs, evidence = _later(self, belief.beliefs, year, observed, time)
        support = support_in(evidence)
        if evidence.hunt:
            support += support_in(evidence.hunt)
        return JointBelief(jax.nn.log_softmax(belief.log_weights + support), beliefs)

    def centre(self, belief: JointBelief, time: Time) -> Point:
        middle = belief.beliefs.merged(belief.weights)
        return self.lead.coordinates.state(self.lead.model.at(time), middle.mean, middle.known)

    def through(self, record: Record) -> tuple[Belief, Evidence]:
        """By year, and within that by model."""

        def first(observed: Observation, time: Time, from_origin: bool) -> tuple[Belief, Evidence]:
            return _first(replace(self, from_origin=from_origin), observed, time)

        xp, late = namespace(self, record), self.lead.census.after_hunt
        return through_years(xp, first, partial(_later, self), record, late)

    def spread(self, belief: JointBelief, time: Time, normals: Matrix, weights: Scalar) -> Spread:
        """A point for each row of standard normals."""

        def under(member: Filter, believed: Belief) -> Spread:
            kills = member.straying.factors(member.quotas, normals)
            return Spread(member.states(believed, normals, time), jnp.asarray(weights), kills)

        return self.filters.map(under, belief.beliefs)


def support_in(evidence: Evidence | HuntEvidence) -> Numbers:
    """What a year adds to the log weight of each model, in the last axis.

    Being wrong is as likely for one model as another, so a record that fits none moves none.
    """
    surprising = evidence.surprising.max(axis=-1, keepdims=True)
    support: Numbers = namespace(evidence).logaddexp(evidence.expected, surprising)
    return support


@run_once
def _first(bank: FilterBank, observed: Observation, time: Time) -> tuple[Belief, Evidence]:
    return bank.filters.map(lambda x: x.first(observed, bank.start, time, bank.from_origin))


@run_once
def _later(
    bank: FilterBank, beliefs: Belief, year: PastYear, observed: Observation, time: Time
) -> tuple[Belief, Evidence]:
    return bank.filters.map(lambda x, belief: x.later(belief, year, observed, time), beliefs)
