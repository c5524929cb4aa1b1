"""Advice from counts that may be wrong, and what was believed year by year."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mdp import Advice
from mdp.belief import ENDINGS, Interval, JointBelief
from policies.advising.surprises import ComparedQuota, SurprisingCount
from policies.censuses.history import History
from policies.censuses.unused import UnusedColumn

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class HedgedAdvice(Advice):
    """`state` is the census, or the estimate if the action cannot be put in terms of a census.

    `estimate` has the true numbers, each with `value`, and `low` and `high` at 95%. `if_exact` has
    the `action` and `quota` that would follow from `taking` the count, or the estimate, as exact.
    `risk` is the chance of being below the model's threshold by the next census, if it has one.
    `quota_range` has `low` and `high` at 95% for the quota that the policy would set if it were
    told the truth. `action_at_estimate` sets the same quota in terms of the estimate.

    If there are `surprising_counts`, `quotas_compared` has the advice with them and without them.
    All else here is for the smallest of those.
    """

    belief: dict[str, float]
    estimate: dict[str, Interval] = field(default_factory=dict)
    if_exact: dict[str, Any] = field(default_factory=dict)
    risk: float | None = None
    quota_range: dict[str, dict[str, float]] = field(default_factory=dict)
    action_at_estimate: dict[str, float] = field(default_factory=dict)
    surprising_counts: tuple[SurprisingCount, ...] = ()
    quotas_compared: tuple[ComparedQuota, ...] = ()


@dataclass(frozen=True)
class BeliefTrail:
    """What was believed after each year's census. `beliefs` has a column for each candidate."""

    years: list[int]
    candidates: tuple[str, ...]
    beliefs: np.ndarray
    notes: tuple[str, ...]
    estimates: list[dict[str, Interval]] = field(default_factory=list)
    surprising: tuple[int, ...] = ()  # years
    unused_columns: tuple[UnusedColumn, ...] = ()
    drawn: bool = False  # whether the candidates are draws of a fit, whose weights tell nothing
    history: History | None = field(default=None, repr=False)
    present: JointBelief | None = field(default=None, repr=False)
    surveys: list[dict[str, Interval]] = field(default_factory=list, repr=False)

    @property
    def has_rivals(self) -> bool:
        return len(self.candidates) > 1 and not self.drawn

    def to_pandas(self) -> "pd.DataFrame":
        """The belief in each rival model, or for one model or a fit the estimates."""
        import pandas as pd

        years = pd.Index(self.years, name="year")
        if self.has_rivals:
            return pd.DataFrame(self.beliefs, years, list(self.candidates))
        return pd.DataFrame(self.estimates_by_year(), years).drop(columns="year")

    def estimates_by_year(self) -> list[dict[str, float]]:
        return [
            {"year": year}
            | {n + end: x[key] for n, x in row.items() for key, end in ENDINGS.items()}
            for year, row in zip(self.years, self.estimates, strict=True)
        ]
