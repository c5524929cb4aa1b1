"""The rival models that a robust or an adaptive policy must reckon with."""

import copy
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from mdp.advice import NEGLIGIBLE, Lookahead
from mdp.belief.points import representative
from mdp.errors import InputError, describe, unknown_name
from mdp.model import Ensemble, Model, Point, classify, fault_in_state, run_once, start_state
from mdp.solving import is_searched
from mdp.stating import FIELDWORK, Axis, Problem, as_settings, finite_number

MOST_CANDIDATES = 32
_looking = run_once(Lookahead.__call__)

# The values that each uncertain setting may have, or else whole problems to rival the first.
Rivals = Mapping[str, Sequence[Any]] | Sequence[Problem]


@dataclass(frozen=True, eq=False)
class Candidates:
    """Problems on one grid, with one objective and one start. `weights` sum to 1."""

    problems: tuple[Problem, ...]
    labels: tuple[str, ...]
    weights: np.ndarray
    by_settings: bool  # whether all are one problem under different settings
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, problem: Problem, rivals: Rivals, weights: Sequence[Any] | None = None
    ) -> "Candidates":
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
        return cls(tuple(problems), tuple(labels), shares, isinstance(rivals, Mapping), notes)

    @classmethod
    def drawn(cls, problem: Problem, count: int) -> "Candidates":
        """So many of the draws of a fit, or for one its estimate."""
        draws, alone = problem.draws, replace(problem, draws=None)
        assert draws
        chosen = representative(draws, count) if count > 1 and draws.settings else []
        values = ({key: x[row] for key, x in draws.settings.items()} for row in chosen)
        problems = [alone.with_settings(**as_settings(problem.settings, each)) for each in values]
        labels = [f"draw {number}" for number in range(1, len(problems) + 1)] or ["the estimate"]
        # The estimate's axes hold the present state, which those of a small draw might not.
        aligned, _ = _on_one_grid(
            [alone, *problems], ["the estimate", *labels][: 1 + len(problems)]
        )
        return cls(
            tuple(aligned[1:] or aligned),
            tuple(labels),
            np.full(len(labels), 1 / len(labels)),
            True,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Traced programs cannot be pickled, so another process traces the problems again.
        return Candidates, tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.problems)

    @property
    def remarks(self) -> tuple[str, ...]:
        """What any solve among them should warn of. What holds for all is said once."""
        each = (
            note if all(note in x.notes for x in self.problems) else f"Under {label}: {note}"
            for label, problem in zip(self.labels, self.problems, strict=True)
            for note in problem.notes
        )
        return (*self.notes, *dict.fromkeys(each))

    @cached_property
    def models(self) -> tuple[Model, ...]:
        return tuple(Model.of(problem) for problem in self.problems)

    @cached_property
    def ensemble(self) -> Ensemble[Model]:
        return Ensemble.of(self.models)

    @classmethod
    def alone(cls, problem: Problem, model: Model) -> "Candidates":
        only = cls((problem,), (problem.name,), np.ones(1), True)
        vars(only).update(models=(model,), _leader=0)
        return only

    def believing(self, weights: np.ndarray) -> "Candidates":
        """With other weights, and nothing traced again."""
        other = copy.copy(self)
        vars(other).update(vars(self), weights=weights)
        return other

    def fault(self, state: Point, time: int) -> InputError:
        """The error for a state with no finite value: one candidate's, or that of all together."""
        if len(self) == 1 or self.problem.unsolvable:
            return fault_in_state(self.model.at(time), state)
        for label, model in zip(self.labels, self.models, strict=True):
            grid = model.after if model.equations.split else model.states
            myopic = Lookahead.of(model, np.zeros((1, grid.size + 1)), False)
            if not np.isfinite(_looking(myopic, state, time)[1]):
                return InputError(f"Under {label}: {fault_in_state(model.at(time), state)}")
        return InputError(
            f"Some action must be feasible in every candidate, but state ({describe(state)}) has "
            "none. Allow one there in all of them, such as taking nothing."
        )

    def are_searched(self, method: str) -> bool:
        return any(
            is_searched(*pair, method) for pair in zip(self.problems, self.models, strict=True)
        )

    @property
    def problem(self) -> Problem:
        """The candidate that speaks for all on what is a valid state and what is extinct."""
        return self.problems[self._leader]

    @property
    def model(self) -> Model:
        return self.models[self._leader]

    @cached_property
    def start(self) -> dict[str, float]:
        return start_state(self.problem, self.model)

    @cached_property
    def _leader(self) -> int:
        """One that counts a state as extinct only where all the others do."""
        if self.are_searched("auto"):
            return 0
        valid, extinct = np.array([classify(model) for model in self.models]).swapaxes(0, 1)
        leader = int(extinct.sum(axis=1).argmin())
        for number, model in enumerate(self.models):
            pair = f"{self.labels[leader]} and {self.labels[number]}"
            if model.equations.uses_time and not self.problems[number].horizon:
                raise InputError(
                    "The equations use `s.time`, so no one policy suits every year. Give a horizon."
                )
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
        return leader


def _combinations(
    problem: Problem, uncertain: Mapping[str, Sequence[Any]]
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


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(np.asarray(value).tolist())


def _require_count(count: int) -> None:
    if not 1 <= count <= MOST_CANDIDATES:
        raise InputError(
            f"There must be from 1 to {MOST_CANDIDATES} candidates, but there are {count:,}. "
            "List a few values that span the doubt, as in scenario=2,3."
        )


def shares_of(weights: Sequence[Any], labels: Sequence[str], zeros: bool = False) -> np.ndarray:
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
