"""What to do this year, given a census."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral
from typing import Any, Literal, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice.lookahead import Lookahead
from mdp.advice.searched import Searched
from mdp.bellman import TIE
from mdp.display import result_html
from mdp.errors import InputError, ModelWarning, describe
from mdp.model import Ensemble, Grid, Model, Point, fault_in_state, read_point, read_state, run_once
from mdp.stating import Axis, Problem

# Advice that makes extinction this likely within a year comes with a warning.
FATAL = 0.05
# A unit that does not count animals one by one, so that a part of it is still a harvest.
_MEASURE = re.compile(r"\d|/|hundred|thousand|[mb]illion|mass|\b(kg|t|tons?|tonnes?|per)\b", re.I)


@dataclass(frozen=True)
class Advice:
    """`quota` gives the action as amounts taken, for a problem that declares such outputs.

    `choice` has the name chosen for each action that has names. `notes` qualify this advice.
    """

    state: dict[str, float]
    action: dict[str, float]
    quota: dict[str, float]
    value: float
    extinct: bool
    source: Literal["lookahead", "table"]
    _: KW_ONLY
    choice: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @staticmethod
    def _words(actions: Mapping[str, Axis], state: Point, action: Point, risk: Any) -> Any:
        """`choice` and `notes`, given the chance that the action ends the population."""
        choice = {
            n: axis.names[round(float(action[n]))] for n, axis in actions.items() if axis.names
        }
        return {"choice": choice, "notes": _fatal_notes(state, float(risk))}

    def _repr_html_(self) -> str:
        facts = {
            f"{group}: {name}": number
            for group, numbers in vars(self).items()
            if isinstance(numbers, dict)
            for name, number in numbers.items()
        }
        notes = ["The population counts as extinct."] * self.extinct
        notes += ["Read from the policy's table."] * (self.source == "table" and not self.notes)
        return result_html("Advice", facts, notes=[*notes, *self.notes])


@dataclass(frozen=True)
class QuotaWording:
    """How a quota is put to a manager. `noun` follows the number."""

    label: str
    unit: str
    noun: str
    whole: bool

    @classmethod
    def of(cls, name: str, label: str, unit: str, toml: bool = False) -> "QuotaWording":
        whole = unit == "animals" or (toml and not _MEASURE.search(unit))
        names_the_animals = whole and (toml or label.endswith("s"))
        label = label or name.replace("_", " ")
        noun = label if names_the_animals or label == unit else f"{unit} ({label})".strip()
        return cls(label, unit, noun, whole)

    def rounded(self, amount: float) -> float:
        return round(amount) if self.whole else amount


def quotas_of(problem: Problem) -> dict[str, QuotaWording]:
    return {
        name: QuotaWording.of(name, output.label, output.unit, bool(problem.toml_source))
        for name, output in problem.outputs.items()
        if output.quota
    }


def require_year(year: int, horizon: int | None) -> None:
    if not isinstance(year, Integral) or not 0 <= year < (horizon or np.inf):
        span = f"from 0 to {horizon - 1}, as the horizon is {horizon}" if horizon else "0 or more"
        raise InputError(f"The year must be a whole number, {span}, but it is {year}.")


class Rivalry(Protocol):
    """The models among which a lookahead was solved."""

    @property
    def weights(self) -> np.ndarray: ...

    @property
    def ensemble(self) -> Ensemble[Model]: ...

    def fault(self, state: Point, time: int) -> InputError: ...


class Decision(NamedTuple):
    action: Point
    value: Any
    extinct: Any
    # By model.
    feasible: Any
    outputs: Point
    risks: Any

    @classmethod
    def of(
        cls, model: Model, models: Ensemble[Model], state: Point, action: Point, value: Array
    ) -> "Decision":
        def own(each: Model) -> tuple[Array, Point, Array]:
            each = each.at(model.time)
            risk = risk_next_year(each, state, action)
            return each.feasible(state, action), each.outputs(state, action), risk

        return cls(action, value, model.extinct(state), *models.map(own))

    def as_advice(self, problem: Problem, state: Point, weights: np.ndarray) -> Advice:
        """The quota is as the likeliest model that allows the whole action would count it."""
        likeliest, risk = np.argmax(weights + self.feasible), weights @ np.nan_to_num(self.risks)
        quota = {n: float(self.outputs[n][likeliest]) for n in quota_names(problem, self.outputs)}
        rounding = TIE * sum(map(abs, quota.values()))
        words = Advice._words(
            problem.actions, state, self.action, risk * (not problem.aim.eradication)
        )
        if problem.cautions and not self.extinct:
            words["notes"] += problem.cautions(state)
        return Advice(
            state={name: float(state[name]) for name in problem.states},
            action={name: float(self.action[name]) for name in problem.actions},
            quota={name: x if abs(x) > rounding else 0.0 for name, x in quota.items()},
            value=float(self.value),
            extinct=bool(self.extinct),
            source="lookahead",
            **words,
        )


def advise(
    problem: Problem,
    lookahead: Lookahead | Searched,
    given: Mapping[str, Any],
    year: int,
    among: Rivalry | None = None,
) -> Advice:
    require_year(year, problem.horizon)
    state = read_state(problem, lookahead.model, given)
    advice = advice_at(problem, lookahead, state, year, among)
    warn_of(advice.notes)
    return advice


def advice_at(
    problem: Problem,
    lookahead: Lookahead | Searched,
    state: Point,
    year: int,
    among: Rivalry | None,
) -> Advice:
    models = among.ensemble if among else Ensemble.of([lookahead.model])
    decision = _decide(lookahead, models, state, year)
    if not np.isfinite(decision.value):
        raise fault_of(lookahead, among, state, year)
    advice = decision.as_advice(problem, state, among.weights if among else np.ones(1))
    return replace(advice, notes=advice.notes + lookahead.cautions(state))


def fault_of(
    lookahead: Lookahead | Searched, among: Rivalry | None, state: Point, time: int
) -> InputError:
    return among.fault(state, time) if among else fault_in_state(lookahead.model.at(time), state)


def risk_next_year(model: Model, state: Point, action: Point) -> Array:
    """The chance that a population alive now is extinct at the next census."""
    return risk_among(model, state, *model.outcomes(model.decide(state, action)))


def risk_among(model: Model, state: Point, following: Point, probability: Array) -> Array:
    lost = jax.vmap(model.at(model.time + 1).extinct)(following)
    return jnp.where(lost & ~model.extinct(state), probability, 0.0).sum()


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=4)


def _fatal_notes(state: Point, risk: float) -> tuple[str, ...]:
    note = (
        f"After the advice for ({describe(state)}) the population is extinct within a year, "
        f"with probability {risk:.0%}. The model finds that it cannot be saved, or that saving "
        "it does not pay under this objective. Do not follow this without good reason."
    )
    return (note,) if risk >= FATAL else ()


def look_up(
    problem: Problem, actions: np.ndarray, values: np.ndarray, given: Mapping[str, Any], year: int
) -> Advice:
    """Advice on a problem that is a table, from arrays with a row for each period."""
    require_year(year, problem.horizon)
    state = read_point(Grid.of(problem.states), given)
    place = min(year, len(actions) - 1), round(state["state"])
    action = {"action": float(actions[place])}
    words = Advice._words(problem.actions, state, action, 0.0)
    return Advice(state, action, {}, float(values[place]), False, "table", **words)


def quota_names(problem: Problem, known: Mapping[str, Any]) -> list[str]:
    return [name for name, output in problem.outputs.items() if output.quota and name in known]


@run_once
def _decide(lookahead: Lookahead, models: Ensemble[Model], state: Point, year: int) -> Decision:
    return Decision.of(lookahead.model.at(year), models, state, *lookahead(state, year))
