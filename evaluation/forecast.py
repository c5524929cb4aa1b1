"""Where the herd may go from its present estimate, if the policy goes on being followed."""

from dataclasses import dataclass

import jax
import numpy as np

from evaluation.simulation.simulator import Simulator
from mdp.belief import Hedge, Interval, interval, with_total
from mdp.model import Model, run_once
from mdp.precision import in_float64
from policies.rivals.common import InDoubt
from policies.rivals.hedged_advice import BeliefTrail

YEARS, PATHS = 10, 256
LEAST_BELIEF = 0.005

_many_points = run_once(Hedge.many_points)
_counts = run_once(jax.vmap(Model.counts, (None, 0)))


@dataclass(frozen=True)
class Outlook:
    policy: InDoubt
    trail: BeliefTrail
    forecast: list[dict[str, Interval]]  # from the year of the advice on


@in_float64
def outlook(policy: InDoubt, trail: BeliefTrail, year: int = 0) -> Outlook:
    """Each path starts from a draw of the belief, and is counted with the errors allowed for."""
    assert trail._present
    problem, hedge, beliefs = policy.problem, policy._hedge, trail.beliefs[-1]
    years = min(YEARS, (problem.horizon or year + YEARS) - year)
    starts, runs = _many_points(hedge, trail._present, year).states, []
    believed = np.flatnonzero(beliefs >= min(LEAST_BELIEF, beliefs.max()))
    for number in believed:
        world = policy.candidates.problems[number]
        own = hedge.model.states.clamp({name: x[number, :PATHS] for name, x in starts.items()})
        controller = policy._filtering(world, present=trail._present)
        simulator = Simulator(world, years=years, paths=PATHS, seed=0)
        runs.append(simulator.run(policy, controller, starts=own, first_time=year).states)
    states = jax.tree.map(lambda *each: np.stack(each), *runs)
    counts = _counts(hedge.model.at(year), jax.tree.map(np.ravel, states))
    counts = {name: x.reshape(len(runs), years + 1, PATHS) for name, x in counts.items()}
    figures = with_total(problem, hedge.tracker.lead, states, counts)
    later = [
        {name: interval(x[:, ahead], beliefs[believed, None]) for name, x in figures.items()}
        for ahead in range(1, years + 1)
    ]
    return Outlook(policy, trail, [trail.estimates[-1], *later])
