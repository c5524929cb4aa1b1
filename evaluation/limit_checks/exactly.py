"""Limits in one model with exact counts: solved on the grid, then checked by simulation."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from evaluation.limit_checks.result import (
    LimitedSolution,
    broken_limits,
    limits_table,
    plans_table,
    yield_measure,
)
from evaluation.limit_checks.verdicts import ImpossibleLimitError
from evaluation.simulation.simulator import Simulator
from mdp import InputError, ModelWarning, Parameter, Problem, solve
from mdp.display import percent
from policies.limited.limits import Limit
from policies.limited.lottery import Limited
from policies.limited.occupancy import Mixture, OccupancyProgram
from policies.limited.pricing import Pricing
from policies.limited.watched import records

if TYPE_CHECKING:
    import pandas as pd

FRONTIER_POINTS = 9
# Of what the limits cost. A grid that interpolates errs by more than this.
TOLERANCE = 1e-3
FRONTIER_LOOSER = 50
# State-action pairs in one backward induction by the grid method: a few seconds' work.
MOST_PAIRS = 1e9
COARSER_GRIDS = (501, 301, 201, 101, 51, 41, 31, 26, 21)


def limited_exactly(
    problem: Problem,
    stated: Sequence[Limit],
    frontier: bool,
    method: str,
    tolerance: float | None,
    paths: int,
    seed: int,
    report: Callable[[str], None],
) -> LimitedSolution:
    if tolerance is None:
        tolerance = TOLERANCE * any(axis.continuous for axis in problem.states.values())
    tolerance = Parameter(0.0, low=0, high=0.1).set_to("tolerance", tolerance).value
    _require_weight(problem, stated)
    problem, method, notes = _affordable(problem, stated, method)
    years = problem.horizon or max((limit.years for limit in stated), default=1)
    world = Simulator(problem, years=years, paths=paths, seed=seed)
    report("solving without limits")
    unlimited = solve(replace(problem, table=None), method=method)
    pricing, problem = Pricing(unlimited, stated), replace(unlimited.problem, table=problem.table)
    program = OccupancyProgram(pricing, report)
    bounds = np.array([limit.bound for limit in stated])
    best = program.best(bounds, tolerance)
    if not best.within_bounds:
        raise _impossible(program, stated, best)
    traced = _frontier(program, bounds, tolerance) if frontier else None

    report("checking by simulation")
    continuations = np.stack([pricing.continuation(plan) for plan in best.plans])
    method = "escapement" if pricing.escapement else "grid"
    policy = Limited(problem, stated, best.weights, continuations, method)
    simulated = world.run(policy)
    checked = limits_table(stated, best, program.plans[0], simulated, world.model)
    notes += broken_limits(checked)
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)
    policy.notes = (*unlimited.notes, *notes)
    return LimitedSolution(
        policy=policy,
        years=years,
        measure=yield_measure(problem, years),
        value=best.value,
        unlimited_value=program.plans[0].value,
        error_bound=best.error_bound,
        limits=checked,
        plans=plans_table(best),
        frontier=traced,
        simulated_total=float(simulated.totals.mean()),
        iterations=len(program.plans),
        paths=world.paths,
        notes=policy.notes,
    )


def _require_weight(problem: Problem, limits: Sequence[Limit]) -> None:
    years = max((limit.years for limit in limits), default=0)
    if problem.discount is not None and problem.discount**years < 1e-6:
        raise InputError(
            f"At a discount of {problem.discount:g}, year {years} counts too little "
            "to be weighed against a risk. Limit fewer years, or choose a discount nearer 1."
        )


def _affordable(
    problem: Problem, limits: Sequence[Limit], method: str
) -> tuple[Problem, str, list[str]]:
    """The method that these limits allow, on a grid that it can solve a dozen times over."""
    if not all(limit.at_census for limit in limits):
        if method == "escapement":
            raise InputError(
                "The escapement method takes limits on the census only, and one of these is on "
                "the hunt. Use the method 'auto'."
            )
        method = "grid" if method == "auto" else method
    if problem.grid_points or (problem.escapement and method in ("auto", "escapement")):
        return problem, method, []
    copies = 2 ** len(records(limits)) * (problem.horizon or max([1, *(x.years for x in limits)]))
    outcomes = [len(shock.values) for shock in problem.shocks.values() if problem.transition]

    def pairs(gridded: Problem) -> float:
        axes = [*gridded.states.values(), *gridded.actions.values()]
        return copies * float(np.prod([*map(len, axes), *outcomes], dtype=float))

    coarse = problem
    for points in COARSER_GRIDS:
        if pairs(coarse) > MOST_PAIRS and pairs(problem.with_grid(points)) < pairs(coarse):
            coarse = problem.with_grid(points)
    note = (
        f"These limits need the grid method many times over, so it ran on {coarse.grid_points} "
        "points an axis, for states and actions alike. Choose another number with --grid."
    )
    return coarse, method, [] if coarse is problem else [note]


def _impossible(program: OccupancyProgram, limits: Sequence[Limit], nearest: Mixture) -> InputError:
    least = [program.least_risk(which) for which in range(len(limits))]
    out_of_reach = [
        f"the {limit.words} is at least {percent(risk, 4)} on this grid, whatever is done, and the "
        f"limit is {percent(limit.bound, 4)}"
        for limit, risk in zip(limits, least, strict=True)
        if risk > limit.bound
    ]
    together = " and ".join(
        f"{percent(risk, 4)} for the {limit.words}"
        for limit, risk in zip(limits, nearest.risks, strict=True)
    )
    return ImpossibleLimitError(
        f"No policy meets the limits: {'; '.join(out_of_reach)}. Allow more, or limit less."
        if out_of_reach
        else f"Each limit can be met alone, but no policy meets them all. The nearest gives "
        f"{together}. Loosen one of them.",
        least,
    )


def _frontier(program: OccupancyProgram, bounds: np.ndarray, tolerance: float) -> "pd.DataFrame":
    import pandas as pd

    def within(first: float) -> Mixture:
        return program.best(np.array([first, *bounds[1:]]), FRONTIER_LOOSER * tolerance)

    least, most = program.least_risk(0), within(1.0).risks[0]
    # The last of the risk costs the most to remove, so that is where the curve bends.
    levels = least + (most - least) * np.linspace(0, 1, FRONTIER_POINTS) ** 2
    levels = np.unique([*levels, min(bounds[0], most)])
    for level in levels:
        within(level)
    mixtures = map(within, levels)  # again, so that each point has the use of every plan
    points = [(mixture.risks[0], mixture.value) for mixture in mixtures if mixture.within_bounds]
    frontier = pd.DataFrame(points, columns=["risk", "value"])
    return frontier.assign(cost=(program.plans[0].value - frontier["value"]).clip(lower=0))
