"""The hunting strategies of Milner-Gulland (1994)."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from mdp import Names, Problem
from mdp.model import Model
from policies.interface import Controller, Policy
from policies.rules.simple import rule_controller
from problems.male_effects import ratio
from problems.saiga_age.equations import ADULT_MALES, action_taking, after_poaching
from problems.saiga_age.parameters import CLASSES

# Each kind of offtake, and the setting that says how large it is.
OFFTAKES = {"proportional": "rate", "constant-offtake": "quota", "escapement": "level"}


def unselective_share(herd: Array, quota: ArrayLike, p: Names) -> Array:
    """The male share of a kill that takes alike from every class that poachers have left."""
    there = after_poaching(herd, quota, p)
    return ratio(there @ ADULT_MALES, there.sum())


def plan(s: Names, k: Names, p: Names) -> dict[str, Array]:
    herd = CLASSES.herd(s)
    quota = k.rate * herd.sum() + k.quota + jnp.maximum(herd.sum() - k.level, 0.0)
    closed = k.even_only * (s.time % 2) + k.safe_only * (1 - s.safe_year)
    quota = jnp.where(closed, 0.0, quota)
    male_share = jnp.where(k.structured, k.male_share, unselective_share(herd, quota, p))
    return action_taking(herd, quota, male_share, p)


@dataclass(frozen=True, repr=False)
class Strategy(Policy):
    """Any named rule as numbers alone, so that hundreds of them share one compilation.

    `size` is the rate, quota or level. Without a `male_share` the kill is unstructured.
    """

    offtake: str
    size: float
    male_share: float | None = None
    years: str = "every"

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.offtake)

    @property
    def numbers(self) -> dict[str, float]:
        return {
            **{"rate": 0.0, "quota": 0.0, "level": jnp.inf, OFFTAKES[self.offtake]: self.size},
            "structured": self.male_share is not None,
            "male_share": 0.0 if self.male_share is None else self.male_share,
            "even_only": self.years == "even",
            "safe_only": self.years == "safe",
        }

    def controller(self, world: Problem, model: Model) -> Controller:
        return rule_controller(world, plan, self.numbers)


def _named_rule(offtake: str, s: Names, p: Names) -> dict[str, Array]:
    male_share = p.male_share if p.structured else None
    strategy = Strategy(offtake, p[OFFTAKES[offtake]], male_share, p.years)
    return plan(s, Names("rule setting", strategy.numbers), p)


RULES = {offtake: partial(_named_rule, offtake) for offtake in OFFTAKES}
