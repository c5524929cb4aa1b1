"""Solving for an adaptive policy: each candidate alone and then, if active, over the belief."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdp.advice import Future, Lookahead, Searched, tabulate
from mdp.belief.active import ActiveLookahead, regret_problem, require_small
from mdp.belief.candidates import Candidates
from mdp.belief.robust import require_method, require_room
from mdp.belief.searching import search_among, searched_among
from mdp.belief.sharing import decision_groups
from mdp.bellman import Controls, Progress
from mdp.errors import InputError
from mdp.model import Model, nearest_valid
from mdp.solution import Solution
from mdp.solving import on_the_grid
from mdp.stating import FIELDWORK, Parameter, Problem

_LIMITS = {
    "census_cv": FIELDWORK["census_cv"],
    "belief_points": Parameter(11, low=2, high=1001, whole=True),
}


@dataclass(frozen=True)
class Learning:
    census_cv: float = 0.1
    weather_observed: bool = False
    active: bool = False
    belief_points: int = 11

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            object.__setattr__(self, name, limits.set_to(name, getattr(self, name)).value)


@dataclass(frozen=True)
class Plan:
    """All that solving finds, and all that a file must keep."""

    learning: Learning
    continuation: (
        np.ndarray
    )  # by period and candidate, that of its own solution; or a search's numbers
    escapement: list[bool]  # by candidate, whether it was solved in that form
    regret: np.ndarray | None  # by period, the continuation of the active problem
    diagnostics: dict[str, Any]


def adaptive_plan(
    candidates: Candidates,
    learning: Learning,
    method: str,
    progress_of: Callable[[str], Progress | None],
    seed: int = 0,
) -> Plan:
    require_method(method)
    if candidates.are_searched(method):
        if learning.active:
            raise InputError(
                "An active policy needs a grid, and this one is searched. Drop --active."
            )
        packed, found = search_among(candidates, True, True, seed, progress_of("all candidates"))
        return Plan(learning, packed, [], None, found | {"gain": None})
    if learning.active:
        if method == "escapement":
            raise InputError("An active policy tries every action. Use the grid method.")
        if candidates.problem.permitted:
            raise InputError(
                "An active policy cannot keep to a floor or a limit on change. Drop --active."
            )
        require_small(candidates, learning.belief_points, learning.weather_observed)
        method = "grid"
    require_room(candidates, "grid" if method == "grid" else "escapement")
    start, notes, solutions = candidates.start, list(candidates.remarks), []
    for label, problem in zip(candidates.labels, candidates.problems, strict=True):
        solutions.append(_solved(replace(problem, table=None), method, label, progress_of))
        notes += [f"Under {label}: {note}" for note in solutions[-1].notes]
    continuation = np.stack([solution._continuation for solution in solutions], axis=1)
    escapement = [solution.method == "escapement" for solution in solutions]
    plan = Plan(learning, continuation, escapement, None, {})
    if learning.active:
        problem = _active_problem(candidates, plan)[0]
        solutions.append(_solved(problem, "grid", "the belief as a state", progress_of))
        plan = replace(plan, regret=solutions[-1]._continuation)
    diagnostics = {
        "method": "escapement" if all(escapement) else "grid",
        "algorithm": solutions[0].algorithm,
        "iterations": sum(solution.iterations for solution in solutions),
        "residual": max(solution.residual for solution in solutions),
        "error_bound": max(solution.error_bound for solution in solutions),
        "start": start,
        "gain": None,
        "notes": tuple(notes),
    }
    return replace(plan, diagnostics=diagnostics)


def adaptive_lookahead(
    candidates: Candidates, plan: Plan
) -> Lookahead | ActiveLookahead | Searched:
    """At the first belief. For another, replace its `weights`."""
    if plan.diagnostics.get("search"):
        return searched_among(candidates, plan.continuation, True, True)
    passive = _passive(candidates, plan)
    if plan.regret is None:
        return passive
    problem, informed = _active_problem(candidates, plan)
    regret = Lookahead.of(Model.of(problem), plan.regret, False)
    return ActiveLookahead(passive, regret, informed, candidates.weights)


def informed_lookaheads(candidates: Candidates, plan: Plan) -> list[Any]:
    """The optimum of a manager who knows which candidate is true, for each candidate."""
    if plan.diagnostics.get("search"):
        found = searched_among(candidates, plan.continuation, True, True)
        return [replace(found, weights=sure) for sure in np.eye(len(candidates))]
    solved = zip(candidates.models, plan.continuation.swapaxes(0, 1), plan.escapement, strict=True)
    return [Lookahead.of(*own, candidates.problem) for own in solved]


def _passive(candidates: Candidates, plan: Plan) -> Lookahead:
    members: list[Future] = [x.members.stacks[0] for x in informed_lookaheads(candidates, plan)]
    same = len(decision_groups(candidates.models)) == 1
    joint = Lookahead.among(candidates.model, members, candidates.weights, same)
    return replace(joint, capping=not same)


def _active_problem(candidates: Candidates, plan: Plan) -> tuple[Problem, np.ndarray]:
    members, grid = informed_lookaheads(candidates, plan), candidates.model.states
    pairs = zip(candidates.problems, members, strict=True)
    informed = np.stack([tabulate(*pair).value.reshape(-1, grid.size) for pair in pairs])
    informed = informed[:, :, nearest_valid(grid, ~np.isnan(informed[0, 0]))]
    learning = plan.learning
    # Declared surveys have no one CV, so the plan takes the usual one.
    cv = Learning.census_cv if candidates.problem.surveys else learning.census_cv
    how = cv, learning.belief_points, learning.weather_observed
    return regret_problem(candidates, _passive(candidates, plan), informed, *how), informed


def _solved(
    problem: Problem, method: str, label: str, progress_of: Callable[[str], Progress | None]
) -> Solution:
    try:
        return on_the_grid(
            problem, Model.of(problem), method, Controls(progress=progress_of(label))
        )
    except InputError as error:
        raise InputError(f"Under {label}: {error}") from error
