"""Each quota and action of a plan, and how it is rounded and named on the page."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evaluation.report.plan import RecommendedPlan, key_of
from evaluation.report.wording import called, rounded, value_of
from mdp import Advice, Axis, Output
from mdp.advice import QuotaWording, rounded_within

DIGITS = 3
# Fewer animals than this are given to the last one, as `advise` gives them.
IN_FULL = 10_000


@dataclass(frozen=True, eq=False)
class Column:
    role: str  # "quota" or "action"
    name: str
    about: Axis | Output
    values: np.ndarray  # by period, and then by each state; with no table, a sample
    caps: np.ndarray  # the most that is allowed, in the same shape
    toml: bool = False

    @property
    def key(self) -> str:
        return key_of(self.role, self.name)

    @property
    def continuous(self) -> bool:
        return isinstance(self.about, Output) or self.about.continuous

    @property
    def named(self) -> bool:
        return isinstance(self.about, Axis) and bool(self.about.names)

    @property
    def label(self) -> str:
        return called(self.name, self.about)

    @cached_property
    def wording(self) -> QuotaWording:
        about, toml = self.about, self.toml and self.role == "quota"
        return QuotaWording.of(self.name, about.label, about.unit, toml)

    @property
    def unit(self) -> str:
        """What goes beside the label: nothing, if that already names the animals."""
        return "" if self.label == self.wording.noun else self.about.unit

    @cached_property
    def finest_step(self) -> float:
        """One animal, and otherwise a thousandth of the largest value or finer."""
        if self.wording.whole:
            return 1.0
        largest = np.nanmax(np.abs(self.values)) or 1
        return float(10 ** np.clip(np.floor(np.log10(largest)) - DIGITS, -90, 0))

    def shown(self, value: float, cap: float | None) -> float:
        """As `shown` in table.js rounds it."""
        if not self.continuous:
            return value
        step = self.finest_step
        if abs(value) >= (IN_FULL if self.wording.whole else step):
            step = max(step, 10 ** (np.floor(np.log10(abs(value))) + 1 - DIGITS))
        return float(rounded_within(value, cap, step))

    def figure(self, shown: float) -> str:
        """A value that is already rounded, with no unit but a per cent sign."""
        return value_of(self.about, shown, 7, with_unit=False)

    def amount(self, shown: float) -> str:
        """The same, with what it is an amount of: `28 females`."""
        if self.role == "quota" and self.about.unit != "share":
            return f"{rounded(shown, 7)} {self.wording.noun}"
        return value_of(self.about, shown, 7)


Shown = dict[Column, float]


def as_shown(plan: RecommendedPlan, columns: list[Column], advice: Advice) -> Shown:
    groups, caps = {"quota": advice.quota, "action": advice.action}, plan.caps_on(advice)
    return {c: c.shown(groups[c.role][c.name], caps.get(c.key)) for c in columns}


def without_repeats(columns: list[Column]) -> list[Column]:
    """An action that is itself one of the quotas need not be shown twice."""
    quotas = [column.values for column in columns if column.role == "quota"]
    return [
        column
        for column in columns
        if column.role == "quota"
        or not any(np.allclose(column.values, quota, atol=0, equal_nan=True) for quota in quotas)
    ]


def leading(columns: list[Column]) -> list[Column]:
    """What advice is given in: the quotas if there are any, and otherwise the actions."""
    return [column for column in columns if column.role == columns[0].role]
