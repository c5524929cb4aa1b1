"""The policy that does best in the worst case over rival models, or in their weighted mean."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mdp import Problem
from mdp.advice import warn_of
from mdp.belief import (
    Candidates,
    Rivals,
    robust_lookahead,
    robust_optimum,
    search_among,
    searched_among,
)
from mdp.bellman import Controls
from mdp.files import Labelled
from mdp.precision import in_float64
from policies.interface import Policy
from policies.rivals.common import InDoubt, Stage, sweeps_shown
from policies.rivals.file import rivals_dataset, stored_candidates
from policies.storage.policy_file import diagnostics_of, require_stored_table
from policies.storage.stored_table import StoredTable


class Robust(InDoubt):
    """Its values hold if the candidate may change every year: for the worse, or by `weights`.

    The worst-case value is therefore a floor on the expected yield in each fixed candidate.
    A search instead keeps one candidate for all the years of a path.
    """

    @in_float64
    def __init__(
        self,
        candidates: Candidates,
        continuation: np.ndarray,
        weighted: bool,
        diagnostics: Mapping[str, Any],
        name: str = "robust",
    ) -> None:
        escapement = diagnostics["method"] == "escapement"
        lookahead = (
            searched_among(candidates, continuation, weighted, False)
            if diagnostics.get("search")
            else robust_lookahead(candidates, continuation, weighted, escapement)
        )
        super().__init__(candidates, lookahead, diagnostics, name)
        self.weighted, self._continuation = weighted, continuation

    def __reduce__(self) -> tuple[Any, ...]:
        solved = (self.candidates, self._continuation, self.weighted, self.diagnostics)
        return Robust, (*solved, self.name)

    @classmethod
    @in_float64
    def solve(
        cls,
        problem: Problem,
        candidates: Rivals,
        *,
        weights: Sequence[Any] | None = None,
        method: str = "auto",
        progress: Stage | None = None,
        seed: int = 0,
    ) -> "Robust":
        """The best worst case, or with `weights` the best weighted mean.

        `candidates` lists the values of each uncertain setting, as in `{"scenario": [2, 3]}`, or
        else holds further problems to rival `problem`. It hedges against any errors that the
        problem declares in its census.
        """
        began, weighted = time.perf_counter(), weights is not None
        rivals = Candidates.of(problem, candidates, weights)
        task = "weighted mean" if weighted else "worst case"
        if rivals.are_searched(method):
            packed, found = search_among(
                rivals, weighted, False, seed, sweeps_shown(progress, task)
            )
            warn_of(found["notes"])
            return cls(rivals, packed, weighted, found)
        controls = Controls(progress=sweeps_shown(progress, task))
        solution = robust_optimum(rivals, weighted, method, controls)
        notes = (*rivals.remarks, *(f"In the {task}, year by year: {n}" for n in solution.notes))
        warn_of(notes)
        diagnostics = diagnostics_of(solution)
        diagnostics |= {"notes": notes, "seconds": time.perf_counter() - began}
        return cls(rivals, solution._continuation, weighted, diagnostics)

    @property
    def _stance(self) -> dict[str, Any]:
        if self.weighted:
            return {"maximises": "the weighted mean", "weights": self.candidates.weights}
        return {"maximises": "the worst case"}

    @in_float64
    def to_dataset(self) -> Labelled:
        solved = (self.candidates, self._lookahead, self._continuation, self.diagnostics)
        return rivals_dataset("robust", *solved, {"weighted": self.weighted})


@in_float64
def stored_policy(dataset: Labelled, problem: Problem | None, name: str) -> Policy:
    candidates = stored_candidates(dataset, problem, name)
    if candidates is None:
        require_stored_table(dataset, name)
        return StoredTable(dataset, name)
    about, continuation = dataset.attrs, dataset["_continuation"].values
    return Robust(
        candidates, continuation, about["details"]["weighted"], about["diagnostics"], name
    )
