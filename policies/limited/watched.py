"""A problem with one more state for each limit, which records whether its event has happened.

For a chance the record stays once it is made. For a share it tells of the last year alone. Events
are judged at the exact state, so the grid does not blur the level, and every risk is then a sum
of probabilities over nodes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp

from mdp import Axis, Names, Problem
from mdp.model import Point, call_for_number
from policies.limited.limits import Limit


def records(limits: Sequence[Limit]) -> dict[str, Limit]:
    """The added states by name. Extinction needs none, as it is a state already."""
    return {f"breached_{n}": limit for n, limit in enumerate(limits, start=1) if limit.happens}


def watched(problem: Problem, limits: Sequence[Limit], start: Point) -> Problem:
    """The records are the last axes, so the nodes that differ only in them are neighbours."""
    kept = records(limits)
    axes = dict.fromkeys(kept, Axis.discrete([0, 1]))

    def recorded(before: Names | Point, at_census: bool, s: Names, a: Names, p: Names) -> Point:
        return {
            name: limit.happens(s, a, p) | (limit.ever & (before[name] == 1))
            if limit.happens and limit.at_census == at_census
            else before[name]
            for name, limit in kept.items()
        }

    def counted(following: Point, before: Names | Point, z: Names, p: Names) -> Point:
        census = _as_census(problem, following, z)
        return {**following, **recorded(before, True, census, Names("action", {}), p)}

    def decision(s: Names, a: Names, p: Names) -> Point:
        assert problem.decision
        return {**problem.decision(s, a, p), **recorded(s, False, s, a, p)}

    def nature(y: Names, z: Names, p: Names) -> Point:
        assert problem.nature
        return counted(dict(problem.nature(y, z, p)), y, z, p)

    def transition(s: Names, a: Names, z: Names, p: Names) -> Point:
        assert problem.transition
        following = dict(problem.transition(s, a, z, p))
        if problem.absorbing:  # the state stands still, but the records go on
            stays = call_for_number("absorbing", problem.absorbing, s, p) != 0
            following = {
                n: jnp.where(stays, s[n], x) for n, x in _all(problem, following, z).items()
            }
        return counted(following, recorded(s, False, s, a, p), z, p)

    year: dict[str, Any] = (
        {"transition": transition}
        if problem.transition
        else {"decision": decision, "nature": nature}
    )
    return replace(
        problem,
        states={**problem.states, **axes},
        after=problem.after and {**problem.after, **axes},
        start={**start, **dict.fromkeys(kept, 0)},
        absorbing=None,
        individuals=None,  # it is only solved
        layout=None,
        table=None,
        **year,
    )


def _all(problem: Problem, following: Point, z: Names) -> Point:
    """With the remembered shocks, which equations need not return."""
    remembered = {name: z[name] for name, shock in problem.shocks.items() if shock.remembered}
    return {**remembered, **following}


def _as_census(problem: Problem, following: Point, z: Names) -> Names:
    """The next state as equations will be given it next year."""
    state, census = _all(problem, following, z), {}
    for name, axis in problem.states.items():
        value = jnp.clip(jnp.asarray(state[name], float), axis.nodes[0], axis.nodes[-1])
        census[name] = jnp.round(value).astype(int) if axis.whole else value
    return Names("state", census)
