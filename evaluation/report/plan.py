"""The policy that a report recommends: one that allows for all that its problem leaves in doubt."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from evaluation.comparing.experiment import Conditions
from evaluation.comparing.worlds import written
from evaluation.report.wording import called
from evaluation.simulation.simulator import simulate
from mdp import Advice, InputError, ModelWarning, Problem, Solution, SolveError, solve
from mdp.advice import Searched, tabulate, to_dataset
from mdp.belief import errors_in_words
from mdp.checking import acting, harvest_of
from mdp.display import how_far, listed
from mdp.files import Labelled
from mdp.model import Grid, Model, ModelSet, Point
from policies import Adaptive, Hedged, Optimal, Robust
from policies.solved import SolvedPolicy

# A hedged quota takes about a millisecond to work out, so its table has no more entries than this.
HEDGED_ENTRIES = 5_000


@dataclass(frozen=True)
class RecommendedPlan:
    policy: SolvedPolicy
    plain: Solution  # for the model as assumed, with exact counts
    allows_for: tuple[str, ...] = ()
    flags: str = ""  # with which `solve-policy` gives the same policy
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, given: Problem | Solution, conditions: Conditions, progress: Callable[[str], None]
    ) -> "RecommendedPlan":
        seed = conditions.seed
        problem = given.problem if isinstance(given, Solution) else given
        if not isinstance(given, Solution):
            given = solve(
                replace(problem, draws=None), seed=seed, progress=lambda *x: progress(how_far(*x))
            )
        errors = (errors_in_words(problem),) * (not problem.is_exact)
        if problem.draws:
            fitted = Adaptive.solve(problem, progress=progress, seed=seed)
            return cls(fitted, given, (*errors, "what the fit leaves unknown"), "--fit FIT.nc")
        remarks: tuple[str, ...] = ()
        if rivals := _rivals(problem):
            try:
                robust = _robust(problem, rivals, given, conditions, progress)
            except (InputError, SolveError) as error:
                remarks = (f"This plan does not allow for the rival values. {error}",)
            else:
                flags = " ".join(
                    f"--robust {n}={','.join(map(written, x))}" for n, x in rivals.items()
                )
                flags += " --weights equal" * robust.weighted
                return cls(
                    robust,
                    given,
                    (*errors, f"the rival values of {listed(map(called, rivals))}"),
                    flags,
                )
        return cls(Hedged(given) if errors else Optimal(given), given, errors, "", remarks)

    @property
    def problem(self) -> Problem:
        return self.policy.problem

    @property
    def model(self) -> Model:
        return self.policy.candidates.model

    @property
    def search(self) -> Mapping[str, Any] | None:
        return self.policy.solution.search

    @property
    def searched(self) -> Searched:
        assert isinstance(self.policy.solution.rule, Searched)
        return self.policy.solution.rule

    @cached_property
    def needs_history(self) -> bool:
        """Whether one census, typed as the model's own counts, is no stand-in for its surveys."""
        if not self.policy.hedges:
            return False
        lead = self.policy.qmdp.bank.lead
        plain = {
            x.counts
            for x in lead.census.methods
            if self.problem.surveys.get(x.name) is None
            or self.problem.surveys[x.name].detection == 1
        }
        return bool(self.policy.fitted) or not plain >= set(
            lead.coordinates.names if lead.coordinates.by_counts or not self.problem.counts else ()
        )

    def advise(self, state: Point) -> Advice:
        """From one census."""
        if not self.policy.hedges:
            return self.policy.advise(state)
        lead = self.policy.qmdp.bank.lead
        figures = lead.census.without_error(self.model, state) | lead.uncounted(state)
        return self.policy.at_a_glance({name: float(x) for name, x in figures.items()})

    def opening(self, start: Point) -> Advice:
        """For a fit, from its whole history."""
        if self.policy.fitted:
            advice = self.policy.advised(self.policy.fitted_history)[0]
            return replace(advice, action=advice.action_at_estimate)
        return self.advise(start)

    def harvests(self, censuses: Point, years: np.ndarray) -> tuple[Point, Point]:
        """The actions and outputs that `advise` would give, each from its one census."""
        act = acting(self.model, self.policy.from_one_census, self.problem.horizon or 1)
        return harvest_of(self.model, censuses, act(censuses, years), years)

    def table(self) -> Labelled:
        if not self.policy.hedges:
            return self.policy.labelled()
        model = replace(self.model, states=self.grid)
        problem = replace(self.problem, states=dict(model.states.items()))
        tables = tabulate(ModelSet.alone(problem, model), self.policy.from_one_census)
        return to_dataset(problem, model, tables)

    @property
    def grid(self) -> Grid:
        """Of the table."""
        grid = self.model.states
        spare = HEDGED_ENTRIES / (grid.size * (self.problem.horizon or 1))
        if self.search or not self.policy.hedges or spare >= 1:
            return grid
        share = spare ** (1 / max(sum(axis.continuous for axis in grid.axes), 1))
        return Grid.of(
            {n: x.with_count(max(math.floor(share * len(x)), 5)) for n, x in grid.items()}
        )


def _robust(
    problem: Problem,
    rivals: Mapping[str, Any],
    plain: Solution,
    conditions: Conditions,
    progress: Callable[[str], None],
) -> Robust:
    """For the worst case, unless that gives the herd up because one rival would."""
    how: dict[str, Any] = {"progress": progress, "seed": conditions.seed}
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # the page has its notes
        worst = Robust.solve(problem, rivals, **how)
        if problem.aim.eradication or not problem.extinct:
            return worst
        lost, usual = (
            simulate(problem, x, **vars(conditions)).extinct[-1].mean() for x in (worst, plain)
        )
        if lost <= usual + 0.01:
            return worst
        return Robust.solve(problem, rivals, weights=[1] * len(worst.candidates), **how)


def _rivals(problem: Problem) -> dict[str, list[object]]:
    """By setting, the value assumed and then its rivals."""
    found = {
        name: [*{written(x): x for x in (problem.settings[name], *values)}.values()]
        for name, values in problem.alternatives.items()
        if name in problem.params
    }
    return {name: values for name, values in found.items() if values[1:]}
