"""The best yield within limits on risk: exactly where that can be, and otherwise by simulation."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from evaluation.limit_checks.by_simulation import limited_by_simulation
from evaluation.limit_checks.exactly import limited_exactly
from evaluation.limit_checks.result import LimitedSolution
from evaluation.simulation.simulator import USUAL_PATHS
from mdp import InputError, Problem, solve
from mdp.bellman import is_searched
from mdp.display import how_far
from mdp.model import Model, tracing_once
from mdp.precision import in_float64
from policies import Adaptive, Hedged, Optimal
from policies.limited.limits import read_limits
from policies.solved import SolvedPolicy, Stage


@tracing_once()
@in_float64
def limit_risk(
    problem: Problem,
    limits: str | Sequence[str],
    *,
    policy: SolvedPolicy | None = None,
    frontier: bool = False,
    method: str = "auto",
    tolerance: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> LimitedSolution:
    """The best policy within limits such as `below:population=3e5,years=30,chance=0.05`.

    One model with exact counts, on a grid, is solved exactly. Its yield falls short of the best by
    at most `tolerance` times what the limits cost: by default 0.001, and 0 if every state is
    discrete.

    With a fit, errors in the counts or kills, or a search, each event is given a price that is
    raised until simulated runs meet the limits. So it is with `policy`, a `Robust` or `Adaptive`
    one solved with no limit, whose candidates are then the worlds.

    `paths` and `seed` are those of the fresh runs that check the result. If no policy meets the
    limits, the error gives the least risk that one can run.
    """
    began, report = time.perf_counter(), progress or (lambda stage: None)
    stated = read_limits(problem, limits)
    if frontier and not stated:
        raise InputError("A frontier shows what a limit costs as it varies. Give one with --limit.")
    known = policy is None and problem.is_exact and not problem.draws
    if known and not is_searched(problem, Model.of(problem), method):
        paths = USUAL_PATHS if paths is None else paths
        found = limited_exactly(problem, stated, frontier, method, tolerance, paths, seed, report)
    elif tolerance is not None:
        raise InputError(
            "A tolerance is for one model with exact counts, on a grid. Leave it out, and for a "
            "closer result give more paths."
        )
    elif not stated:
        raise InputError("There is no limit to keep within. Give one, or solve without.")
    else:
        policy = policy or _unlimited(problem, method, seed, report)
        found = limited_by_simulation(
            problem, policy, stated, frontier=frontier, paths=paths, seed=seed, report=report
        )
    if found.frontier is not None:
        found.frontier.attrs |= {
            **found.limits.iloc[0].to_dict(),
            "value": found.value,
            "measure": found.measure,
            "unit": problem.reward_unit,
            "aim": problem.aim.measure,
        }
    return replace(found, seconds=time.perf_counter() - began)


def _unlimited(problem: Problem, method: str, seed: int, report: Stage) -> SolvedPolicy:
    if problem.draws:
        return Adaptive.solve(problem, method=method, progress=report, seed=seed)
    if not problem.is_exact:
        return Hedged.solve(problem, method=method, progress=report, seed=seed)
    return Optimal(
        solve(problem, method=method, seed=seed, progress=lambda *x: report(how_far(*x)))
    )
