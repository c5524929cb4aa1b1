"""Advice from counts that may be wrong: what the herd is thought to be, and the quota for that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import scipy

from mdp import Advice, InputError
from mdp.advice import (
    NEGLIGIBLE,
    Searched,
    advice_at,
    advice_for,
    best_actions,
    one_year,
    quota_names,
    require_year,
)
from mdp.belief import (
    Candidates,
    Evidence,
    Hedge,
    Interval,
    Knowledge,
    Tracker,
    estimates_of,
    herds_in,
    interval,
)
from mdp.errors import describe
from mdp.model import Point, as_columns, as_rows, compiled, read_state, run_once
from mdp.precision import in_float64
from policies.censuses.harvests import SHORTFALL
from policies.censuses.history import History

if TYPE_CHECKING:
    import pandas as pd

# A census is flagged if one so far from every forecast has less than this chance.
SURPRISING = 0.005
# An estimate may lie past the end of an axis by this share of it, as a count at the end would.
OVERHANG = 0.25
RANGE_POINTS = 512  # herds drawn from the belief under each model

_through = run_once(Tracker.through)
_decision = compiled(Hedge.decision)
_centre = run_once(Tracker.centre)
_from_counts = run_once(lambda model, counts: model.from_counts(counts))


@dataclass(frozen=True)
class HedgedAdvice(Advice):
    """`state` is the census, or the estimate if the action cannot be put in terms of a census.

    `estimate` has the true numbers, each with `value`, and `low` and `high` at 95%. `if_exact` has
    the `action` and `quota` that would follow from `taking` the count, or the estimate, as exact.
    `risk` is the chance of being below the model's threshold by the next census, if it has one.
    `quota_range` has `low` and `high` at 95% for the quota that the policy would set if it were
    told the truth.
    """

    belief: dict[str, float]
    estimate: dict[str, Interval] = field(default_factory=dict)
    if_exact: dict[str, Any] = field(default_factory=dict)
    risk: float | None = None
    quota_range: dict[str, dict[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class BeliefTrail:
    """What was believed after each year's census. `beliefs` has a column for each candidate."""

    years: list[int]
    candidates: tuple[str, ...]
    beliefs: np.ndarray
    notes: tuple[str, ...]
    estimates: list[dict[str, Interval]] = field(default_factory=list)
    surprising: tuple[int, ...] = ()  # years
    _history: History | None = field(default=None, repr=False)
    _present: Knowledge | None = field(default=None, repr=False)
    _surveys: list[dict[str, Interval]] = field(default_factory=list, repr=False)

    def to_pandas(self) -> "pd.DataFrame":
        """The belief in each candidate, or for one model the estimates."""
        import pandas as pd

        years = pd.Index(self.years, name="year")
        if len(self.candidates) > 1:
            return pd.DataFrame(self.beliefs, years, list(self.candidates))
        return pd.DataFrame(self.estimates_by_year(), years).drop(columns="year")

    def estimates_by_year(self) -> list[dict[str, float]]:
        ends = {"value": "", "low": "_low", "high": "_high"}
        return [
            {"year": year} | {n + end: x[key] for n, x in row.items() for key, end in ends.items()}
            for year, row in zip(self.years, self.estimates, strict=True)
        ]


@dataclass(frozen=True)
class Adviser:
    candidates: Candidates  # with the first belief as their weights
    hedge: Hedge
    year: int  # the model's, of the advice

    def __post_init__(self) -> None:
        require_year(self.year, self.candidates.problem.horizon)

    def trail(self, history: History) -> BeliefTrail:
        known, evidence = self.followed(history)
        each = [jax.tree.map(lambda x, row=row: x[row], known) for row in range(len(history.years))]
        surprising = history.years[_surprising(history, evidence)].tolist()
        problem, alone = self.candidates.problem, len(self.candidates) == 1
        notes = [
            *history.notes,
            *(_surprise_note(year, alone) for year in surprising),
            *_shortfall_notes(history, evidence),
        ]
        if history.fitted and 1 / np.exp(2 * known.log_weights[-1]).sum() < min(
            3, len(self.candidates) / 4
        ):
            notes.append(
                "The years since the fit rule out most of its draws, so the ranges are too narrow. "
                "Fit again."
            )
        if history.looks_ahead:
            notes.append(
                f"The kill of {history.years[-2]} is filled in, so the advice is for "
                f"{history.years[-1]}, before any count. For {history.years[-2]}, leave it blank."
            )
        pairs = zip(each, self._times(history).tolist(), strict=True)
        estimates = [estimates_of(problem, self.hedge, *pair) for pair in pairs]
        return BeliefTrail(
            history.years.tolist(),
            self.candidates.labels,
            np.exp(known.log_weights),
            tuple(notes),
            [true for true, _ in estimates],
            tuple(surprising),
            history,
            each[-1],
            [surveyed for _, surveyed in estimates],
        )

    def followed(self, history: History) -> tuple[Knowledge, Evidence]:
        if not (history.counted[-1] or history.record.follows[-1]):
            raise InputError(
                f"Advice needs a census in the latest year, {history.years[-1]}, or every kill "
                "since the last one. Add them, or end the history with the last census."
            )
        with np.errstate(divide="ignore"):
            first = np.log(self.candidates.weights)
        return _through(
            self.hedge.tracker,
            first,
            replace(history.record, times=self._times(history)),
            history.new,
        )

    @in_float64
    def quota(self, history: History, known: Knowledge) -> tuple[Advice, float]:
        """The advice alone, and its risk."""
        candidates, weights = self.candidates, np.exp(known.log_weights)
        centre = _centre(self.hedge.tracker, known, self.year)
        self._require_on_grid(centre)
        counted = self._face_value(history) or centre
        found = _decision(self.hedge, known, counted, self.year)
        central, stated, value, risks = jax.tree.map(lambda x: np.asarray(x)[None], found)
        if not np.isfinite(value).all():
            raise candidates.fault(as_rows(stated[0])[0], self.year)
        years = [one_year(model, central[0], central[1], self.year) for model in candidates.models]
        decided = *stated, value, np.nan_to_num(risks) @ weights
        (advice,) = advice_for(candidates.problem, decided, years, weights)
        advice = replace(advice, notes=advice.notes + self.hedge.lookahead.cautions(centre))
        return advice, float(weights @ risks[0])

    @in_float64
    def advice(self, trail: BeliefTrail) -> HedgedAdvice:
        history, known = trail._history, trail._present
        assert history and known
        problem, weights = self.candidates.problem, np.exp(known.log_weights)
        searched = isinstance(self.hedge.lookahead, Searched)  # its caution cannot be taken out
        advice, risk = self.quota(history, known)
        given = history.record.sightings.known
        guessed = {name: advice.state[name] for name in given if np.isnan(given[name][-1])}
        note = f"The advice takes ({describe(guessed)}), which is not given. If you know, give it."
        return HedgedAdvice(
            **vars(replace(advice, notes=advice.notes + (note,) * bool(guessed))),
            belief=dict(zip(self.candidates.labels, weights.tolist(), strict=True)),
            estimate=trail.estimates[-1],
            if_exact={} if searched else self._if_exact(history, known, advice),
            risk=min(risk, 1.0) if problem.extinct else None,
            quota_range={} if searched else self._quota_range(known),
        )

    def _quota_range(self, known: Knowledge) -> dict[str, dict[str, float]]:
        hedge, models, weights = self.hedge, self.candidates.models, np.exp(known.log_weights)
        drawn, shares, found = herds_in(hedge, known, self.year), [], []
        for number in np.flatnonzero(weights >= NEGLIGIBLE):
            states = {
                name: drawn[name][number, :RANGE_POINTS].clip(*axis.nodes[[0, -1]])
                for name, axis in hedge.model.states.items()
            }
            sure = known._replace(
                log_weights=np.where(np.arange(len(models)) == number, 0, -np.inf)
            )
            actions, values = best_actions(hedge.believing(sure), states, self.year)
            found.append(one_year(models[number], states, actions, self.year).outputs)
            shares.append(weights[number] * np.isfinite(values))
        ranges = {
            name: interval(np.nan_to_num([each[name] for each in found]), np.array(shares))
            for name in quota_names(self.candidates.problem, found[0])
        }
        return {name: {end: x[end] for end in ("low", "high")} for name, x in ranges.items()}

    def _if_exact(self, history: History, known: Knowledge, advice: Advice) -> dict[str, Any]:
        counted, hedge = self._face_value(history), self.hedge
        taken_as = {
            n: float(x) for n, x in hedge.model.states.clamp(counted or advice.state).items()
        }
        among = self.candidates.believing(np.exp(known.log_weights))
        (exact,) = advice_at(
            among.problem, hedge.believing(known), as_columns([taken_as]), self.year, among
        )
        taking = "count" if counted else "estimate"
        return {
            "action": exact.action,
            "choice": exact.choice,
            "quota": exact.quota,
            "taking": taking,
        }

    def _times(self, history: History) -> np.ndarray:
        times = history.years - history.years[-1] + self.year
        if self.candidates.model.equations.uses_time and times[0] < 0:
            raise InputError(
                f"The equations depend on the year, and this history spans {self.year - times[0]} "
                f"years, but the present is given as year {self.year}. Give --year, counted from "
                "the model's year 0."
            )
        return np.asarray(times)

    def _face_value(self, history: History) -> Point:
        """The latest census as a state, if it counts every class."""
        own, last = self.hedge.tracker.lead, jax.tree.map(lambda x: x[-1], history.record.sightings)
        counts = own.census.counts_in(own.model, last.readings)
        counts = {name: counts.get(name, np.nan) for name in own.coordinates.names}
        if not np.isfinite([*counts.values(), *last.known.values()]).all():
            return {}
        by_counts = own.coordinates.by_counts
        return last.known | (_from_counts(own.model.at(self.year), counts) if by_counts else counts)

    def _require_on_grid(self, centre: Mapping[str, Any]) -> None:
        problem, model = self.candidates.problem, self.candidates.model
        for name, axis in problem.states.items():
            if not centre[name] <= axis.nodes[-1] + OVERHANG * np.ptp(axis.nodes):
                read_state(problem, model, {n: float(f"{float(x):.4g}") for n, x in centre.items()})


def _surprising(history: History, evidence: Evidence) -> np.ndarray:
    figures = sum(np.isfinite(x) for x in history.record.sightings.readings.values())
    far = scipy.special.chdtrc(np.maximum(figures, 1), evidence.misfit.min(axis=1)) < SURPRISING
    ruled_out = evidence.expected.max(axis=1) < evidence.surprising.max(axis=1)
    return np.asarray(history.counted & history.record.follows & (far | ruled_out))


def _surprise_note(year: int, alone: bool) -> str:
    if alone:
        return (
            f"The census of year {year} is surprising: the model, the earlier counts and the kills "
            "do not lead to it. Check the figures, and whether their error is larger than stated."
        )
    return (
        f"No candidate explains the census of year {year}, which is surprising. Check the figures, "
        "and whether a candidate is missing."
    )


def _shortfall_notes(history: History, evidence: Evidence) -> list[str]:
    short = np.flatnonzero(evidence.borne.max(axis=1) < 1 - SHORTFALL) - 1
    for year in short[history.counted[short]]:
        if history.new[year + 1] and (error := history.impossible(history.years[year])):
            raise error
    return [
        f"The herd expected in {year} could not have given its kill. Check that, and the model."
        for year in history.years[short]
    ]
