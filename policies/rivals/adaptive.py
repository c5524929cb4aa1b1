"""The policy that learns which of several rival models is true, and harvests by its belief."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mdp import InputError, Parameter, Problem
from mdp.advice import warn_of
from mdp.belief import (
    MOST_CANDIDATES,
    Candidates,
    Learning,
    Plan,
    Rivals,
    adaptive_lookahead,
    adaptive_plan,
    changes_in_world,
    informed_lookaheads,
)
from mdp.display import listed
from mdp.files import Labelled
from mdp.model import Model
from mdp.precision import in_float64
from policies.censuses.history import Rows
from policies.interface import Controller, Policy
from policies.rivals.common import InDoubt, Looking, Stage, sweeps_shown
from policies.rivals.file import require_restorable, rivals_dataset, stored_candidates
from policies.storage.policy_file import require_stored_table
from policies.storage.stored_table import StoredTable

USUAL_DRAWS = 16
TABLE_CAVEAT = (
    "The table holds the first year's advice for an exact count, before anything has been learnt."
)


class Adaptive(InDoubt):
    """Passive, it maximises the belief's mean of the candidates' own action values.

    Active, it also counts what an action will teach. Either way it starts from the candidates'
    weights, and updates them at each census by one filter for each candidate.
    """

    learns = True

    @in_float64
    def __init__(
        self, candidates: Candidates, plan: Plan, name: str = "adaptive", fitted: Rows | None = None
    ) -> None:
        self.fitted = fitted
        self.learning, self._plan = plan.learning, plan
        lookahead = adaptive_lookahead(candidates, plan)
        super().__init__(candidates, lookahead, plan.diagnostics, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Adaptive, (self.candidates, self._plan, self.name, self.fitted)

    @classmethod
    @in_float64
    def solve(
        cls,
        problem: Problem,
        candidates: Rivals | int = USUAL_DRAWS,
        *,
        weights: Sequence[Any] | None = None,
        census_cv: float | None = None,
        weather_observed: bool = False,
        active: bool = False,
        belief_points: int = Learning.belief_points,
        method: str = "auto",
        progress: Stage | None = None,
        seed: int = 0,
    ) -> "Adaptive":
        """`candidates` is as for `Robust.solve`, and `weights` is the first belief in them.

        For the problem of a fit, it is how many draws to take. The policy then starts from the
        fitted history.

        `census_cv` is the error that the policy allows for in each count: by default the
        problem's own surveys, or else 0.1. An `active` policy is solved with `belief_points` nodes
        on each axis of the belief.
        """
        began = time.perf_counter()
        if census_cv is None and not (problem.surveys or problem.census_cv):
            census_cv = Learning.census_cv
        problem = problem.with_census(census_cv)
        census_cv = problem.settings.get("census_cv", 0) if problem.surveys else problem.census_cv
        learning = Learning(census_cv, weather_observed, active, belief_points)
        drawn = isinstance(candidates, int) and problem.draws
        rivals = (
            _drawn(problem, candidates, weights)
            if isinstance(candidates, int)
            else Candidates.of(replace(problem, draws=None), candidates, weights)
        )
        plan = adaptive_plan(rivals, learning, method, partial(sweeps_shown, progress), seed)
        warn_of(plan.diagnostics["notes"])
        plan.diagnostics["seconds"] = time.perf_counter() - began
        return cls(rivals, plan, fitted=Rows.from_data(drawn.history) if drawn else None)

    @property
    def _stance(self) -> dict[str, Any]:
        return {
            "first belief": self.candidates.weights,
            "learning": "active" if self.learning.active else "passive",
        }

    def informed(self) -> list[Policy]:
        """For each candidate, the optimal policy of a manager who knows that it is true."""
        pairs = zip(
            informed_lookaheads(self.candidates, self._plan), self.candidates.labels, strict=True
        )
        return [Looking(self.problem, own, f"the optimum for {label}") for own, label in pairs]

    def at_face_value(self) -> Policy:
        """It learns as this does, but sets each quota as if the count were exact."""
        return _AtFaceValue(self)

    def _shocks_observed(self, world: Problem) -> tuple[str, ...]:
        own = {name for problem in self.candidates.problems for name in problem.shocks}
        if not (self.learning.weather_observed and own):
            return ()
        if own.isdisjoint(world.shocks):
            raise InputError(
                f"The policy '{self.name}' observes {', '.join(sorted(own))}, but '{world.name}' "
                "has no such weather. Solve it again with the weather unobserved."
            )
        return tuple(sorted(own.intersection(world.shocks)))

    @in_float64
    def to_dataset(self) -> Labelled:
        require_restorable(self.candidates)
        plan = self._plan
        solved = (self.candidates, self._lookahead, plan.continuation, self.diagnostics)
        details: dict[str, Any] = {"learning": vars(plan.learning), "escapement": plan.escapement}
        details["fitted"] = self.fitted and self.fitted.to_data()
        dataset = rivals_dataset("adaptive", *solved, details)
        if plan.regret is not None:
            dataset = dataset.having({"_regret": (("_period", "_regret_entry"), plan.regret)})
        return dataset.noting(table_caveat=TABLE_CAVEAT)


def _drawn(problem: Problem, count: int, weights: Any) -> Candidates:
    if problem.draws is None or weights is not None:
        raise InputError(
            "An adaptive policy needs candidates, or else the problem of a fit, whose draws take "
            'no weights. List them, as in {"scenario": [2, 3]}.'
        )
    if changes := problem.draws.world and changes_in_world(problem.draws.world, problem):
        raise InputError(
            f"The fit does not hold for this model. There is a change to {listed(changes)}. "
            "Undo that, or fit again."
        )
    count = Parameter(1, low=1, high=MOST_CANDIDATES, whole=True).set_to("draws", count).value
    return replace(Candidates.drawn(problem, count), notes=problem.draws.doubts)


class _AtFaceValue(Policy):
    def __init__(self, policy: Adaptive) -> None:
        self._policy, self.name = policy, policy.name

    def controller(self, world: Problem, model: Model) -> Controller:
        return self._policy._filtering(world, hedging=False)


class FirstYearTable(StoredTable):
    """An adaptive policy without its model. It can give the first year's advice, but not learn."""

    hedges = True

    def controller(self, world: Problem, model: Model) -> Controller:
        raise self._cannot_learn()

    def advise_history(self, path: str | Path, **options: Any) -> Any:
        raise self._cannot_learn()

    def _cannot_learn(self) -> InputError:
        return InputError(
            f"'{self.name}' is an adaptive policy, and cannot learn without the model that it was "
            f"solved for, '{self.dataset.attrs['problem']}'. Give that model, unchanged, as the "
            "problem, or solve again."
        )


@in_float64
def stored_policy(dataset: Labelled, problem: Problem | None, name: str) -> Policy:
    candidates = stored_candidates(dataset, problem, name)
    if candidates is None:
        require_stored_table(dataset, name)
        return FirstYearTable(dataset, name)
    details = dataset.attrs["details"]
    plan = Plan(
        Learning(**details["learning"]),
        dataset["_continuation"].values,
        details["escapement"],
        dataset["_regret"].values if "_regret" in dataset else None,
        dataset.attrs["diagnostics"],
    )
    return Adaptive(
        candidates, plan, name, details.get("fitted") and Rows.from_data(details["fitted"])
    )
