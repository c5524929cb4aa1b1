"""The priors that a model gave to a fit, and which of them have changed since."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from mdp import InputError, Problem
from mdp.stating import entry_of

Stored = Mapping[str, Any]  # as JSON holds it


def priors_of(problem: Problem, asked: Mapping[str, Any], estimated: Collection[str]) -> Stored:
    """What the model said of each prior, and the settings whose priors had no say."""
    stated = {name: _in_words(x.prior) for name, x in problem.params.items() if x.prior is not None}
    given = [key for key, prior in asked.items() if prior is not None]
    return {
        "stated": stated,
        "ignored": sorted({*problem.overridden, *given, *(stated.keys() - set(estimated))}),
        # These had no prior, and took one about their value.
        "about": {
            key: _value(problem, key)
            for key in asked.keys() - {*given, *stated}
            if entry_of(key)[0] in problem.params
        },
    }


def changes_in_priors(then: Stored, used: Mapping[str, str], problem: Problem) -> Iterator[str]:
    """`used` are the priors as they were fitted, which may have been scaled to the record."""
    now = priors_of(problem, {}, ())["stated"]
    for name in {**then["stated"], **now}:
        before, after = then["stated"].get(name), now.get(name)
        if name in then["ignored"] or name not in problem.params or _alike(after, before):
            continue
        if not (after and _alike(after, used.get(name))):
            yield f"the prior of {name} (it was {before or 'none'}, and is now {after or 'none'})"
    for key, value in then["about"].items():
        if entry_of(key)[0] in problem.params and _value(problem, key) != value:
            yield f"the prior of {key} (which was about its value of {value:g})"


def _value(problem: Problem, key: str) -> float:
    name, place = entry_of(key)
    return float(np.ravel(problem.settings[name])[place or 0])


def _in_words(prior: Any) -> str:
    if isinstance(prior, tuple | list):
        return "..".join(map(str, prior))
    if isinstance(prior, str):
        return prior.strip()
    numbers = ", ".join(f"{x:.6g}" for leaf in jax.tree.leaves(prior) for x in np.ravel(leaf))
    return f"{type(prior).__name__}({numbers})"


def _alike(one: str | None, other: str | None) -> bool:
    """However they are spelt."""
    if one == other or not (one and other):
        return one == other
    from problems.fitting.laws import parts_of  # SciPy's statistics are slow to import

    try:
        (kind, numbers), (other_kind, others) = (parts_of("", text) for text in (one, other))
    except InputError:
        return False
    return kind == other_kind and np.allclose(numbers, others, rtol=1e-6, atol=0)
