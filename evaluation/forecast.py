"""Where the herd may go from its present estimate, under a policy or under fixed quotas."""

from dataclasses import dataclass

import jax
import numpy as np
from jax.tree_util import Partial

from evaluation.simulation.cohorts import from_a_belief
from evaluation.simulation.simulator import Simulator
from mdp import Problem
from mdp.advice import counted_whole
from mdp.belief import Filter, Interval, herds_in, interval, with_total
from mdp.display import figure, significant
from mdp.model import Model, Point, Quotas, population_states, run_once, start_state
from mdp.precision import in_float64
from policies.advising.hedged_advice import BeliefTrail, HedgedAdvice
from policies.censuses.history import HistoryRows
from policies.interface import Controller, Information, Policy
from policies.solved import SolvedPolicy, Stage

YEARS, PATHS = 10, 512
# The quotas to try, as multiples of the mean kill of so many recent years.
MULTIPLES, RECENT = {0: "", 0.5: "half", 1: "as lately", 1.5: "half as much again"}, 3

_counts = run_once(jax.vmap(jax.vmap(Model.counts, (None, 0)), (None, 0)))


@dataclass(frozen=True)
class Outlook:
    policy: SolvedPolicy
    advice: HedgedAdvice
    trail: BeliefTrail
    forecast: list[dict[str, Interval]]  # from the year of the advice on


@in_float64
def outlook(
    policy: SolvedPolicy, advice: HedgedAdvice, trail: BeliefTrail, year: int, progress: Stage
) -> Outlook:
    """Each path starts from a draw of the belief, and is counted with the errors allowed for."""
    assert trail.present
    problem, bank = policy.problem, policy.qmdp.bank
    years = min(YEARS, (problem.horizon or year + YEARS) - year)
    believed = policy.candidates.believing(trail.beliefs[-1])
    cohorts = from_a_belief(believed, herds_in(bank, trail.present, year), PATHS)
    simulator = Simulator(problem, years=years, paths=PATHS, seed=0, cohorts=cohorts)
    run = simulator.run(
        policy,
        policy.estimating(problem, trail.present),
        lambda done, wanted: progress(f"{done:,} of {wanted:,} runs"),
        first_time=year,
    )
    later = _by_year(problem, bank.lead, run.states)[1:]
    return Outlook(policy, advice, trail, [trail.estimates[-1], *later])


@in_float64
def under_quotas(problem: Problem) -> dict[str, list[dict[str, Interval]]]:
    """For the problem of a fit, by a quota in words. Any other action stays as it last was."""
    assert problem.draws
    rows, simulator = (
        HistoryRows.from_data(problem.draws.history),
        Simulator(problem.with_census(0, 1, 0, 0), years=YEARS, paths=2 * PATHS, seed=0),
    )
    estimator = Filter.of(problem, simulator.model, start_state(problem, simulator.model))
    recent = np.flatnonzero(rows.given)[-RECENT:]
    action = {name: x[recent[-1] if len(recent) else 0] for name, x in rows.after.action.items()}
    as_set = run_once(Quotas.amounts)(
        estimator.quotas, estimator.model, start_state(problem, estimator.model), action
    )
    kills = {
        n: np.nan_to_num(x[recent], nan=as_set[n]).sum() / max(len(recent), 1)
        for n, x in rows.after.kills.items()
    }
    units = (problem.states[name].unit for name in population_states(problem, simulator.model))
    found, whole = {}, any(counted_whole(unit, bool(problem.toml_source)) for unit in units)
    for multiple in MULTIPLES if any(kills.values()) else (1,):
        amounts = {
            name: float(round(multiple * x)) if whole else significant(multiple * x, 3)
            for name, x in kills.items()
        }
        run = simulator.run(_Repeating(estimator, action, amounts))
        label = f"take {figure(sum(amounts.values()))} a year" if kills else "as before"
        label += f" ({MULTIPLES[multiple]})" * bool(kills and multiple)
        found[label] = _by_year(problem, estimator, run.states)
    return found


@dataclass(repr=False)
class _Repeating(Policy):
    estimator: Filter
    action: Point
    amounts: Point
    name: str = "a fixed quota"

    def controller(self, world: Problem, model: Model) -> Controller:
        return Controller(Partial(_repeat, self.estimator.quotas, model, self.action, self.amounts))


def _repeat(
    quotas: Quotas, model: Model, action: Point, amounts: Point, memory: object, seen: Information
) -> tuple[Point, object]:
    return quotas.taking(model.at(seen.time), seen.state, action, amounts), memory


def _by_year(problem: Problem, estimator: Filter, states: Point) -> list[dict[str, Interval]]:
    figures = with_total(problem, estimator, states, _counts(estimator.model, states))
    years = range(len(next(iter(states.values()))))
    return [{name: interval(x[year], 1.0) for name, x in figures.items()} for year in years]
