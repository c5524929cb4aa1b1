"""From a history to a belief in the herd and the model, year by year. No policy enters."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from mdp import InputError
from mdp.belief import FilterBank, JointBelief, support_in
from policies.advising.surprises import Filtered, without_surprises
from policies.censuses.harvests import SHORTFALL
from policies.censuses.history import History, zero_in_words

# A kill is named if the herd had less than this chance of being able to give it.
BEARABLE = 0.01


@dataclass(frozen=True)
class Tracking:
    bank: FilterBank
    weights: np.ndarray  # of its models, before any year that is new to them
    year: int  # the model's, of the history's last

    def versions(self, history: History) -> list[Filtered]:
        """As it was counted, and then without each surprising census."""
        if not history.can_be_followed:
            raise InputError(
                f"Advice needs a census in the latest year, {history.years[-1]}, or the kills "
                "since the last one. Add them, or end the history with the last census."
            )
        whole = self.filtered(self._without_false_zeros(history))
        _require_possible_kills(whole)
        return [whole, *without_surprises(whole, self.filtered)]

    def filtered(self, history: History, left_out: tuple[int, ...] = ()) -> Filtered:
        beliefs, evidence = self.bank.through(replace(history.record, times=self.times(history)))
        support = np.where(history.teaches[:, None], support_in(evidence), 0.0)
        with np.errstate(divide="ignore"):
            first = np.log(self.weights)
        logs = first + (support - self._already_learnt(history)).cumsum(axis=0)
        belief = JointBelief(scipy.special.log_softmax(logs, axis=1), beliefs)
        return Filtered(history, belief, evidence, left_out)

    def _already_learnt(self, history: History) -> np.ndarray:
        """By year and model. A fit learns that the herd bore the kills after its last count."""
        learnt = np.zeros((len(history.years), len(self.weights)))
        if not history.fitted:
            return learnt
        fitted = History.of(history.fitted, self.bank.lead, from_origin=history.from_origin)
        if len(years := np.intersect1d(fitted.years, history.years[history.teaches])):
            times = (fitted.years - history.years[-1]) // history.step + self.year
            support = support_in(self.bank.through(replace(fitted.record, times=times))[1])
            learnt[history.row_of(years)] = support[fitted.row_of(years)]
        return learnt

    def _without_false_zeros(self, history: History) -> History:
        """A 0 between two counts that found animals is not what there was. Any other may be."""
        readings, remarks = history.record.observed.readings, list(history.remarks)
        for name, years in history.zeros(self.bank.lead).items():
            found = history.years[readings[name] > 0]
            false = [
                x
                for x in years
                if x not in history.trusted and (found < x).any() and (found > x).any()
            ]
            outcomes = {
                "It is left out.": false,
                "It is taken to mean next to none.": sorted({*years} - {*false}),
            }
            remarks += [zero_in_words(name, x, outcome) for outcome, x in outcomes.items() if x]
            history = history.without([(name, year) for year in false])
        return replace(history, remarks=tuple(remarks))

    def times(self, history: History) -> np.ndarray:
        times = (history.years - history.years[-1]) // history.step + self.year
        if self.bank.lead.model.equations.uses_time and times[0] < 0:
            raise InputError(
                f"The equations depend on the year, and this history spans {self.year - times[0]} "
                f"years, but the present is given as year {self.year}. Give --year, counted from "
                "the model's year 0."
            )
        return np.asarray(times)


def _require_possible_kills(whole: Filtered) -> None:
    history = whole.history
    impossible = np.flatnonzero(whole.evidence.borne.max(axis=1) < 1 - SHORTFALL) - 1
    for row in impossible[history.counted[impossible]]:
        if history.new[row + 1] and (error := history.impossible(history.years[row])):
            raise error


def shortfall_notes(whole: Filtered) -> list[str]:
    history, evidence = whole.history, whole.evidence
    return [
        f"The herd expected in {year} could not have given its kill. Check that, and the model."
        for year in history.years[evidence.bearable.max(axis=1) < BEARABLE] - history.step
    ]
