"""Finding which candidates differ only in what nature does after the decision."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from mdp.model import Model, Point, record
from mdp.precision import in_float64


def decision_groups(models: Sequence[Model]) -> list[list[int]]:
    """The candidates that differ only in what nature does after the decision, together."""
    groups: dict[Hashable, list[int]] = {}
    for number, model in enumerate(models):
        groups.setdefault(_decision(model) if model.equations.split else number, []).append(number)
    return list(groups.values())


@in_float64
def _decision(model: Model) -> Hashable:
    """The equations up to the decision, and the value of every parameter that reaches them.

    This is read off the traced program, since a sample of states could miss a difference.
    """
    own = model.equations

    def before_nature(params: Point, state: Point, action: Point) -> Any:
        each = replace(model, params=params)
        (left,) = each.decide(state, action)
        escapement = own.worth and (
            each.worth(left),
            each.action_leaving(state, left),
            each.least_left(left),
        )
        standing = each.feasible(state, action), each.extinct(state), each.extinct_reward()
        return left, each.reward(state, action), each.permitted(state, action), standing, escapement

    program, _, _ = record(before_nature, model.params, model.states.first, model.actions.first)
    needed, values = set().union(*program.sources()), enumerate(jax.tree.leaves(model.params))
    used = tuple(np.asarray(value).tobytes() for place, value in values if place in needed)
    equations = (own.decision, own.reward, own.feasible, own.extinct, own.extinct_reward)
    return (
        *equations,
        own.worth,
        own.action_leaving,
        own.harvested,
        own.least_kept,
        own.permitted,
        used,
    )
