"""The rival models that a robust or an adaptive policy must reckon with."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mdp.advice import NEGLIGIBLE
from mdp.errors import InputError, unknown_name
from mdp.model import ModelSet, classify
from mdp.rivals.support_points import representative
from mdp.stating import FIELDWORK, Axis, Problem, as_settings, finite_number

MOST_CANDIDATES = 32
OF_FIT = ": "  # in a label, between the name of a fit and that of its draw

# The values that each uncertain setting may have, or else whole problems to rival the first.
Rivals = Mapping[str, Sequence[object]] | Sequence[Problem]


def candidates_of(
    problem: Problem, rivals: Rivals, weights: Sequence[object] | None = None
) -> ModelSet:
    """Several uncertain settings give every combination, the last running fastest."""
    if isinstance(rivals, Mapping):
        problems, labels = _combinations(problem, rivals)
    else:
        _require_count(1 + len(rivals))
        shared = ("criterion", "discount", "horizon", "surveys", *FIELDWORK)
        given = {name: getattr(problem, name) for name in shared}
        problems = [problem, *(replace(rival, **given) for rival in rivals)]
        labels = [each.name for each in problems]
        if len(set(labels)) < len(labels):
            labels = [f"{label} {number}" for number, label in enumerate(labels, start=1)]
    shares = shares_of([1] * len(labels) if weights is None else weights, labels)
    problems, notes = _on_one_grid(problems, labels)
    by_settings = isinstance(rivals, Mapping)
    return ModelSet(tuple(problems), tuple(labels), shares, by_settings=by_settings, notes=notes)


def drawn_from(fitted: Problem, count: int) -> ModelSet:
    """So many of the draws of each fit, as far as there is room, or for one its estimate.

    A fit's draws share its weight, so that later years weigh the fits too.
    """
    assert fitted.draws
    count = min(count, MOST_CANDIDATES // len(fitted.fits))
    problems, labels, weights = list[Problem](), list[str](), list[float]()
    for name, weight, problem in fitted.fits:
        drawn = _drawn(problem, count)
        problems += drawn.values()
        labels += [f"{name}{OF_FIT}{label}" if name else label for label in drawn]
        weights += [weight / len(drawn)] * len(drawn)
    # The estimate's axes hold the present state, which those of a small draw might not.
    aligned, _ = _on_one_grid([replace(fitted, draws=None), *problems], ["the estimate", *labels])
    return ModelSet(tuple(aligned[1:]), tuple(labels), np.array(weights), notes=fitted.draws.doubts)


def by_fit(labels: Sequence[str], weights: np.ndarray) -> dict[str, np.ndarray]:
    """The weights in the last axis, added up over the draws of each of several fits."""
    fits = np.array([label.rpartition(OF_FIT)[0] for label in labels])
    return {
        name: weights[..., fits == name].sum(axis=-1)
        for name in dict.fromkeys(fits.tolist())
        if name
    }


def _drawn(fitted: Problem, count: int) -> dict[str, Problem]:
    assert fitted.draws
    settings, estimate = fitted.draws.settings, replace(fitted, draws=None)
    if count == 1 or not settings:
        return {"the estimate": estimate}
    rows = representative(np.column_stack([*settings.values()]), count)
    values = (
        as_settings(fitted.settings, {n: x[row] for n, x in settings.items()}) for row in rows
    )
    return {f"draw {n}": estimate.with_settings(**each) for n, each in enumerate(values, start=1)}


def led(models: ModelSet) -> ModelSet:
    """By one that counts a state as extinct only where all the others do."""
    valid, extinct = np.array([classify(model) for model in models.models]).swapaxes(0, 1)
    leader = int(extinct.sum(axis=1).argmin())
    for number, label in enumerate(models.labels):
        pair = f"{models.labels[leader]} and {label}"
        if (valid[number] != valid[leader]).any():
            raise InputError(
                f"Candidates must agree on which states can exist, but {pair} do not. "
                "Give them the same `valid`."
            )
        if (valid[leader] & extinct[leader] & ~extinct[number]).any():
            raise InputError(
                f"One candidate's living states must include every other's, but {pair} each "
                "count as extinct a state that the other does not. Bring `extinct` into line."
            )
    return models.led_by(leader)


def _combinations(
    problem: Problem, uncertain: Mapping[str, Sequence[object]]
) -> tuple[list[Problem], list[str]]:
    for name, values in uncertain.items():
        if name not in problem.params:
            raise unknown_name("setting", name, problem.params)
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"'{name}' needs a list of candidate values, but it has {values!r}.")
    _require_count(math.prod(map(len, uncertain.values())) if uncertain else 0)
    problems, labels = [], []
    for values in itertools.product(*uncertain.values()):
        candidate = problem.with_settings(**dict(zip(uncertain, values, strict=True)))
        label = ", ".join(f"{name}={_shown(candidate.settings[name])}" for name in uncertain)
        if label in labels:
            raise InputError(f"The candidate {label} is listed twice. To favour it, give weights.")
        problems.append(candidate)
        labels.append(label)
    return problems, labels


def _shown(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(np.asarray(value).tolist())


def _require_count(count: int) -> None:
    if not 1 <= count <= MOST_CANDIDATES:
        raise InputError(
            f"There must be from 1 to {MOST_CANDIDATES} candidates, but there are {count:,}. "
            "List a few values that span the doubt, as in scenario=2,3."
        )


def shares_of(weights: Sequence[object], labels: Sequence[str], zeros: bool = False) -> np.ndarray:
    """A weight for each candidate, rescaled to sum to 1. With `zeros`, some may be 0."""
    given = np.array([finite_number("weight", weight) for weight in weights])
    if len(given) != len(labels):
        raise InputError(
            f"There are {len(labels)} candidates, but {len(given)} weights. Give one for each, in "
            f"this order: {'; '.join(labels)}."
        )
    if given.max() <= 0 or given.min() < (0 if zeros else NEGLIGIBLE * given.sum()):
        raise InputError(
            "Weights must be above a millionth of their sum, but "
            f"{labels[int(given.argmin())]} has {given.min():g}. To rule a candidate out, "
            "leave it off the list."
        )
    given = given / given.max()
    return np.asarray(given / given.sum())


def _on_one_grid(
    problems: Sequence[Problem], labels: Sequence[str]
) -> tuple[list[Problem], tuple[str, ...]]:
    """Where axes differ, as when they follow the carrying capacity, the widest serves all."""
    first, widened = problems[0], []
    shared: dict[str, Any] = {}
    for problem, label in zip(problems, labels, strict=True):
        if (problem.transition is None) != (first.transition is None):
            raise InputError(
                f"Candidates must divide the year alike, but only one of {labels[0]} and {label} "
                "has a `transition`. Write both the same way."
            )
    for group in ("states", "actions", "after"):
        members = [getattr(problem, group) or {} for problem in problems]
        for axes, label in zip(members, labels, strict=True):
            if odd := sorted(axes.keys() ^ members[0].keys()):
                raise InputError(
                    f"Candidates must have the same states and actions, but only one of "
                    f"{labels[0]} and {label} has '{odd[0]}'. Solve them apart, and compare them."
                )
        chosen = {name: _widest(name, [axes[name] for axes in members]) for name in members[0]}
        widened += [n for axes in members for n in axes if axes[n].nodes[-1] != chosen[n].nodes[-1]]
        shared[group] = chosen or None
    note = (
        f"The candidates' grids differ in {', '.join(dict.fromkeys(widened))}. All are solved on "
        f"the widest, from the start of {labels[0]}."
    )
    shared["unsolvable"] = next(filter(None, (problem.unsolvable for problem in problems)), "")
    aligned = [replace(problem, **shared, start=first.start) for problem in problems]
    return aligned, (note,) if widened and not shared["unsolvable"] else ()


def _same(one: Axis, other: Axis) -> bool:
    return one.names == other.names and np.array_equal(one.nodes, other.nodes)


def _widest(name: str, axes: Sequence[Axis]) -> Axis:
    widest = max(axes, key=lambda axis: (np.ptp(axis.nodes), len(axis)))
    for axis in axes:
        covered = widest.nodes[0] <= axis.nodes[0] and axis.nodes[-1] <= widest.nodes[-1]
        if not (covered if axis.continuous and widest.continuous else _same(axis, widest)):
            one, other = (
                f"{len(each):,} points from {each.nodes[0]:g} to {each.nodes[-1]:g}"
                for each in (widest, axis)
            )
            raise InputError(
                f"Candidates must share a grid, but '{name}' has {one} in one and {other} in "
                "another. Give it the same axis in all."
            )
    if all(_same(axis, widest) for axis in axes) or any(x.spacing != "uneven" for x in axes):
        return widest
    # Each has placed its nodes where its own herd will be, so all have a say.
    pooled = np.unique([node for axis in axes for node in axis.with_count(len(widest)).nodes])
    return replace(widest, nodes=pooled).with_count(len(widest))
