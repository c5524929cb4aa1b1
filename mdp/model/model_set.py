"""The models that may be true, and the first belief in each. A plain problem is a set of one."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mdp.model.ensemble import Ensemble
from mdp.model.given_states import start_state
from mdp.model.grid import Point
from mdp.model.model import Model
from mdp.model.penalty import Penalty
from mdp.stating import Problem


@dataclass(frozen=True, eq=False)
class ModelSet:
    """Problems on one grid, with one plan and one start. `weights` sum to 1."""

    problems: tuple[Problem, ...]
    labels: tuple[str, ...]
    weights: np.ndarray
    # The member that speaks for all on what is a valid state and what is extinct.
    lead: int = 0
    by_settings: bool = True  # whether all are one problem under different settings
    notes: tuple[str, ...] = ()

    @classmethod
    def alone(cls, problem: Problem, model: Model | None = None) -> "ModelSet":
        only = cls((problem,), (problem.name,), np.ones(1))
        return only.traced_as((model,)) if model else only

    def traced_as(self, models: tuple[Model, ...]) -> "ModelSet":
        """For a caller that has the models already."""
        vars(self)["models"] = models
        return self

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Traced programs cannot be pickled, so another process traces the problems again.
        return ModelSet, tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.problems)

    @cached_property
    def models(self) -> tuple[Model, ...]:
        return Model.of_each(self.problems)

    @cached_property
    def ensemble(self) -> Ensemble[Model]:
        return Ensemble.of(self.models)

    @property
    def problem(self) -> Problem:
        return self.problems[self.lead]

    @property
    def model(self) -> Model:
        return self.models[self.lead]

    @cached_property
    def start(self) -> Point:
        return start_state(self.problem, self.model)

    @property
    def remarks(self) -> tuple[str, ...]:
        """What any solve among them should warn of. What holds for all is said once."""
        each = (
            note if all(note in x.notes for x in self.problems) else f"Under {label}: {note}"
            for label, problem in zip(self.labels, self.problems, strict=True)
            for note in problem.notes
        )
        return (*self.notes, *dict.fromkeys(each))

    def believing(self, weights: np.ndarray) -> "ModelSet":
        return self._with(weights=weights)

    def led_by(self, number: int) -> "ModelSet":
        return self._with(lead=number)

    def penalised(self, penalties: Sequence[Penalty]) -> "ModelSet":
        """With one for each model."""
        pairs = zip(self.models, penalties, strict=True)
        other = self._with(models=tuple(replace(model, penalty=x) for model, x in pairs))
        vars(other).pop("ensemble", None)
        return other

    def only(self, number: int) -> "ModelSet":
        return ModelSet.alone(self.problems[number], self.models[number])

    def changed(self, change: Callable[[Problem], Problem]) -> "ModelSet":
        return replace(self, problems=tuple(map(change, self.problems)))

    def _with(self, **changes: object) -> "ModelSet":
        """With nothing traced again."""
        other = copy.copy(self)
        vars(other).update(vars(self), **changes)
        return other
