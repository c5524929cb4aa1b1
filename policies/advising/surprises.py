"""Counts that the years before do not lead to, and the record as it would be without them.

Such a count may be a crash, a boom or a slip of the pen. The quota is worked out with it and
without it, and the smaller is advised.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
import scipy

from mdp.belief import Belief, Evidence, FilterBank, JointBelief, Observation
from mdp.display import figure, significant, years_in_words
from mdp.model import Point, run_once
from policies.censuses.history import History

# A census is surprising if one so far from every forecast has less than this chance.
SURPRISING = 0.005
# So many of the latest surprises are questioned, and at most so many counts are left out at once.
# A longer run of counts that agree with one another is its own check.
MOST_QUESTIONED = 4


@dataclass(frozen=True)
class SurprisingCount:
    """Of a year's figures, the one furthest from its forecast."""

    year: int
    survey: str
    count: float
    expected: float
    trusted: bool

    def __str__(self) -> str:
        expected = figure(significant(self.expected, 2))
        return f"{self.survey} is {figure(self.count)}, where about {expected} was expected"


@dataclass(frozen=True)
class ComparedQuota:
    """The advice if the counts of some years, or of none, are `left_out`."""

    left_out: tuple[int, ...]
    quota: dict[str, float]
    action: dict[str, float]
    choice: dict[str, str]
    smallest: bool
    beyond_grid: bool  # the herd is then larger than any that was solved for, and this is a floor

    @property
    def in_words(self) -> str:
        return f"Without {years_in_words(self.left_out)}" if self.left_out else "As counted"


@dataclass(frozen=True)
class Filtered:
    """A history, and by year and model what it leads the filter to believe."""

    history: History
    belief: JointBelief
    evidence: Evidence
    left_out: tuple[int, ...] = ()

    def at(self, row: int) -> JointBelief:
        return jax.tree.map(lambda rows: rows[row], self.belief)

    def lowered(self, row: int) -> Point:
        """By survey and model, what that year's hunt took off each figure that came after it."""
        hunt = self.evidence.hunt
        return {name: x[row] for name, x in hunt.lowered.items()} if hunt else {}

    @cached_property
    def surprising(self) -> list[int]:
        record, evidence = self.history.record, self.evidence
        figures = sum(np.isfinite(x) for x in record.observed.readings.values())
        far = scipy.special.chdtrc(np.maximum(figures, 1), evidence.misfit.min(axis=1)) < SURPRISING
        ruled_out = evidence.expected.max(axis=1) < evidence.surprising.max(axis=1)
        flagged = self.history.counted & record.follows & (far | ruled_out)
        return list(self.history.years[flagged].tolist())


def without_surprises(
    whole: Filtered, filtered: Callable[[History, tuple[int, ...]], Filtered]
) -> list[Filtered]:
    """Without each surprising census, and then without each later one that leant on it too."""
    surveys, found = whole.history.record.observed.readings, []

    def questioned(version: Filtered, after: float) -> list[int]:
        return [
            year
            for year in version.surprising
            if year > after and year not in whole.history.trusted
        ]

    for year in questioned(whole, -np.inf)[-MOST_QUESTIONED:] if surveys else ():
        version, later = whole, [year]
        while later and len(version.left_out) < MOST_QUESTIONED:
            history = version.history.without([(name, later[0]) for name in surveys])
            version = filtered(history, (*version.left_out, later[0]))
            found.append(version)
            later = questioned(version, later[0])
    return found


def surprising_counts(
    version: Filtered, bank: FilterBank, times: np.ndarray
) -> dict[int, SurprisingCount]:
    """By year. The forecast is that of the model that was likeliest the year before."""
    record, found = version.history.record, {}
    if not record.observed.readings:
        return {}
    for year in version.surprising:
        row = int(version.history.row_of(year))
        model = version.belief.log_weights[row - 1].argmax()
        forecast, observed = jax.tree.map(
            lambda x, row=row: x[row], (version.evidence.forecast, record.observed)
        )
        misses = _misses(bank, forecast, observed, times[row], version.lowered(row))
        figures = {n: x[row] for n, x in record.observed.readings.items() if np.isfinite(x[row])}
        scores = {n: abs(misses[n][0] / misses[n][1])[model] for n in figures}
        name = max(scores, key=scores.__getitem__)
        expected = float(misses[name][2][model])
        trusted = year in version.history.trusted
        found[year] = SurprisingCount(year, name, float(figures[name]), expected, trusted)
    return found


def surprise_note(year: int, count: SurprisingCount | None, alone: bool) -> str:
    detail = f": {count}" if count else ""
    if alone:
        return (
            f"The census of year {year} is surprising{detail}. Check the figures, and whether "
            "their error is larger than stated."
        )
    return (
        f"No candidate explains the census of year {year}, which is surprising{detail}. Check the "
        "figures, and whether a candidate is missing."
    )


@run_once
def _misses(
    bank: FilterBank, forecast: Belief, observed: Observation, time: int, lowered: Point
) -> Point:
    """`Filter.misses`, by model."""
    return bank.filters.map(
        lambda each, expected, taken: each.misses(expected, observed, time, taken),
        forecast,
        lowered,
    )
