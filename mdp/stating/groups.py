"""The fields of a `Problem`, by what a change to one may change.

The world and the record bear on a fit and an estimate. The plan bears on the policy alone.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from mdp.stating.axis import Axis
from mdp.stating.declarations import (
    Aim,
    Counts,
    Covariate,
    Equation,
    Escapement,
    Harvest,
    Individuals,
    Level,
    NamedEquation,
    Tags,
)
from mdp.stating.names import Names
from mdp.stating.shock import Shock
from mdp.stating.survey import Survey
from mdp.stating.table import Table

Criterion = Literal["finite", "discounted", "average"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class World:
    """Dynamics, chance, surveys and their errors."""

    states: Mapping[str, Axis]
    actions: Mapping[str, Axis]
    transition: NamedEquation | None = None  # (s, a, z, p) -> next state
    # For speed, a year split in two in place of `transition`.
    decision: NamedEquation | None = None  # (s, a, p) -> y
    nature: NamedEquation | None = None  # (y, z, p) -> next state
    individuals: Individuals | None = None  # not for authors
    shocks: Mapping[str, Shock] = field(default_factory=dict)
    params: Mapping[str, Any] = field(default_factory=dict)  # plain values become Parameters
    alternatives: Mapping[str, Sequence[object]] = field(default_factory=dict)  # rival settings

    valid: Equation | None = None  # (s, p): the part of the grid that can exist
    absorbing: Equation | None = None  # (s, p): states that never change again
    cap: NamedEquation | None = None  # (s, a, p) -> what is done when `a` is not feasible

    counts: Counts | None = None
    harvest: Harvest | Sequence[Harvest] | None = None  # one for each action that takes animals
    surveys: Mapping[str, Survey] = field(default_factory=dict)  # what is observed
    after_hunt: NamedEquation | None = None  # (s, a, p) -> the states that a survey then meets
    covariates: Mapping[str, Covariate] = field(default_factory=dict)  # not for authors
    census_cv: float = 0.0  # without surveys, the error in a count of each class
    reported_kill_cv: float = 0.0  # of each past kill about the figure in the record


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Recording:
    """How a record is read, and what a fit makes of it."""

    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # a history's, to add up
    step: int = 1  # the calendar years from one census to the next
    first_year: NamedEquation | None = None  # (p) -> by count, its median and the SD of its log
    derived: Mapping[str, Equation] = field(default_factory=dict)  # (p), estimated too


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """What is wanted, what is allowed, and how it will be carried out."""

    reward: Equation  # (s, a, p)
    start: Mapping[str, Any] | None = None
    needs_start: str = ""  # why it cannot be run until a fit has found its start; not for authors
    # The objective. By default, the long-run average reward.
    criterion: Criterion | None = None
    discount: float | None = None
    horizon: int | None = None
    terminal: Equation | None = None  # (s, p), at the end of a finite horizon
    aim: Aim = field(default_factory=Aim)
    levels: tuple[Level, ...] = ()  # of its targets, for a table of options; not for authors

    feasible: Equation | None = None  # (s, a, p)
    # (s, a, p) -> the nearest action that the plan allows. It binds the manager, and not nature.
    permitted: NamedEquation | None = None
    extinct: Equation | None = None  # (s, p): absorbing, with no action taken
    extinct_reward: float | Equation = 0.0  # a year, or a function (p)
    rules: Mapping[str, NamedEquation] = field(default_factory=dict)  # (s, p) -> action

    census_interval: int = 1  # years
    kill_cv: float = 0.0  # of each future kill about its quota
    tags: Mapping[str, Tags] = field(default_factory=dict)  # by action; not for authors


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Numerics:
    """How it is best solved."""

    after: Mapping[str, Axis] | None = None  # the axes of y, if not those of the state
    escapement: Escapement | None = None
    layout: Callable[[Names], Mapping[str, Any]] | None = None  # (p) -> fields that follow settings
    unsolvable: str = ""  # why no grid can hold it, so that it is searched
    table: Table | None = None  # set by `from_table`: the rows that the equations look up
    grid_points: int | None = None  # set by `with_grid`


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Labels:
    """How it and its results are told."""

    name: str = "problem"
    description: str = ""
    caveat: str = ""
    reward_unit: str = ""
    outputs: Mapping[str, Any] = field(default_factory=dict)  # functions become Outputs
    valid_rule: str = ""  # `valid` in words, for messages
    extinct_rule: str = ""  # `extinct` in words, such as "no animal is left"
    notes: tuple[str, ...] = ()  # what any solve should warn of
    cautions: Callable[[Mapping[str, float]], tuple[str, ...]] | None = None  # the same, of a state
