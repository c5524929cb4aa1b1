"""The simple rules from which a search starts, and against which it is measured.

Tuning them needs no gradient, so it sees extinction and jumps in the equations.
"""

from dataclasses import dataclass
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from mdp.advice import TUNED, ParametricPolicy
from mdp.display import significant
from mdp.model import FLOOR, Point
from mdp.search.trials import MEMBERS, Trials
from mdp.search.tuning import RuleParameter, evolved

# By rule, the name that it gives to each number of the policy that it sets.
RULES = {
    "constant-rate": {"rate": "rate"},
    "constant-escapement": {"offset": "level"},
    "threshold": {"level": "level", "rate": "rate"},
    "constant-quota": {"offset": "quota"},
}


class _Entry(NamedTuple):
    """One of a policy's numbers, and where it is tuned."""

    name: str
    action: int | EllipsisType
    within: RuleParameter
    written: str = ""


@dataclass(frozen=True)
class TunedRule:
    kind: str
    text: str  # as `--policy` takes it
    policy: ParametricPolicy


def tuned_rule(kind: str, blank: ParametricPolicy, trials: Trials, largest: Point) -> TunedRule:
    """`largest` is from `largest_sizes`."""
    harvests = [each.action for each in blank.quotas.each]
    entries, escapement = [], kind == "constant-escapement"
    rates = np.array([escapement and name in harvests for name in blank.model.actions.names], float)
    for place, (action, axis) in enumerate(blank.model.actions.items()):
        if action not in harvests:
            entries.append(_Entry("offset", place, RuleParameter(*axis.nodes[[0, -1]]), action))
            continue
        for name, written in RULES[kind].items():
            far = 1.0 if name == "rate" else -largest[action] if escapement else largest[action]
            written = f"{action}." * (len(harvests) > 1) + written
            entries.append(_Entry(name, place, RuleParameter(0.0, far, crowded=True), written))
    if blank.floor:
        entries.append(_Entry("floor", ..., RuleParameter(0.0, largest[FLOOR], True), FLOOR))
    policy = _tuned(blank.having({"rate": rates}), entries, trials)
    values = {entry: policy.numbers[entry.name][entry.action] for entry in entries}
    listed = (
        f"{entry.written}={abs(x) if entry.within.crowded else x:.10g}"
        for entry, x in values.items()
        if x or entry.written != FLOOR
    )
    return TunedRule(kind, f"{kind if harvests else 'constant'}:{','.join(listed)}", policy)


def made_careful(policy: ParametricPolicy, trials: Trials, largest: Point) -> ParametricPolicy:
    """With each harvest's best offset, and the least that it must leave."""
    entries = []
    for place, action in enumerate(policy.model.actions.names):
        if action in largest:
            offset, reach = policy.numbers["offset"][place], policy.numbers["size"][place] / 5
            entries.append(_Entry("least", place, RuleParameter(0.0, largest[action], True)))
            entries.append(_Entry("offset", place, RuleParameter(offset - reach, offset + reach)))
    return _tuned(policy, entries, trials) if entries else policy


def _tuned(policy: ParametricPolicy, entries: list[_Entry], trials: Trials) -> ParametricPolicy:
    def set_to(numbers: np.ndarray) -> Point:
        rows = {n: np.repeat(policy.numbers[n][None], MEMBERS, axis=0) for n in TUNED}
        for entry, values in zip(entries, numbers.T, strict=True):
            rows[entry.name][:, entry.action] = values
        return rows

    def losses(numbers: np.ndarray) -> np.ndarray:
        return -trials.tried(policy, set_to(numbers))

    best = evolved([entry.within for entry in entries], losses, MEMBERS, trials.seed)
    rounded = set_to(np.array([significant(x, 5) for x in best]))
    return policy.having({name: rows[0] for name, rows in rounded.items()})
