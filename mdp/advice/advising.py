"""What to do this year, given a census."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral
from typing import Literal

import numpy as np

from mdp.advice.action_value import ActionValue
from mdp.advice.decision_rule import DecisionRule, best_actions
from mdp.advice.lookahead import Lookahead
from mdp.advice.year_ahead import YearAhead, one_year
from mdp.bellman import TIE
from mdp.display import percent, result_html, significant
from mdp.errors import InputError, ModelWarning, describe
from mdp.model import (
    Grid,
    ModelSet,
    Point,
    as_columns,
    as_rows,
    fault_in_state,
    read_point,
    read_states,
)
from mdp.stating import Axis, Problem

# Advice that makes extinction this likely within a year comes with a warning.
FATAL = 0.05
# As a share of the step of rounding. A cap of 11 may be computed as 10.9999999.
CAP_SLACK = 1e-3
# A unit that does not count animals one by one, so that a part of it is still a harvest.
_MEASURE = re.compile(r"\d|/|hundred|thousand|[mb]illion|mass|\b(kg|t|tons?|tonnes?|per)\b", re.I)


@dataclass(frozen=True)
class Advice:
    """`quota` gives the action as amounts taken, for a problem that declares such outputs.

    `choice` has the name chosen for each action that has names. `notes` qualify this advice.
    `quota_cap` has the most of each quota that is known to be allowed, which no rounding may pass.
    `tags` has, by action with a known success, how many make its quota the expected kill.
    `near_best` has `low` and `high` for each quota: one between them loses at most 5% of a typical
    year's reward in all. `quota_error` is the standard error that comes of a fit's random draws.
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
    quota_cap: dict[str, float] = field(default_factory=dict)
    tags: dict[str, int] = field(default_factory=dict)
    near_best: dict[str, dict[str, float]] = field(default_factory=dict, compare=False)
    quota_error: dict[str, float] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        facts = {
            f"{group}: {name}": number
            for group, numbers in vars(self).items()
            if isinstance(numbers, dict) and group not in ("quota_cap", "near_best", "quota_error")
            for name, number in numbers.items()
        }
        notes = ["The population counts as extinct."] * self.extinct
        notes += ["Read from the policy's table."] * (self.source == "table" and not self.notes)
        return result_html("Advice", facts, notes=[*notes, *self.notes])


def advice_in_words(
    actions: Mapping[str, Axis], state: Point, action: Point, risk: float
) -> tuple[dict[str, str], tuple[str, ...]]:
    """`choice` and `notes`, given the chance that the action ends the population."""
    choice = {n: axis.names[round(float(action[n]))] for n, axis in actions.items() if axis.names}
    return choice, _fatal_notes(state, risk)


def counted_whole(unit: str, toml: bool) -> bool:
    """A model file names its own animals, as in "geese"."""
    return unit == "animals" or (toml and bool(unit) and not _MEASURE.search(unit))


@dataclass(frozen=True)
class QuotaWording:
    """How a quota is put to a manager. `noun` follows the number."""

    label: str
    unit: str
    noun: str
    whole: bool

    @classmethod
    def of(cls, name: str, label: str, unit: str, toml: bool = False) -> "QuotaWording":
        whole = counted_whole(unit, toml)
        names_the_animals = whole and (toml or label.endswith("s"))
        label = label or name.replace("_", " ")
        noun = label if names_the_animals or label == unit else f"{unit} ({label})".strip()
        return cls(label, unit, noun, whole)

    def rounded(self, amount: float, cap: float | None = None, error: float = 0.0) -> float:
        """To whole animals, and to no digit that is much smaller than its standard `error`."""
        step = 10.0 ** np.floor(np.log10(5 * min(error, amount / 25))) if error * amount > 0 else 0
        if self.whole:
            return int(rounded_within(amount, cap, max(step, 1)))
        return significant(rounded_within(amount, cap, step), 12) if step else amount


def rounded_within(amount: float, cap: float | None, step: float) -> float:
    """To the nearest step, but down if rounding up would pass the cap."""
    steps = round(amount / step)
    passes = cap is not None and amount <= cap < (steps - CAP_SLACK) * step
    return (steps - passes) * step


def as_set(name: str, amount: float, advice: Advice, quotas: Mapping[str, QuotaWording]) -> float:
    """Rounded as far as its error asks, and never above its cap."""
    return quotas[name].rounded(amount, advice.quota_cap.get(name), advice.quota_error.get(name, 0))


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


def advise_all(
    models: ModelSet, rule: DecisionRule, censuses: Sequence[Mapping[str, object]], year: int
) -> list[Advice]:
    """Each census is taken as exact."""
    require_year(year, models.problem.horizon)
    found = advice_at(models, rule, read_states(models.problem, rule.model, censuses), year)
    warn_of(note for advice in found for note in advice.notes)
    return found


def advice_at(models: ModelSet, rule: DecisionRule, states: Point, year: int) -> list[Advice]:
    actions, values = best_actions(rule, states, year)
    if not np.isfinite(values).all():
        raise fault_among(models, as_rows(states)[np.isfinite(values).argmin()], year)
    years = [one_year(model, states, actions, year) for model in models.models]
    risks = models.weights @ np.nan_to_num([each.risk for each in years])
    found = advice_for(models.problem, (states, actions, values, risks), years, models.weights)
    return [
        replace(x, notes=x.notes + notes) if (notes := rule.cautions(x.state)) else x for x in found
    ]


def advice_for(
    problem: Problem,
    decided: tuple[Point, Point, np.ndarray, np.ndarray],
    years: Sequence[YearAhead],
    weights: np.ndarray,
) -> list[Advice]:
    """From columns of states, actions, values and risks, and what comes of them in each model.

    The quota is as the likeliest model that allows the whole action would count it.
    """
    states, actions, values, risks = decided
    likeliest = np.argmax(weights[:, None] + [each.allowed for each in years], axis=0)
    names, chosen = quota_names(problem, years[0].outputs), (likeliest, np.arange(len(values)))
    quotas = {name: np.array([each.outputs[name] for each in years])[chosen] for name in names}
    caps = {name: np.array([each.most_outputs[name] for each in years])[chosen] for name in names}
    rounding = TIE * sum(map(np.abs, quotas.values()))
    found = []
    for state, action, quota, cap, value, extinct, risk in zip(
        as_rows({name: states[name] for name in problem.states}),
        as_rows({name: actions[name] for name in problem.actions}),
        as_rows(
            {n: np.where(np.abs(x) > rounding, x, 0.0) for n, x in quotas.items()}, len(values)
        ),
        as_rows(caps, len(values)),
        values.tolist(),
        years[int(weights.argmax())].extinct.tolist(),
        (risks * (not problem.aim.eradication)).tolist(),
        strict=True,
    ):
        choice, notes = advice_in_words(problem.actions, state, action, risk)
        if problem.cautions and not extinct:
            notes += problem.cautions(state)
        advice = Advice(state, action, quota, value, extinct, "lookahead")
        tags = {n: round(quota[f"{n}_quota"] / x) for n, (x, _) in problem.success.items()}
        found.append(replace(advice, choice=choice, notes=notes, quota_cap=cap, tags=tags))
    return found


def fault_among(models: ModelSet, state: Point, time: int) -> InputError:
    """The error for a state with no finite value: one model's, or that of all together."""
    if len(models) == 1 or models.problem.unsolvable:
        return fault_in_state(models.model.at(time), state)
    for label, model in zip(models.labels, models.models, strict=True):
        grid = model.after if model.equations.split else model.states
        myopic = Lookahead.of(ActionValue(model, np.zeros((1, grid.size + 1)), {}))
        if not np.isfinite(best_actions(myopic, as_columns([state]), time)[1]).all():
            return InputError(f"Under {label}: {fault_in_state(model.at(time), state)}")
    return InputError(
        f"Some action must be feasible in every candidate, but state ({describe(state)}) has "
        "none. Allow one there in all of them, such as taking nothing."
    )


def warn_of(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(note, ModelWarning, stacklevel=4)


def _fatal_notes(state: Point, risk: float) -> tuple[str, ...]:
    if not risk >= FATAL:
        return ()
    note = (
        f"After the advice for ({describe(state)}) the population is extinct within a year, "
        f"with probability {percent(risk)}. The model finds that it cannot be saved, or that "
        "saving it does not pay under this objective. Do not follow this without good reason."
    )
    return (note,)


def look_up(
    problem: Problem,
    actions: np.ndarray,
    values: np.ndarray,
    given: Mapping[str, object],
    year: int,
) -> Advice:
    """Advice on a problem that is a table, from arrays with a row for each period."""
    require_year(year, problem.horizon)
    state = read_point(Grid.of(problem.states), given)
    place = min(year, len(actions) - 1), round(state["state"])
    action = {"action": float(actions[place])}
    choice, _ = advice_in_words(problem.actions, state, action, 0.0)
    return Advice(state, action, {}, float(values[place]), False, "table", choice=choice)


def quota_names(problem: Problem, known: Point) -> list[str]:
    return [name for name, output in problem.outputs.items() if output.quota and name in known]
