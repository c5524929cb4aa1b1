"""Solving for the worst case over rival models, or for their weighted mean."""

from dataclasses import replace

import numpy as np

from mdp.advice import Future, Lookahead
from mdp.belief.candidates import Candidates
from mdp.belief.robust_backup import RobustBackup
from mdp.belief.sharing import decision_groups
from mdp.bellman import Controls, escapement_objection, require_memory
from mdp.errors import InputError, unknown_name
from mdp.precision import in_float64
from mdp.solution import Solution
from mdp.solving import optimum

METHODS = ("auto", "grid", "escapement", "search")


@in_float64
def robust_optimum(
    candidates: Candidates, weighted: bool, method: str, controls: Controls
) -> Solution:
    """Its continuation has a row for each of `decision_groups`: read it by `robust_lookahead`."""
    require_method(method)
    require_room(candidates, "grid" if method == "grid" else "escapement")
    groups = decision_groups(candidates.models)
    problem, objection = replace(candidates.problem, table=None), None
    if method != "grid":
        differ = "the candidates differ in the reward or in what an action does"
        objection = differ if groups[1:] else escapement_objection(problem, candidates.model)
    if objection and method == "escapement":
        raise InputError(f"The escapement method does not apply: {objection}. Use the grid method.")
    if objection:
        require_room(candidates, "grid")
    backup = RobustBackup(candidates, groups, weighted, method != "grid" and not objection)
    return optimum(problem, backup, controls)


@in_float64
def robust_lookahead(
    candidates: Candidates, continuation: np.ndarray, weighted: bool, escapement: bool
) -> Lookahead:
    groups = decision_groups(candidates.models)
    members: dict[int, Future] = {}
    for number, group in enumerate(groups):
        own = candidates.models[group[0]], continuation[:, number], escapement, candidates.problem
        shared = Future.of(*own)
        members |= {place: replace(shared, model=candidates.models[place]) for place in group}
    in_order = [members[place] for place in sorted(members)]
    weights = candidates.weights if weighted else None
    return Lookahead.among(candidates.model, in_order, weights, len(groups) == 1)


def require_method(method: str) -> None:
    if method not in METHODS:
        raise unknown_name("method for rival models called", method, METHODS)


def require_room(candidates: Candidates, method: str) -> None:
    """Refuse a grid that is too large before any candidate is laid out on it."""
    horizon = candidates.problems[0].horizon
    require_memory(candidates.models[0], method, horizon and horizon * len(candidates), None)
