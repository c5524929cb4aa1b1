"""The decision that a fitted herd's report opens with: the quota, the herd and the options."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from evaluation.decision_table.choices import Asked
from evaluation.decision_table.result import FOLLOWING, Option, Options
from evaluation.decision_table.tabulating import INTERVAL, options
from evaluation.report.wording import called, capitalised, value_of
from mdp import Advice, Problem
from mdp.advice import as_set, quotas_of
from mdp.display import figure, listed
from mdp.model import Model, census_counts
from policies.advising.hedged_advice import HedgedAdvice
from policies.advising.wording import near_best_in_words, ranges_in_words
from policies.censuses.sources import RecordFiles
from policies.solved import SolvedPolicy


@dataclass(frozen=True)
class TableRequest:
    """The arguments of `evaluation.options`."""

    options: Sequence[Asked] = ()
    census: RecordFiles | None = None
    below: Mapping[str, object] | None = None
    above: Mapping[str, object] | None = None
    years: int | None = None
    interval: float = INTERVAL.value
    trust: Collection[int] = ()
    paths: int | None = None
    seed: int = 0


class Crossing(NamedTuple):
    level: str  # `flight below 1,000`
    when: str
    chance: str


class OptionRow(NamedTuple):
    name: str
    cells: list[tuple[str, str]]  # each with its heading
    recommended: bool


@dataclass(frozen=True)
class QuotaDecision:
    """With no `policy` there are options and no advice."""

    table: Options
    policy: SolvedPolicy | None
    classes: list[str]  # what the herd is counted in

    @classmethod
    def of(
        cls,
        source: Problem | SolvedPolicy,
        request: TableRequest,
        progress: Callable[[str], None] | None = None,
    ) -> "QuotaDecision":
        table = options(source, **vars(request), progress=progress)
        problem = table.problem
        classes = [*census_counts(problem, Model.of(problem))] or [*problem.states]
        return cls(table, source if isinstance(source, SolvedPolicy) else None, classes)

    @property
    def quota(self) -> str:
        """`about 250 females and 40 males`, as `advise` has it."""
        return self._taken(self._advice)

    @property
    def instruction(self) -> str:
        advice, problem = self._advice, self.table.problem
        if advice.extinct:
            gone = "gone" if problem.aim.eradication else "lost"
            return f"Take nothing: the model counts a population this small as {gone}."
        if not advice.quota:
            return f"Set {self.quota}."
        return f"Take {self.quota}." if self.quota != "nothing" else "Take nothing."

    @property
    def tags(self) -> str:
        tags, quotas = self._advice.tags, quotas_of(self.table.problem)
        parts = (f"{figure(x)} tags for {quotas[f'{n}_quota'].noun}" for n, x in tags.items())
        return listed(parts) if any(tags.values()) else ""

    @property
    def other_choices(self) -> str:
        """Those that have names, and that the quota therefore does not tell of."""
        advice, actions = self._advice, self.table.problem.actions
        parts = (f"{called(name, actions[name])} “{x}”" for name, x in advice.choice.items())
        return listed(parts) if advice.quota else ""

    @property
    def near_best(self) -> str:
        return self._ranges(self._advice.near_best)

    @property
    def near_best_explained(self) -> str:
        problem = self.table.problem
        return near_best_in_words(self._advice, quotas_of(problem), problem.aim.measure)

    @property
    def if_all_were_known(self) -> str:
        return self._ranges(self._advice.quota_range)

    @property
    def surprise(self) -> str:
        """Each surprising count, and the advice with it and without."""
        advice = self.table.advice
        if not (isinstance(advice, HedgedAdvice) and advice.quotas_compared):
            return ""
        counts = [f"The count of {x.year} is surprising: {x}." for x in advice.surprising_counts]
        versions = [
            f"{x.in_words}: "
            + self._taken(replace(advice, quota=x.quota, action_at_estimate=x.action))
            + ", or more" * x.beyond_grid
            + "."
            for x in advice.quotas_compared
        ]
        remedy = "The smallest is recommended. Once a count is checked, add --trust YEAR."
        return " ".join([*counts, *versions, remedy])

    @property
    def herd(self) -> dict[str, str]:
        """The true numbers before the hunt, the whole first."""
        table, estimates = self.table, self.table.present.estimate
        whole = ["population"] * ("population" in estimates and len(self.classes) > 1)
        judged = [level.name for level in table.levels if level.name not in table.late]
        return {self._called(n): table.ranged(estimates[n]) for n in whole + self.classes + judged}

    @property
    def crossings(self) -> list[Crossing]:
        """The herd against each level. One that is judged after the hunt depends on the hunt."""
        table, found = self.table, []
        for level in table.levels:
            row, when = table.present, "now"
            if level.name in table.late:
                when = "after the hunt, if none are taken"
                if self._followed:
                    row, when = self._followed.by_year[0], "after this year’s hunt, as advised"
            named = f"{self._called(level.name)} {level.side} {figure(level.value)}"
            chance = table.in_both_ways(getattr(row, level.side)[level.name])
            found.append(Crossing(named, when, chance))
        return found

    @cached_property
    def rows(self) -> list[OptionRow]:
        """The recommendation first."""
        (_, *headings), *lines = self.table.in_words()
        rows = [
            OptionRow(
                name,
                [*zip(map(self._heading, headings), cells, strict=True)],
                option is self._followed,
            )
            for option, (name, *cells) in zip(self.table.options, lines, strict=True)
        ]
        return sorted(rows, key=lambda row: not row.recommended)

    @property
    def notes(self) -> list[str]:
        table, policy = self.table, self.policy
        solved = policy.solution.notes if policy else ()
        doubts = table.problem.draws.doubts if table.problem.draws else ()
        return [x for x in dict.fromkeys([*table.notes, *solved]) if x not in doubts]

    @property
    def _advice(self) -> HedgedAdvice:
        assert isinstance(self.table.advice, HedgedAdvice)
        return self.table.advice

    @property
    def _followed(self) -> Option | None:
        return next((x for x in self.table.options if x.name == FOLLOWING), None)

    def _called(self, name: str) -> str:
        problem = self.table.problem
        return called(name, problem.states.get(name) or problem.outputs.get(name))

    def _heading(self, heading: str) -> str:
        """With the model's own words for what is taken, and for an output such as B/Bmsy."""
        table, quotas = self.table, [*quotas_of(self.table.problem).values()]
        if heading == "quota" and len(quotas) == len(table.problem.actions) == 1:
            (action,) = table.problem.actions
            return f"Quota ({quotas[0].noun})" if action in table.options[0].taken else "Quota"
        for name in (x.name for x in table.levels if x.name in table.problem.outputs):
            heading = heading.replace(called(name), self._called(name))
        return capitalised(heading)

    def _ranges(self, ranges: Mapping[str, Mapping[str, float]]) -> str:
        return ranges_in_words(ranges, self._advice, quotas_of(self.table.problem))

    def _taken(self, advice: HedgedAdvice) -> str:
        problem, quotas = self.table.problem, quotas_of(self.table.problem)
        if not advice.quota:
            return listed(
                f"{called(name, axis)} to {value_of(axis, advice.action_at_estimate[name])}"
                for name, axis in problem.actions.items()
            )

        def amounts(advice: Advice) -> dict[str, float]:
            return {name: as_set(name, x, advice, quotas) for name, x in advice.quota.items()}

        if advice.extinct or not any((shown := amounts(advice)).values()):
            return "nothing"
        about = "about " * (shown != amounts(replace(advice, quota_error={})))
        return about + listed(f"{figure(x)} {quotas[name].noun}" for name, x in shown.items())
