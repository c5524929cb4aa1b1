"""The options of a decision table: those asked for, or else a sensible few."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import jax
import numpy as np
from jax.tree_util import Partial

from evaluation.decision_table.present import Present
from mdp import InputError, Problem
from mdp.advice import as_set, quotas_of
from mdp.display import figure, significant
from mdp.errors import unknown_name
from mdp.files import typed_number
from mdp.model import Model, Point, Quotas, run_once
from mdp.paths import Order
from policies.interface import Controller, Information, Policy
from policies.rules.notation import read_pairs

MOST_OPTIONS = 100
# With no advice and no past kill to go by, the quotas tried are about this share of the animals.
TRIED_SHARE = 0.1
ALIKE = 0.05  # a quota within this share of one that is offered already is not offered

Asked = str | Mapping[str, object]  # "hunt=15", or {"hunt": 15}


@dataclass(frozen=True, repr=False)
class FixedQuota(Policy):
    """The same in every year. `action` has the other choices, and `amounts` the animals."""

    name: str
    action: Point
    amounts: Point
    quotas: Quotas

    def controller(self, world: Problem, model: Model) -> Controller:
        exact = (self.quotas, model) if world.is_exact else None
        numbers = jax.tree.map(np.float64, (self.action, self.amounts))
        return Controller(Partial(_ordered, exact, *numbers))


def _ordered(
    exact: tuple[Quotas, Model] | None,
    action: Point,
    amounts: Point,
    memory: object,
    told: Information,
) -> tuple[Order, object]:
    """Where counts or kills are in error, the observer turns the amounts into an action."""
    if exact:
        action = exact[0].taking(exact[1].at(told.time), told.state, action, amounts)
    return Order(action, amounts), memory


def options_of(present: Present, quotas: Quotas, asked: Sequence[Asked]) -> list[FixedQuota]:
    if len(asked) > MOST_OPTIONS:
        raise InputError(f"A table takes at most {MOST_OPTIONS} options, but has {len(asked)}.")
    usual = _usual_action(present)
    if asked:
        return [_read(each, present.problem, quotas, usual) for each in asked]
    if not quotas.each:
        return [*_each_choice(present.problem, quotas, usual)]
    found: list[FixedQuota] = []
    for name, amounts in _suggested(present, quotas, usual):
        rounded = {n: _rounded(present.problem, x) for n, x in amounts.items()}
        if not any(all(_alike(x, each.amounts[n]) for n, x in rounded.items()) for each in found):
            found.append(FixedQuota(name, usual, rounded, quotas))
    return sorted(found, key=lambda option: sum(option.amounts.values()))


def _alike(one: float, other: float) -> bool:
    return abs(one - other) <= ALIKE * max(one, other)


def _usual_action(present: Present) -> Point:
    """For whatever is no number of animals: as advised, or else as it last was."""
    if advice := present.advice:
        return dict(getattr(advice, "action_at_estimate", None) or advice.action)
    if (rows := present.rows) and rows.given.any():
        return {name: x[rows.given][-1] for name, x in rows.after.action.items()}
    return {name: axis.nodes[0] for name, axis in present.problem.actions.items()}


def _read(asked: Asked, problem: Problem, quotas: Quotas, usual: Point) -> FixedQuota:
    given = read_pairs(_parts(asked)) if isinstance(asked, str) else asked
    action, amounts = dict(usual), {quota.action: 0.0 for quota in quotas.each}
    for name, value in given.items():
        if name not in problem.actions:
            raise unknown_name("action", name, problem.actions)
        if name not in amounts:
            action[name] = problem.actions[name].read(name, value)
            continue
        amounts[name] = typed_number(name, str(value), whole=_in_whole_animals(problem))
        if amounts[name] < 0:
            raise InputError(
                f"A quota cannot be negative, but '{name}' is {value}. Give 0 or more."
            )
    name = asked if isinstance(asked, str) else ",".join(f"{n}={x}" for n, x in asked.items())
    return FixedQuota(name, action, amounts, quotas)


def _parts(text: str) -> list[str]:
    """A comma before a digit groups a number, and any other parts two actions."""
    return re.split(r",(?!\d)", text)


def _suggested(present: Present, quotas: Quotas, usual: Point) -> Iterator[tuple[str, Point]]:
    cohort = present.cohorts[0]
    middle = {name: np.median(x) for name, x in cohort.starts.items()}
    _, there = _amounts(quotas, cohort.model.at(present.time), middle, usual)
    anchors = {}
    if present.advice:
        anchors["advised"] = advised(present, quotas).amounts
    if (rows := present.rows) and rows.given.any():
        kills = {name: x[rows.given][-1] for name, x in rows.after.kills.items()}
        for name in (name for name in quotas.in_animals if np.isnan(kills[name])):
            kills[name] = rows.after.action[name][rows.given][-1]
        if np.isfinite([*kills.values()]).all():
            last = rows.years[rows.given][-1]
            just_past = last + present.problem.step == present.for_year
            anchors["last year's" if just_past else f"as in {last}"] = kills
    yield from anchors.items()
    yield "none", dict.fromkeys(there, 0.0)
    tenth = "a tenth of the herd", {name: TRIED_SHARE * x for name, x in there.items()}
    name, anchor = next(((n, x) for n, x in anchors.items() if any(x.values())), tenth)
    yield name, anchor
    for times in (0.5, 1.5) if present.advice else (0.5, 1.5, 2):
        yield f"{figure(times)} × {name}", {n: significant(times * x, 2) for n, x in anchor.items()}


def advised(present: Present, quotas: Quotas) -> FixedQuota:
    """This year's advice. A harvest with a quota of its own is rounded as that is."""
    assert present.advice
    action, model = _usual_action(present), present.cohorts[0].model.at(present.time)
    state = {name: present.advice.state[name] for name in model.states.names}  # not a limit's
    amounts = _amounts(quotas, model, state, present.advice.action)[0]
    wording, advice = quotas_of(present.problem), present.advice
    names = {x.action: f"{x.action}_quota" for x in quotas.each}
    if len(names) == len(advice.quota) == 1:
        names = dict(zip(names, advice.quota, strict=True))
    if set(names.values()) <= advice.quota.keys():
        amounts = {
            x: as_set(name, advice.quota[name], advice, wording) for x, name in names.items()
        }
    return FixedQuota(
        "advised", action, {n: _rounded(present.problem, x) for n, x in amounts.items()}, quotas
    )


def _each_choice(problem: Problem, quotas: Quotas, usual: Point) -> Iterator[FixedQuota]:
    """For a problem that takes no number of animals, some values of its first real choice."""
    name, axis = max(problem.actions.items(), key=lambda pair: len(pair[1]) > 1)
    for place in np.unique(np.linspace(0, len(axis) - 1, 6).round().astype(int)):
        value = axis.names[place] if axis.names else figure(axis.nodes[place])
        yield FixedQuota(f"{name}={value}", usual | {name: axis.nodes[place]}, {}, quotas)


def _in_whole_animals(problem: Problem) -> bool:
    quotas = quotas_of(problem).values()
    return bool(quotas) and all(quota.whole for quota in quotas)


def _rounded(problem: Problem, amount: float) -> float:
    return float(round(amount)) if _in_whole_animals(problem) else significant(float(amount), 4)


@run_once
def _amounts(quotas: Quotas, model: Model, state: Point, action: Point) -> tuple[Point, Point]:
    return quotas.amounts(model, state, action), quotas.populations(model, state, action)
