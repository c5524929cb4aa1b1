"""The policy for one model whose counts, or kills, are not exact."""

from dataclasses import replace
from typing import Any

import numpy as np

from mdp import Problem, Solution, solve
from mdp.advice import tabulate, to_dataset, warn_of
from mdp.belief import Candidates, Hedge, errors_in_words, search_among
from mdp.bellman import Progress
from mdp.files import Labelled
from mdp.model import Model, Point, rowwise
from mdp.precision import in_float64
from mdp.solving import is_searched
from policies.rivals.common import InDoubt, Stage, sweeps_shown
from policies.rivals.file import census_of, with_stored_census
from policies.storage.policy_file import (
    diagnostics_of,
    needs_model,
    solved_dataset,
    stored_solution,
)

TABLE_CAVEAT = "The table holds the advice from one census alone. A history gives better advice."


class Hedged(InDoubt):
    """Chooses the kills that do best over all that the herd may be, given every count so far.

    The future is valued by `solution`, the plain optimum. The errors are those that its problem
    declares, but for any that are given here. A searched solution is searched again, under them.
    """

    @in_float64
    def __init__(
        self,
        solution: Solution,
        name: str = "hedged",
        *,
        census_cv: float | None = None,
        census_interval: int | None = None,
        kill_cv: float | None = None,
    ) -> None:
        problem = solution.problem.with_census(census_cv, census_interval, kill_cv)
        model = solution._model if not problem.surveys or census_cv is None else Model.of(problem)
        if solution.search and solution.search.get("allows_for") != errors_in_words(problem) * (
            not problem.is_exact
        ):
            solution = _searched(problem, model, solution.search["seed"], None)
        diagnostics = diagnostics_of(solution)
        super().__init__(Candidates.alone(problem, model), solution._lookahead, diagnostics, name)
        self.solution, self.hedges = replace(solution, problem=problem, _traced=model), True

    def __reduce__(self) -> tuple[Any, ...]:
        return Hedged, (self.solution, self.name)

    @classmethod
    @in_float64
    def solve(
        cls,
        problem: Problem,
        *,
        census_cv: float | None = None,
        census_interval: int | None = None,
        kill_cv: float | None = None,
        method: str = "auto",
        progress: Stage | None = None,
        seed: int = 0,
    ) -> "Hedged":
        problem = problem.with_census(census_cv, census_interval, kill_cv)
        shown = sweeps_shown(progress, "solving")
        if not problem.table and is_searched(problem, model := Model.of(problem), method):
            return cls(_searched(problem, model, seed, shown))
        return cls(solve(problem, method=method, progress=shown))

    @property
    def _stance(self) -> dict[str, Any]:
        return {}

    @in_float64
    def to_dataset(self) -> Labelled:
        details = {"census": census_of(self.problem)}
        return solved_dataset(self.solution).noting(kind="hedged", details=details)

    @in_float64
    def _labelled(self) -> Labelled:
        table = tabulate(self.problem, self._hedge, self.candidates, from_one_census)
        return to_dataset(self.problem, self.candidates.model, table).noting(
            table_caveat=TABLE_CAVEAT
        )


def _searched(problem: Problem, model: Model, seed: int, progress: Progress | None) -> Solution:
    packed, found = search_among(Candidates.alone(problem, model), False, False, seed, progress)
    warn_of(found["notes"])
    return Solution(problem=problem, **found, _traced=model, _continuation=packed)


@rowwise
def from_one_census(shared: tuple[Hedge, int], state: Point) -> Any:
    hedge, time = shared
    known = hedge.tracker.first(np.zeros(1), hedge.counted(state, time), time)
    centre, action, value = hedge(known, time)
    return hedge.model.actions.clamp(hedge.restated(centre, action, state, time)), value


def stored_policy(dataset: Labelled, problem: Problem | None, name: str) -> Hedged:
    if problem is None:
        raise needs_model(dataset, name, "a hedged policy")
    solution = stored_solution(dataset, problem, name)
    declared = with_stored_census(solution.problem, dataset.attrs["details"], name)
    return Hedged(replace(solution, problem=declared), name)
