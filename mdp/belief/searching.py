"""A search across rival models, and behind the errors of a census."""

import time
from typing import Any

import numpy as np

from mdp.advice import Searched
from mdp.belief.candidates import Candidates
from mdp.belief.census import errors_in_words
from mdp.belief.fixed_gains import FixedGains
from mdp.bellman import Progress
from mdp.precision import in_float64
from mdp.search import MOST_YEARS, Worlds, search


@in_float64
def search_among(
    candidates: Candidates, weighted: bool, learning: bool, seed: int, progress: Progress | None
) -> tuple[np.ndarray, dict[str, Any]]:
    """The policy's numbers and the diagnostics. Each path keeps one candidate for all its years."""
    began, problem, model = time.perf_counter(), candidates.problem, candidates.model
    years = problem.horizon or MOST_YEARS
    counting = None if problem.is_exact else FixedGains.of(problem, model, candidates.start, years)
    worlds = Worlds(
        candidates.ensemble, candidates.weights if weighted else None, counting, learning
    )
    found = search(problem, model, worlds, seed, progress)
    found.diagnostics["search"]["allows_for"] = errors_in_words(problem) if counting else ""
    notes = (*candidates.remarks, *found.diagnostics["notes"])
    return found.packed, found.diagnostics | {
        "notes": notes,
        "seconds": time.perf_counter() - began,
    }


def searched_among(
    candidates: Candidates, packed: np.ndarray, weighted: bool, learning: bool
) -> Searched:
    weights = candidates.weights if weighted else None
    return Searched.of(
        candidates.problem, candidates.model, packed, candidates.ensemble, weights, learning
    )
