"""Who becomes what, and who bears whom.

These are vectors, by class or by flow, so that compiling takes no longer for sixty than for six.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Names
from problems.toml_model.settings import Rate


@dataclass(frozen=True)
class Flow:
    """Animals in `target` at the next census, for each in `origin` after the hunt."""

    origin: str
    target: str
    factors: tuple[Rate, ...]  # whose product is its rate


@dataclass(frozen=True)
class LifeCycle:
    classes: tuple[str, ...]
    survivors: tuple[Flow, ...]
    births: tuple[Flow, ...]
    # The classes whose young are born only to those that survive the year.
    late_mothers: frozenset[str] = frozenset()

    @property
    def flows(self) -> tuple[Flow, ...]:
        return self.survivors + self.births

    @property
    def born(self) -> np.ndarray:
        """By flow, whether it is of births."""
        return np.arange(len(self.flows)) >= len(self.survivors)

    @property
    def origins(self) -> np.ndarray:
        """By flow and class, 1 where it comes from."""
        return np.array(
            [[flow.origin == name for name in self.classes] for flow in self.flows], float
        )

    @property
    def targets(self) -> np.ndarray:
        return np.array(
            [[flow.target == name for name in self.classes] for flow in self.flows], float
        )

    def rates(self, p: Names, environment: Array | int, environments: int) -> Array:
        """Settings are put in a table before they are multiplied, which compiles far faster."""
        most = max(len(flow.factors) for flow in self.flows)
        table = [
            [
                [*(factor(p, kind) for factor in flow.factors), *[1.0] * (most - len(flow.factors))]
                for flow in self.flows
            ]
            for kind in range(environments)
        ]
        return (
            jnp.hstack([x for rows in table for row in rows for x in row])
            .reshape(environments, -1, most)
            .prod(axis=2)[environment]
        )

    def survival(self, rates: Array) -> Array:
        """By class, the sum over its flows of survivors."""
        return (rates * ~self.born) @ self.origins

    def of_survivors(self, lived: Array) -> Array:
        """By flow, the factor on its rate if this many live for each that would."""
        follows = ~self.born | np.array([flow.origin in self.late_mothers for flow in self.flows])
        return jnp.where(follows, self.origins @ lived, 1.0)
