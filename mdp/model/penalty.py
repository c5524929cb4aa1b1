"""Prices on unwanted events, which a solve takes off the reward and nobody is ever paid."""

from dataclasses import dataclass

import jax

from mdp.arrays import Scalar, Vector
from mdp.model.tracing import Traced


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Penalty:
    """The prices are leaves, so that new ones compile nothing."""

    events: Traced  # s a -> how far each has happened this year, from 0 to 1
    at_census: Vector  # whether the state alone decides each
    when_extinct: Vector  # how far each has happened in a year after extinction
    prices: Vector

    @property
    def on_extinction(self) -> Scalar:
        return (self.prices * self.when_extinct).sum()
