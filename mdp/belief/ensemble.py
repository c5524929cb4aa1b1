"""Running the same compiled code for every candidate, and finding what candidates share."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mdp.model import Model, Point, record
from mdp.precision import in_float64


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ensemble:
    """One pytree a candidate. Neighbours that differ only in numbers are stacked as one."""

    stacks: tuple[Any, ...]

    @classmethod
    def of(cls, members: Sequence[Any]) -> "Ensemble":
        def form(member: Any) -> Any:
            leaves, tree = jax.tree.flatten(member)
            return tree, [np.shape(leaf) for leaf in leaves]

        runs = (list(run) for _, run in itertools.groupby(members, form))
        return cls(tuple(jax.tree.map(lambda *leaves: np.stack(leaves), *run) for run in runs))

    def map(self, function: Callable[..., Any], *each: Any) -> Any:
        """`function(member, *rows)` for every candidate. `each` has a row a candidate."""
        results, first = [], 0
        for stack in self.stacks:
            rows = slice(first, first + len(jax.tree.leaves(stack)[0]))
            own = jax.tree.map(lambda leaf, rows=rows: leaf[rows], each)
            results.append(jax.vmap(function)(stack, *own))
            first = rows.stop
        return jax.tree.map(lambda *parts: jnp.concatenate(parts), *results)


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
        escapement = own.worth and (each.worth(left), each.action_leaving(state, left))
        standing = each.feasible(state, action), each.extinct(state), each.extinct_reward()
        return left, each.reward(state, action), standing, escapement

    program, _, _ = record(before_nature, model.params, model.states.first, model.actions.first)
    needed, values = set().union(*program.sources()), enumerate(jax.tree.leaves(model.params))
    used = tuple(np.asarray(value).tobytes() for place, value in values if place in needed)
    equations = (own.decision, own.reward, own.feasible, own.extinct, own.extinct_reward)
    return *equations, own.worth, own.action_leaving, own.harvested, used
