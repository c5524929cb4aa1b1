"""The policy that a report recommends: one that allows for all that its problem leaves in doubt."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jax import Array

from evaluation.comparing.experiment import Conditions
from evaluation.comparing.worlds import written
from evaluation.report.wording import called
from evaluation.simulation.simulator import simulate
from mdp import Advice, InputError, ModelWarning, Problem, Solution, SolveError, solve
from mdp.advice import Searched, most_allowed
from mdp.belief import Filter, errors_in_words
from mdp.checking import acting
from mdp.display import how_far, listed
from mdp.model import Model, Point, as_columns, as_rows, map_rows, rowwise
from mdp.paths import uniforms
from policies import Adaptive, Hedged, Optimal, Robust
from policies.solved import SolvedPolicy

ROWS = 512


def key_of(role: str, name: str) -> str:
    """A quota and an action may share a name."""
    return f"{role} {name}"


def keyed(actions: Point, outputs: Point) -> Point:
    groups = {"action": actions, "quota": outputs}
    return {key_of(role, name): x for role, values in groups.items() for name, x in values.items()}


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
    def has_rivals(self) -> bool:
        return isinstance(self.policy, Robust)

    @property
    def searched(self) -> Searched:
        assert isinstance(self.policy.solution.rule, Searched)
        return self.policy.solution.rule

    @cached_property
    def needs_history(self) -> bool:
        """Whether one census, typed as the model's own counts, is no stand-in for its surveys."""
        if not self.policy.hedges:
            return False
        coordinates = self.policy.qmdp.bank.lead.coordinates
        wanted = coordinates.names if coordinates.by_counts or not self.problem.counts else ()
        return not set(self._plain_counts) >= set(wanted)

    @property
    def _plain_counts(self) -> dict[str, str]:
        """For each count, the first survey that finds all that there are before the hunt."""
        surveys, methods = self.problem.surveys, self.policy.qmdp.bank.lead.census.methods
        return {
            x.counts: x.name
            for x in reversed(methods)
            if x.counts and not x.after_hunt
            if x.name not in surveys or surveys[x.name].detection == 1
        }

    def as_counted(self, states: Point, seed: int) -> Point:
        """A census of each of these true states, with the errors that the problem declares."""
        if not self.policy.hedges:
            return states
        lead, count = self.policy.qmdp.bank.lead, len(next(iter(states.values())))
        streams = (f"{x} of {name}" for x in ("count", "detection") for name in lead.census.names)
        draws = {name: uniforms(seed, f"report's {name}", 1, count)[0] for name in streams}
        readings = map_rows(_drawn, lead, (states, draws), ROWS)
        counts = {
            name: np.maximum(readings[survey], 0)
            for name, survey in self._plain_counts.items()
            if name in lead.coordinates.names
        }
        if lead.coordinates.by_counts:
            counts = map_rows(_from_counts, self.model, counts, ROWS)
        return states | counts

    def advise(self, state: Point) -> Advice:
        """From one census."""
        if not self.policy.hedges:
            return self.policy.advise(state)
        lead = self.policy.qmdp.bank.lead
        figures = lead.census.without_error(self.model, state) | lead.uncounted(state)
        return self.policy.at_a_glance({name: float(x) for name, x in figures.items()})

    def harvests(self, censuses: Point, years: np.ndarray) -> tuple[Point, Point]:
        """What `advise` would give, each from its one census, and the caps on that. By `key_of`."""
        act = acting(self.model, self.policy.from_one_census, self.problem.horizon or 1)
        return map_rows(_with_caps, self.model, (censuses, act(censuses, years), years), ROWS)

    def caps(self, states: Point, actions: Point, years: np.ndarray) -> Point:
        caps: Point = map_rows(_with_caps, self.model, (states, actions, years), ROWS)[1]
        return caps

    def caps_on(self, advice: Advice) -> dict[str, float]:
        if self.problem.table:
            return {}
        caps = self.caps(as_columns([advice.state]), as_columns([advice.action]), np.zeros(1, int))
        return as_rows(caps)[0] | keyed({}, advice.quota_cap)


@rowwise
def _with_caps(model: Model, row: tuple[Point, Point, Array]) -> tuple[Point, Point]:
    state, action, year = row
    model = model.at(year)
    return keyed(action, model.outputs(state, action)), keyed(*most_allowed(model, state, action))


@rowwise
def _drawn(lead: Filter, row: tuple[Point, Point]) -> Point:
    (state, draws), model = row, lead.model
    return lead.census.draw(model, model.call(lead.census.expected, state), 1.0, draws)


_from_counts = rowwise(Model.from_counts)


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
