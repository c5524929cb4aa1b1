"""A model with three continuous shocks, on the mallard figures of the USFWS (2012)."""

from typing import Any

import jax.numpy as jnp

from mdp import Axis, Parameter, Problem, Shock

# By season, the mean and SD of the share of adult males that is shot and retrieved.
RATES = ((0.0088, 0.0019), (0.0552, 0.0129), (0.1011, 0.0214), (0.1169, 0.0190))
RECRUITMENT = {"weak": (0.7166, 0.1083, 0.0373), "strong": (1.1390, 0.1376, 0.1131)}
SURVIVAL = {"additive": (0.7896, 0.6886), "compensatory": (0.6467, 0.5965)}  # males, females


def _year(s: Any, rate: Any, p: Any) -> tuple[Any, Any]:
    """Next spring's ducks, and the bag."""
    base, wet, crowded = RECRUITMENT[p.recruitment]
    young = 0.8647 * jnp.maximum(base + wet * s.ponds - crowded * s.ducks, 0) * 0.4754
    numbers = jnp.array([0.5246, 0.4754, 0.897 * young, young]) * 0.9407 * s.ducks
    shot = rate * jnp.array([1.0, 0.7191, 1.5407, 1.1175])
    natural, spared = jnp.array(2 * SURVIVAL[p.mortality]), 1 - shot / 0.8
    lives = natural * spared if p.mortality == "additive" else jnp.minimum(natural, spared)
    return numbers @ lives, numbers @ (shot / jnp.array([0.897, 1, 0.897, 1]))


def _transition(s: Any, a: Any, z: Any, p: Any) -> dict[str, Any]:
    mean, sd = jnp.array(RATES)[a.season]
    ducks, _ = _year(s, jnp.maximum(mean + sd * z.hunters, 0), p)
    return {"ducks": ducks * jnp.exp(z.luck), "ponds": jnp.maximum(z.rain + 0.342 * s.ponds, 0)}


def _reward(s: Any, a: Any, p: Any) -> Any:
    ducks, bag = _year(s, jnp.array(RATES)[a.season, 0], p)
    return bag * jnp.minimum(ducks / 8.5, 1)


problem = Problem(
    states={"ducks": Axis.linear(0.5, 24.5, 97), "ponds": Axis.linear(0, 9, 19)},
    actions={"season": Axis.discrete(["closed", "restrictive", "moderate", "liberal"])},
    shocks={
        "hunters": Shock.normal(0, 1),
        "luck": Shock.normal(0, 0.167),
        "rain": Shock.normal(2.2127, 1.121),
    },
    params={
        "mortality": Parameter("additive", choices=tuple(SURVIVAL)),
        "recruitment": Parameter("weak", choices=tuple(RECRUITMENT)),
    },
    transition=_transition,
    reward=_reward,
    start={"ducks": 8.0, "ponds": 3.4},
    alternatives={"mortality": tuple(SURVIVAL), "recruitment": tuple(RECRUITMENT)},
)
