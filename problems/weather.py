"""The bad seasons of the steppe, under the same names in every saiga model.

A simulation draws each shock by its name, so one seed gives all these models the same weather.
"""

import jax.numpy as jnp

from mdp import Shock


def event(probability: str) -> Shock:
    """1 in a year when it happens, whose chance is the parameter named `probability`."""
    return Shock([0, 1], lambda s, a, p: jnp.stack([1 - p[probability], p[probability]]))


def droughts_and_harsh_winters() -> dict[str, Shock]:
    return {name: event(f"{name}_probability") for name in ("harsh_winter", "drought")}
