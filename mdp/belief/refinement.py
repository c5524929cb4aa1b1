"""Moving an escapement off its node, for candidates that share their decision."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from mdp.advice import Refinement
from mdp.belief.ensemble import Ensemble
from mdp.model import Model, Point


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JointRefinement(Refinement):
    """Against the mean of the candidates' exact expectations, or without weights the least."""

    models: Ensemble
    own: Refinement | None  # stacked by candidate, if each has values of its own
    weights: Any

    def future(self, model: Model, left: Point) -> Array:
        def expected(candidate: Model, own: Refinement | None) -> Array:
            return Refinement.future(own or self, candidate.at(model.time), left)

        futures = self.models.map(expected, self.own)
        return futures.min() if self.weights is None else jnp.dot(self.weights, futures)
