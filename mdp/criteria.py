"""Running a backup under the problem's criterion, and assembling the solution."""

from collections.abc import Iterable

import numpy as np

from mdp.backup import Backup, Sweep, tabled
from mdp.expectation import distribution_at, value_at
from mdp.iteration import Controls, induct, iterate
from mdp.long_run import long_run
from mdp.off_grid import YEARS_WATCHED, off_grid_notes
from mdp.policy_chain import PolicyChain
from mdp.problem import Problem
from mdp.solution import Solution
from mdp.states import start_state
from mdp.tabulation import Tabulated


def optimum(problem: Problem, backup: Backup, controls: Controls) -> Solution:
    model, gain, offset = backup.model, None, 0.0
    start = start_state(problem, model)
    at_start = distribution_at(model, backup.basis, start, backup.nodes)
    discount = 1.0 if problem.discount is None else problem.discount
    notes: tuple[str, ...] = ()
    chains: Iterable[PolicyChain]
    if problem.horizon:
        sweeps = induct(backup, discount, problem.horizon, controls)
        iterations, residual, bound = problem.horizon, 0.0, 0.0
        watched = enumerate(sweeps[:YEARS_WATCHED])
        chains = (backup.chain(sweep.choice, year) for year, sweep in watched)
    else:
        if problem.criterion == "average":
            found = long_run(backup, controls, at_start)
            fixed, chain, gain, notes = found.fixed, found.chain, found.gain, found.notes
            offset = value_at(model, tabled(backup, fixed.sweep.values), start)
            bound = fixed.residual
        else:
            fixed = iterate(backup, discount, controls)
            chain = backup.chain(fixed.sweep.choice)
            bound = fixed.residual / (1 - discount)
        sweeps, iterations, residual = [fixed.sweep], fixed.iterations, fixed.residual
        chains = [chain] * YEARS_WATCHED
    on_state_grid = backup.basis == "state"
    return Solution(
        problem=problem,
        method="grid" if on_state_grid else "escapement",
        algorithm="backward-induction" if problem.horizon else controls.algorithm,
        iterations=iterations,
        residual=residual,
        error_bound=bound,
        seconds=0.0,
        start=start,
        gain=gain,
        notes=notes + off_grid_notes(chains, at_start),
        _traced=model,
        _continuation=np.stack([sweep.continuation - offset for sweep in sweeps]),
        _tabulated=_tabulated(problem, backup, sweeps, offset) if on_state_grid else None,
    )


def _tabulated(problem: Problem, backup: Backup, sweeps: list[Sweep], offset: float) -> Tabulated:
    values = [sweep.values - offset for sweep in sweeps]
    actions = [backup.model.actions.node(sweep.choice) for sweep in sweeps]
    return Tabulated.of(problem, backup.model, backup.nodes, values, actions)
