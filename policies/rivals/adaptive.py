"""The policy that learns which of several rival models is true, and harvests by its belief."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from mdp import Advice, InputError, Problem
from mdp.belief import (
    GUESSES,
    Candidates,
    Knowledge,
    Learner,
    Learning,
    Plan,
    Rivals,
    adaptive_lookahead,
    adaptive_plan,
    informed_lookaheads,
    shares_of,
)
from mdp.model import Model, Point
from mdp.precision import in_float64
from policies.censuses.history import read_history
from policies.interface import Controller, Observation, Policy, require_fit
from policies.rivals.common import AgainstRivals, Looking, Stage, sweeps_shown, warn_of
from policies.rivals.file import can_be_restored, rivals_dataset, stored_candidates
from policies.rivals.learning import BeliefTrail, learn_from
from policies.storage.stored_table import StoredTable

if TYPE_CHECKING:
    import xarray as xr

TABLE_CAVEAT = "The table holds the first year's advice, before anything has been learnt."


@dataclass(frozen=True)
class AdaptiveAdvice(Advice):
    belief: dict[str, float]


class Adaptive(AgainstRivals):
    """Passive, it maximises the belief's mean of the candidates' own action values.

    Active, it also counts what an action will teach. Either way it starts from the candidates'
    weights, and updates them at each census as `mdp.rivals.belief` describes.
    """

    @in_float64
    def __init__(self, candidates: Candidates, plan: Plan, name: str = "adaptive") -> None:
        self.learning, self._plan = plan.learning, plan
        self._learner = Learner.of(candidates, plan.learning.census_cv)
        lookahead = adaptive_lookahead(candidates, plan, self._learner)
        super().__init__(candidates, lookahead, plan.diagnostics, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Adaptive, (self.candidates, self._plan, self.name)

    @classmethod
    @in_float64
    def solve(
        cls,
        problem: Problem,
        candidates: Rivals,
        *,
        weights: Sequence[Any] | None = None,
        census_cv: float = Learning.census_cv,
        weather_observed: bool = False,
        active: bool = False,
        belief_points: int = Learning.belief_points,
        method: str = "auto",
        progress: Stage | None = None,
    ) -> "Adaptive":
        """`candidates` is as for `Robust.solve`, and `weights` is the first belief in them.

        `census_cv` is the error that the policy allows for in each count. An `active` policy
        is solved with `belief_points` nodes on each axis of the belief.
        """
        began = time.perf_counter()
        learning = Learning(census_cv, weather_observed, active, belief_points)
        rivals = Candidates.of(problem, candidates, weights)
        plan = adaptive_plan(rivals, learning, method, partial(sweeps_shown, progress))
        warn_of(plan.diagnostics["notes"])
        plan.diagnostics["seconds"] = time.perf_counter() - began
        return cls(rivals, plan)

    @property
    def _stance(self) -> dict[str, Any]:
        return {
            "first belief": self.candidates.weights,
            "learning": "active" if self.learning.active else "passive",
            "census CV allowed for": self.learning.census_cv,
        }

    def advise(
        self, state: Mapping[str, Any], *, year: int = 0, belief: Sequence[float] | None = None
    ) -> AdaptiveAdvice:
        """`belief` has a weight for each candidate, and is by default the first belief."""
        labels = self.candidates.labels
        weights = self.candidates.weights if belief is None else shares_of(belief, labels, True)
        advice = self._advice(replace(self._lookahead, weights=weights), weights, state, year)
        return AdaptiveAdvice(
            **vars(advice), belief=dict(zip(labels, weights.tolist(), strict=True))
        )

    def advise_history(
        self, path: str | Path, *, year: int = 0, decimal: str | None = None
    ) -> tuple[AdaptiveAdvice, BeliefTrail]:
        """Advice at the last census in a file of counts and kills, and how the belief moved."""
        history = read_history(path, self.candidates, decimal)
        trail = learn_from(history, self.candidates, self._learner, year)
        warn_of(trail.notes)
        return self.advise(history.present, year=year, belief=trail.beliefs[-1].tolist()), trail

    def informed(self) -> list[Policy]:
        """For each candidate, the optimal policy of a manager who knows that it is true."""
        pairs = zip(
            informed_lookaheads(self.candidates, self._plan), self.candidates.labels, strict=True
        )
        return [Looking(self.problem, own, f"the optimum for {label}") for own, label in pairs]

    def controller(self, world: Problem, model: Model) -> Controller:
        require_fit(self.name, self.problem.states, self.problem.actions, world)
        watched = _Watched(self._shocks_observed(world))
        shape, outcomes = (len(self.candidates), GUESSES), self.candidates.model.outcome_count
        herds = {name: np.zeros(shape) for name in self.problem.states}
        return Controller(
            Partial(_learn_and_act, self._learner, self._lookahead, watched),
            memory=Knowledge(np.log(self.candidates.weights), herds, np.zeros(shape)),
            markov=False,
            stationary=False,
            horizon=self.problem.horizon,
            width=max(self._lookahead.width, GUESSES * len(self.candidates) * outcomes),
        )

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
    def to_dataset(self) -> "xr.Dataset":
        require_restorable(self.candidates)
        plan = self._plan
        solved = (self.candidates, self._lookahead, plan.continuation, self.diagnostics)
        details = {"learning": vars(plan.learning), "escapement": plan.escapement}
        dataset = rivals_dataset("adaptive", *solved, details)
        if plan.regret is not None:
            dataset["_regret"] = (("_period", "_regret_entry"), plan.regret)
        return dataset.assign_attrs(table_caveat=TABLE_CAVEAT)


class FirstYearTable(StoredTable):
    """An adaptive policy without its model. It can give the first year's advice, but not learn."""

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


def require_restorable(candidates: Candidates) -> None:
    if not can_be_restored(candidates):
        raise InputError(
            "An adaptive policy for separate model files cannot be saved, since a policy file "
            "holds no code. Write the rivals as one model, with a setting that chooses among them."
        )


@in_float64
def stored_policy(dataset: "xr.Dataset", problem: Problem | None, name: str) -> Policy:
    candidates = stored_candidates(dataset, problem, name)
    if candidates is None:
        return FirstYearTable(dataset, name)
    details = dataset.attrs["details"]
    plan = Plan(
        Learning(**details["learning"]),
        dataset["_continuation"].values,
        details["escapement"],
        dataset["_regret"].values if "_regret" in dataset else None,
        dataset.attrs["diagnostics"],
    )
    return Adaptive(candidates, plan, name)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Watched:
    shocks: tuple[str, ...]


def _learn_and_act(
    learner: Learner, lookahead: Any, watched: _Watched, known: Knowledge, seen: Observation
) -> tuple[Point, Knowledge]:
    weather = {name: seen.last_shocks[name] for name in watched.shocks if name in seen.last_shocks}
    first = learner.counted(known.log_belief, seen.state, seen.time)
    later, _ = learner.a_year_on(
        known, seen.last_action, weather, seen.state, seen.counted, seen.time
    )
    known = jax.tree.map(partial(jnp.where, seen.time == 0), first, later)
    believing = replace(lookahead, weights=jnp.exp(known.log_belief))
    return believing(seen.state, seen.time)[0], known
