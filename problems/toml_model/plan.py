"""Changing an action to one that the plan allows, or that takes whole animals."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from mdp import Names
from problems.male_effects import ratio
from problems.toml_model.herd import Herd
from problems.toml_model.hunts import Hunt

Action = dict[str, Array]


def permitted(herd: Herd, s: Names, a: Names, p: Names) -> Action:
    """The floor on the sex ratio overrules a limit on change."""
    action = {name: a[name] for name in herd.hunts}
    if any(hunt.limited for hunt in herd.hunts.values()):
        action = _changed(
            herd, s, a, p, lambda hunt, kill, most: hunt.steadied(kill, s, p).clip(0, most)
        )
    return above_floor(herd, s, action, p)


def whole_kills(herd: Herd, s: Names, a: Names, p: Names) -> Action:
    return _changed(
        herd, s, a, p, lambda _, kill, most: jnp.minimum(jnp.round(kill), jnp.floor(most + 1e-9))
    )


def above_floor(herd: Herd, s: Names, action: Action, p: Names) -> Action:
    """The actions that take males are cut back alike, if that helps the ratio."""
    mating = herd.mating
    if not (herd.aims.floor and mating):
        return action

    def part(share: Array | float) -> Action:
        return action | {name: share * action[name] for name in herd.on_males}

    def spare_males(share: Array | float) -> Array:
        _, left = herd.kills(s, Names("action", part(share)), p)
        return herd.weighted(mating.males, left, p) - p.sex_ratio_floor * herd.weighted(
            mating.females, left, p
        )

    # Spare males fall in a straight line, unless two of these actions share a class.
    for _ in range(1 if herd.separable or len(herd.on_males) < 2 else 4):
        none, whole = spare_males(0.0), spare_males(1.0)
        action = part(
            jnp.where((whole < 0) & (whole < none), ratio(none, none - whole).clip(0, 1), 1.0)
        )
    return action


def _changed(
    herd: Herd, s: Names, a: Names, p: Names, change: Callable[[Hunt, Array, Array], Array]
) -> Action:
    """`change` is given each kill in turn, and the most that it could be."""
    action, left = {}, herd.available(s, p)
    for name, hunt in herd.hunts.items():
        there = herd.weighted(hunt.takes, left, p)
        action[name] = ratio(change(hunt, a[name] * there, hunt.most(p) * there), there)
        left = left - hunt.dead(action[name] * herd.by_class(hunt.takes, p) * left, p)
    return action
