"""From a history to what the herd is thought to be, and the quota for that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from mdp import Advice
from mdp.advice import (
    NEGLIGIBLE,
    QMDP,
    Decision,
    Searched,
    advice_at,
    advice_for,
    best_actions,
    fault_among,
    one_year,
    quota_names,
    require_year,
)
from mdp.belief import JointBelief, estimates_of, herds_in, interval
from mdp.display import significant, years_in_words
from mdp.errors import describe
from mdp.model import ModelSet, Point, as_columns, read_state, run_once
from mdp.precision import in_float64
from policies.advising.hedged_advice import BeliefTrail, HedgedAdvice
from policies.advising.surprises import (
    ComparedQuota,
    Filtered,
    surprise_note,
    surprising_counts,
)
from policies.advising.tracking import Tracking, shortfall_notes
from policies.censuses.history import History

# An estimate may lie past the end of an axis by this share of it, as a count at the end would.
OVERHANG = 0.25
# A fit's representative draws set a quota about as well as so many random ones would, as the
# benchmarks measure. A searched quota is taken to differ between seeds by this share.
DRAWS_WORTH, SEARCH_ERROR = 250, 0.03
RANGE_POINTS = 512  # herds drawn from the belief under each model

_from_counts = run_once(lambda model, counts: model.from_counts(counts))


@dataclass(frozen=True)
class Proposal:
    """What one version of the record leads to."""

    version: Filtered
    centre: Point  # of the belief, which may lie beyond the grid
    decision: Decision

    @property
    def size(self) -> tuple[float, float]:
        """The animals to take, and to settle a tie the animals that there are."""
        taken, beliefs = sum(self.decision.amounts.values()), self.version.belief.beliefs
        return significant(float(np.nan_to_num(taken, nan=np.inf)), 9), float(
            beliefs.mean[-1].sum()
        )


@dataclass(frozen=True)
class Adviser:
    candidates: ModelSet  # with the first belief as their weights
    qmdp: QMDP
    year: int  # the model's, of the advice

    def __post_init__(self) -> None:
        require_year(self.year, self.candidates.problem.horizon)

    @property
    def tracking(self) -> Tracking:
        return Tracking(self.qmdp.bank, self.candidates.weights, self.year)

    @in_float64
    def advised(self, history: History) -> tuple[HedgedAdvice, BeliefTrail]:
        whole, *_ = versions = self.tracking.versions(history)
        proposals = [self._proposal(version) for version in versions]
        smallest = chosen = min(proposals, key=lambda proposal: proposal.size)
        each = (proposal.decision.amounts for proposal in proposals)
        least = jax.tree.map(lambda *amounts: np.nanmin(amounts), *each)
        if len(least) > 1 and least != smallest.decision.amounts:
            chosen = self._proposal(smallest.version, least)

        bank, times = self.qmdp.bank, self.tracking.times(history)
        counts, left_out = (
            surprising_counts(whole, bank, times),
            smallest.version.left_out,
        )
        for version in versions[1:]:  # some counts surprise only once an earlier one is left out
            if version.left_out == left_out[: len(version.left_out)]:
                later = surprising_counts(version, bank, times)
                counts = {year: x for year, x in later.items() if year in left_out} | counts
        shown = [x for x in proposals if len(x.version.left_out) < 2 or x is smallest]
        advice = replace(
            self._in_full(chosen),
            surprising_counts=tuple(counts[year] for year in sorted(counts)),
            quotas_compared=tuple(self._compared(x, x is smallest) for x in shown if versions[1:]),
        )
        surprising = sorted({*whole.surprising, *counts})
        alone = len(self.candidates) == 1 or bool(history.fitted)
        notes = [
            *(surprise_note(year, counts.get(year), alone) for year in surprising),
            *shortfall_notes(whole),
        ]
        return advice, self._trail(chosen.version, whole.history, surprising, notes)

    @in_float64
    def at_a_glance(self, history: History) -> Advice:
        """The action and the quota alone."""
        proposal = self._proposal(self.tracking.filtered(history))
        self._require_sound(proposal)
        return self._in_brief(proposal)

    def _trail(
        self, version: Filtered, written: History, surprising: list[int], notes: Sequence[str]
    ) -> BeliefTrail:
        problem, history = self.candidates.problem, version.history
        notes = [*history.doubts, *history.notes, *notes]
        if version.left_out:
            notes.append(
                f"The advice leaves out the census of {years_in_words(version.left_out)}, since "
                "the quota is then no larger. Once a count is checked, take it as it is with "
                "--trust YEAR."
            )
        log_weights = version.belief.log_weights
        if history.fitted and 1 / np.exp(2 * log_weights[-1]).sum() < min(
            3, len(self.candidates) / 4
        ):
            notes.append(
                "The years since the fit rule out most of its draws, so the ranges are too narrow. "
                "Fit again."
            )
        if history.ends_after_hunt:
            notes.append(
                f"The history ends after the hunt of {history.years[-2]}, so the advice is for "
                f"{history.years[-1]}."
            )
        elif history.looks_ahead:
            notes.append(
                f"The kill of {history.years[-2]} is filled in, so the advice is for "
                f"{history.years[-1]}, before any count. For {history.years[-2]}, leave it blank."
            )
        estimates = [
            estimates_of(problem, self.qmdp.bank, version.at(row), time, version.lowered(row))
            for row, time in enumerate(self.tracking.times(history).tolist())
        ]
        return BeliefTrail(
            history.years.tolist(),
            self.candidates.labels,
            np.exp(log_weights),
            tuple(notes),
            [true for true, _ in estimates],
            tuple(surprising),
            history.unused,
            bool(history.fitted),
            written,
            version.at(-1),
            [surveyed for _, surveyed in estimates],
        )

    def _proposal(self, version: Filtered, most: Point | None = None) -> Proposal:
        belief, quotas = version.at(-1), self.qmdp.bank.lead.quotas
        centre = self.qmdp.summary(belief, self.year).centre
        most = most or {quota.action: np.float64(np.inf) for quota in quotas.each}
        counted = self._face_value(version.history) or centre
        found = self.qmdp.decision(belief, counted, most, self.year)
        return Proposal(version, centre, jax.tree.map(np.asarray, found))

    def _in_brief(self, proposal: Proposal) -> Advice:
        candidates, weights = self.candidates, np.exp(proposal.version.belief.log_weights[-1])
        central, stated, value, _, risks = jax.tree.map(lambda x: x[None], proposal.decision)
        years = [one_year(model, central[0], central[1], self.year) for model in candidates.models]
        decided = *stated, value, np.nan_to_num(risks) @ weights
        (advice,) = advice_for(candidates.problem, decided, years, weights)
        return replace(advice, notes=advice.notes + self.qmdp.rule.cautions(proposal.centre))

    def _compared(self, proposal: Proposal, smallest: bool) -> ComparedQuota:
        advice, action = self._in_brief(proposal), _as_floats(proposal.decision.central[1])
        beyond = self._beyond_grid(proposal.centre)
        left_out = proposal.version.left_out
        return ComparedQuota(left_out, advice.quota, action, advice.choice, smallest, beyond)

    def _in_full(self, proposal: Proposal) -> HedgedAdvice:
        self._require_sound(proposal)
        history, belief, advice = (
            proposal.version.history,
            proposal.version.at(-1),
            self._in_brief(proposal),
        )
        problem, weights = self.candidates.problem, np.exp(belief.log_weights)
        searched = isinstance(self.qmdp.rule, Searched)  # its caution cannot be taken out
        risk = min(float(weights @ proposal.decision.risks), 1.0)
        ranges = {} if searched else self._quota_range(belief)
        errors = _from_the_draws(advice.quota, ranges) if history.fitted else {}
        notes = advice.notes + _guesses(history, advice.state)
        return HedgedAdvice(
            **vars(replace(advice, notes=notes, quota_error=errors)),
            belief=dict(zip(self.candidates.labels, weights.tolist(), strict=True)),
            estimate=estimates_of(problem, self.qmdp.bank, belief, self.year)[0],
            if_exact={} if searched else self._if_exact(history, belief, advice),
            risk=risk if problem.extinct else None,
            quota_range=ranges,
            action_at_estimate=_as_floats(proposal.decision.central[1]),
        )

    def _quota_range(self, belief: JointBelief) -> dict[str, dict[str, float]]:
        qmdp, models, weights = self.qmdp, self.candidates.models, np.exp(belief.log_weights)
        drawn, shares, found = herds_in(qmdp.bank, belief, self.year), [], []
        for number in np.flatnonzero(weights >= NEGLIGIBLE).tolist():
            states = {
                name: drawn[name][number, :RANGE_POINTS].clip(*axis.nodes[[0, -1]])
                for name, axis in qmdp.model.states.items()
            }
            actions, values = best_actions(qmdp.rule.knowing(number), states, self.year)
            found.append(one_year(models[number], states, actions, self.year).outputs)
            shares.append(weights[number] * np.isfinite(values))
        ranges = {
            name: interval(np.nan_to_num([each[name] for each in found]), np.array(shares))
            for name in quota_names(self.candidates.problem, found[0])
        }
        return {name: {end: x[end] for end in ("low", "high")} for name, x in ranges.items()}

    def _if_exact(self, history: History, belief: JointBelief, advice: Advice) -> dict[str, Any]:
        counted, qmdp = self._face_value(history), self.qmdp
        taken_as = {
            n: float(x) for n, x in qmdp.model.states.clamp(counted or advice.state).items()
        }
        among = self.candidates.believing(np.exp(belief.log_weights))
        rule = qmdp.rule.believing(among.weights)
        (exact,) = advice_at(among, rule, as_columns([taken_as]), self.year)
        taking = "count" if counted else "estimate"
        return {
            "action": exact.action,
            "choice": exact.choice,
            "quota": exact.quota,
            "taking": taking,
        }

    def _face_value(self, history: History) -> Point:
        """The latest census as a state, if it counts every class."""
        lead, last = self.qmdp.bank.lead, jax.tree.map(lambda x: x[-1], history.record.observed)
        counts = lead.census.counts_in(lead.model, last.readings)
        counts = {name: counts.get(name, np.nan) for name in lead.coordinates.names}
        if not np.isfinite([*counts.values(), *last.known.values()]).all():
            return {}
        by_counts = lead.coordinates.by_counts
        return last.known | (
            _from_counts(lead.model.at(self.year), counts) if by_counts else counts
        )

    def _beyond_grid(self, centre: Point) -> bool:
        axes = self.candidates.problem.states.items()
        return not all(centre[n] <= x.nodes[-1] + OVERHANG * np.ptp(x.nodes) for n, x in axes)

    def _require_sound(self, proposal: Proposal) -> None:
        candidates = self.candidates
        if self._beyond_grid(proposal.centre):
            shown = {name: significant(float(x), 4) for name, x in proposal.centre.items()}
            read_state(candidates.problem, candidates.model, shown)
        if not np.isfinite(proposal.decision.value):
            raise fault_among(candidates, _as_floats(proposal.decision.stated[0]), self.year)


def _from_the_draws(
    quota: Mapping[str, float], ranges: Mapping[str, Mapping[str, float]]
) -> dict[str, float]:
    """A quota's Monte Carlo error, from the SD of the quota were all known, if that is at hand."""
    return {
        name: (ranges[name]["high"] - ranges[name]["low"]) / 3.92 / DRAWS_WORTH**0.5
        if name in ranges
        else SEARCH_ERROR * amount
        for name, amount in quota.items()
    }


def _as_floats(point: Point) -> dict[str, float]:
    return {name: float(x) for name, x in point.items()}


def _guesses(history: History, state: Mapping[str, float]) -> tuple[str, ...]:
    """Of states that need no counting. One that holds last year's recorded kill is no guess."""
    record = history.record
    recorded = history.rows.by_year(
        history.rows.given, history.years[-1:] - history.step, blank=False
    )
    kills = [x[-1] for x in record.before.kills.values() if recorded]
    guessed = {
        name: state[name]
        for name, given in record.observed.known.items()
        if np.isnan(given[-1]) and not np.isclose(kills, state[name]).any()
    }
    note = f"The advice takes ({describe(guessed)}), which is not given. If you know, give it."
    return (note,) * bool(guessed)
