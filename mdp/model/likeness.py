"""Whether two problems would trace to the same equations, judged without tracing either."""

from dataclasses import fields, is_dataclass
from functools import partial

import numpy as np

from mdp.stating import Problem, Shock

_EQUATIONS = (
    *("transition", "decision", "nature", "absorbing", "individuals", "counts", "outputs"),
    *("reward", "terminal", "feasible", "cap", "permitted", "escapement"),
    *("valid", "extinct", "extinct_reward"),
)


def same_equations(one: Problem, other: Problem) -> bool:
    """It errs towards no: functions must be the same objects, and only numbers may differ."""
    return _same(_form(one), _form(other))


def _form(problem: Problem) -> list[object]:
    """All that tracing reads, with a shape in the place of each number that is an argument."""
    settings = {
        name: _shape(entry.value) if entry.numeric else entry.value
        for name, entry in problem.params.items()
    }
    groups = (problem.states, problem.actions, problem.after or {})
    return [
        [getattr(problem, name) for name in _EQUATIONS],
        settings,
        [{name: (axis.continuous, axis.whole) for name, axis in x.items()} for x in groups],
        {name: _form_of_shock(shock) for name, shock in problem.shocks.items()},
    ]


def _form_of_shock(shock: Shock) -> list[object]:
    fixed = [shock.values, shock.probabilities] if shock.remembered else []
    law = shock.probabilities if callable(shock.probabilities) else None
    return [_shape(shock.values), shock.quantile, shock.draws, law, *fixed]


def _shape(numbers: object) -> str:
    return f"{np.asarray(numbers).dtype}{np.asarray(numbers).shape}"


def _same(one: object, other: object) -> bool:
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    if (parts := _parts(one)) is None:
        return bool(one == other)
    others = _parts(other) or []
    return len(parts) == len(others) and all(map(_same, parts, others))


def _parts(value: object) -> list[object] | None:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if type(value) is partial:
        return [value.func, value.args, value.keywords]
    if is_dataclass(value) and type(value).__module__.startswith("mdp."):
        return [getattr(value, entry.name) for entry in fields(value)]
    return None
