"""Prices on unwanted events, which a solve takes off the reward and nobody is ever paid."""

from dataclasses import dataclass

import jax

from mdp.arrays import Vector
from mdp.model.tracing import Traced


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Penalty:
    """The prices are leaves, so that new ones compile nothing."""

    events: Traced  # s a -> how far each has happened this year, from 0 to 1
    when_extinct: Vector  # the same, in a year after extinction
    prices: Vector
