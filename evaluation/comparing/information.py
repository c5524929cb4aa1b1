"""What it is worth to learn which candidate model is true."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import numpy as np

from evaluation.simulation.simulator import Simulator
from evaluation.trial.trial import USUAL_YEARS, years_that_count
from mdp import InputError
from mdp.display import result_html, with_error
from mdp.precision import in_float64
from mdp.search import mean_and_error
from policies import Adaptive, Policy
from policies.interface import Controller

if TYPE_CHECKING:
    import pandas as pd

# An active policy works out many likelihoods for every action that it weighs.
USUAL_PATHS, ACTIVE_PATHS = 500, 100


@dataclass(frozen=True, eq=False)
class InformationValue:
    """Expected totals over `years`, discounted if the problem is, and averaged over the belief.

    `perfect` is the value of perfect information: what an informed manager earns above one who
    never learns, and keeps to `best_fixed`, the best of the candidates' own optima. `remaining` is
    what the informed manager earns above the adaptive policy. Each has its standard error.
    """

    years: int
    paths: int
    table: "pd.DataFrame"  # by true candidate: weight, informed, adaptive, kept, fixed
    best_fixed: str
    perfect: float
    perfect_error: float
    remaining: float
    remaining_error: float

    def _repr_html_(self) -> str:
        facts = {
            "perfect": with_error(self.perfect, self.perfect_error),
            "remaining": with_error(self.remaining, self.remaining_error),
            "best fixed belief": self.best_fixed,
        }
        return result_html(f"Value of information over {self.years} years", facts, self.table)


def value_of_information(
    policy: Adaptive,
    *,
    years: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> InformationValue:
    """Run the policy and each candidate's optimum in every candidate, on the same weather.

    Counts are exact and are taken as such, so that only the doubt about the model costs anything.
    """
    import pandas as pd

    if not isinstance(policy, Adaptive):
        raise InputError(
            f"The value of information needs an adaptive policy with its model, but got "
            f"{policy!r}. Make one with `Adaptive.solve`."
        )
    candidates, problem = policy.candidates, policy.problem
    if years is None:
        years = USUAL_YEARS if problem.criterion == "average" else years_that_count(problem)
    if paths is None:
        paths = ACTIVE_PATHS if policy.learning.active else USUAL_PATHS
    rules, rows = [*map(policy.solution.rule.knowing, range(len(candidates)))], []
    for label, world in zip(candidates.labels, candidates.problems, strict=True):
        if progress:
            progress(f"when {label} is true")
        simulator = Simulator(world.with_census(0, 1, 0, 0), years=years, paths=paths, seed=seed)
        managers = [policy.trusting(world, rule) for rule in rules]
        managers.append(policy.estimating(world, at_face_value=True))
        rows.append([_totals(simulator, policy, manager) for manager in managers])
    totals, weights = np.array(rows), candidates.weights  # by world, policy and path
    true = np.arange(len(candidates))
    best = int((weights @ totals[:, :-1].mean(axis=2)).argmax())
    informed, adaptive, fixed = totals[true, true], totals[:, -1], totals[:, best]
    optimum = informed.mean(axis=1)
    columns = {
        "weight": weights,
        "informed": optimum,
        "adaptive": adaptive.mean(axis=1),
        # A share of a loss would mislead.
        "kept": adaptive.mean(axis=1) / np.where(optimum > 0, optimum, np.nan),
        "fixed": fixed.mean(axis=1),
    }
    return InformationValue(
        years,
        paths,
        pd.DataFrame(columns, pd.Index(candidates.labels, name="candidate")),
        candidates.labels[best],
        *mean_and_error(weights @ (informed - fixed)),
        *mean_and_error(weights @ (informed - adaptive)),
    )


@in_float64
def _totals(simulator: Simulator, policy: Policy, manager: Controller) -> np.ndarray:
    problem, years, run = simulator.problem, simulator.years, simulator.run(policy, manager)
    worth = (1.0 if problem.discount is None else problem.discount) ** np.arange(years + 1)
    totals = worth[:-1] @ run.reward
    if years == problem.horizon:
        last = {name: values[-1] for name, values in run.states.items()}
        totals += worth[-1] * np.asarray(jax.vmap(simulator.model.at(years).terminal)(last))
    return np.asarray(totals)
