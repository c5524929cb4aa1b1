"""Where the herd may go from its present estimate, under a policy or under fixed quotas."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from evaluation.simulation.simulator import Simulator
from mdp import Problem
from mdp.belief import Filter, Interval, herds_in, interval, with_total
from mdp.display import as_text
from mdp.model import Model, Point, Quotas, run_once, start_state
from mdp.precision import in_float64
from policies.censuses.history import Rows
from policies.interface import Controller, Observation, Policy
from policies.rivals.common import InDoubt, Stage
from policies.rivals.hedged_advice import BeliefTrail, HedgedAdvice

YEARS, PATHS = 10, 256
LEAST_PATHS = 32  # under each model that is still believed
LEAST_BELIEF = 0.005
# The quotas to try, as multiples of the mean kill of so many recent years.
MULTIPLES, RECENT = (0, 0.5, 1, 1.5), 3

_counts = run_once(jax.vmap(Model.counts, (None, 0)))


@dataclass(frozen=True)
class Outlook:
    policy: InDoubt
    advice: HedgedAdvice
    trail: BeliefTrail
    forecast: list[dict[str, Interval]]  # from the year of the advice on


@in_float64
def outlook(
    policy: InDoubt, advice: HedgedAdvice, trail: BeliefTrail, year: int, progress: Stage
) -> Outlook:
    """Each path starts from a draw of the belief, and is counted with the errors allowed for."""
    assert trail._present
    problem, hedge, beliefs = policy.problem, policy._hedge, trail.beliefs[-1]
    years = min(YEARS, (problem.horizon or year + YEARS) - year)
    starts, runs = herds_in(hedge, trail._present, year), []
    believed = np.flatnonzero(beliefs >= min(LEAST_BELIEF, beliefs.max()))
    paths = max(PATHS // len(believed), LEAST_PATHS)
    for done, number in enumerate(believed.tolist()):
        progress(f"{done * paths:,} of {len(believed) * paths:,} runs")
        world, rows = policy.candidates.problems[number], done * paths + np.arange(paths)
        own = hedge.model.states.clamp({name: x[number, rows] for name, x in starts.items()})
        controller = policy._filtering(world, present=trail._present)
        simulator = Simulator(world, years=years, paths=paths, seed=done)
        runs.append(simulator.run(policy, controller, starts=own, first_time=year).states)
    later = _by_year(problem, hedge.tracker.lead, runs, beliefs[believed])[1:]
    return Outlook(policy, advice, trail, [trail.estimates[-1], *later])


@in_float64
def under_quotas(problem: Problem) -> dict[str, list[dict[str, Interval]]]:
    """For the problem of a fit, by a quota in words. Any other action stays as it last was."""
    assert problem.draws
    rows, simulator = (
        Rows.from_data(problem.draws.history),
        Simulator(problem.with_census(0, 1, 0, 0), years=YEARS, paths=4 * PATHS, seed=0),
    )
    own = Filter.of(problem, simulator.model, start_state(problem, simulator.model))
    recent = np.flatnonzero(rows.given)[-RECENT:]
    action = {name: x[recent[-1] if len(recent) else 0] for name, x in rows.after.action.items()}
    as_set = run_once(Quotas.amounts)(
        own.quotas, own.model, start_state(problem, own.model), action
    )
    kills = {
        n: np.nan_to_num(x[recent], nan=as_set[n]).sum() / max(len(recent), 1)
        for n, x in rows.after.kills.items()
    }
    found = {}
    for multiple in MULTIPLES if any(kills.values()) else (1,):
        amounts = {name: multiple * x for name, x in kills.items()}
        run = simulator.run(_Repeating(own, action, amounts))
        label = f"take {as_text(sum(amounts.values()))} a year" if kills else "as before"
        found[label] = _by_year(problem, own, [run.states], np.ones(1))
    return found


@dataclass(repr=False)
class _Repeating(Policy):
    own: Filter
    action: Point
    amounts: Point
    name: str = "a fixed quota"

    def controller(self, world: Problem, model: Model) -> Controller:
        return Controller(Partial(_repeat, self.own.quotas, model, self.action, self.amounts))


def _repeat(
    quotas: Quotas, model: Model, action: Point, amounts: Point, memory: Any, seen: Observation
) -> Any:
    return quotas.taking(model.at(seen.time), seen.state, action, amounts), memory


def _by_year(
    problem: Problem, own: Filter, runs: list[Point], weights: np.ndarray
) -> list[dict[str, Interval]]:
    states = jax.tree.map(lambda *each: np.stack(each), *runs)
    shape = next(iter(states.values())).shape
    counts = jax.tree.map(
        lambda x: x.reshape(shape), _counts(own.model, jax.tree.map(np.ravel, states))
    )
    figures = with_total(problem, own, states, counts)
    return [
        {n: interval(x[:, year], weights[:, None]) for n, x in figures.items()}
        for year in range(shape[1])
    ]
