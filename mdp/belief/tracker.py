"""One filter for each rival model, and the weight that Bayes' rule gives each."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mdp.advice import Spread
from mdp.belief.candidates import Candidates
from mdp.belief.census import Census, Sighting
from mdp.belief.filter import Evidence, Filter, Record
from mdp.belief.kills import Year
from mdp.belief.normal import Belief
from mdp.model import Ensemble, Point


class Knowledge(NamedTuple):
    """All that a manager carries from year to year. Both have a row for each model."""

    log_weights: Any
    beliefs: Belief

    @property
    def weights(self) -> Array:
        return jax.nn.softmax(self.log_weights)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tracker:
    lead: Filter  # its model speaks for all on what is valid, and its coordinates serve all
    filters: Ensemble[Filter]
    start: Point  # of the states that need no counting, until they are given

    @classmethod
    def of(cls, candidates: Candidates) -> "Tracker":
        lead = Filter.of(candidates.problem, candidates.model, candidates.start)
        filters = [
            replace(lead, model=model, census=Census.of(problem, model))
            for problem, model in zip(candidates.problems, candidates.models, strict=True)
        ]
        known = {n: x for n, x in candidates.start.items() if n not in lead.coordinates.states}
        return cls(lead, Ensemble.of(filters), known)

    def first(self, log_weights: Any, sighting: Sighting, time: Any) -> Knowledge:
        beliefs = self.filters.map(lambda own: own.first(sighting, self.start, time))
        return Knowledge(jnp.asarray(log_weights), beliefs)

    def later(self, known: Knowledge, year: Year, sighting: Sighting, time: Any) -> Knowledge:
        beliefs, evidence = self.filters.map(
            lambda own, belief: own.later(belief, year, sighting, time), known.beliefs
        )
        return Knowledge(jax.nn.log_softmax(known.log_weights + _support(evidence)), beliefs)

    def through(self, log_weights: Any, record: Record, new: Any) -> tuple[Knowledge, Evidence]:
        """By year, and within that by model. Only years that are `new` move the weights."""
        found = self.filters.map(lambda own: own.through(record, self.start))
        beliefs, evidence = jax.tree.map(lambda rows: rows.swapaxes(0, 1), found)
        support = jnp.where(new[:, None], jax.vmap(_support)(evidence), 0.0).cumsum(axis=0)
        return Knowledge(jax.nn.log_softmax(log_weights + support), beliefs), evidence

    def centre(self, known: Knowledge, time: Any) -> Point:
        """The state in the middle of the belief."""
        middle = known.beliefs.merged(known.weights)
        return self.lead.coordinates.state(self.lead.model.at(time), middle.mean, middle.known)

    def spread(self, known: Knowledge, time: Any, normals: Any, weights: Any) -> Spread:
        def own(each: Filter, belief: Belief) -> Spread:
            kills = each.straying.factors(each.quotas, normals)
            return Spread(each.states(belief, normals, time), weights, kills)

        return self.filters.map(own, known.beliefs)


def _support(evidence: Evidence) -> Array:
    """Being wrong is as likely for one model as another, so a record that fits none moves none."""
    return jnp.logaddexp(evidence.expected, evidence.surprising.max())
