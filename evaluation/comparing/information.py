"""What it is worth to learn which candidate model is true."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import numpy as np

from evaluation.simulation.simulator import Simulator
from evaluation.trial.trial import USUAL_YEARS, years_that_count
from mdp import InputError
from mdp.display import as_text, result_html
from mdp.precision import in_float64
from policies import Adaptive, Policy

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
            "perfect": f"{as_text(self.perfect)} ± {as_text(self.perfect_error)}",
            "remaining": f"{as_text(self.remaining)} ± {as_text(self.remaining_error)}",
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
    contenders, rows = [*policy.informed(), policy.at_face_value()], []
    for label, world in zip(candidates.labels, candidates.problems, strict=True):
        simulator, row = (
            Simulator(world.with_census(0, 1, 0), years=years, paths=paths, seed=seed),
            [],
        )
        for contender in contenders:
            if progress:
                progress(f"{contender.name} when {label} is true")
            row.append(_totals(simulator, contender))
        rows.append(row)
    totals, weights = np.array(rows), candidates.weights  # by world, policy and path
    own = np.arange(len(candidates))
    best = int((weights @ totals[:, :-1].mean(axis=2)).argmax())
    informed, adaptive, fixed = totals[own, own], totals[:, -1], totals[:, best]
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
        *_mean_and_error(weights @ (informed - fixed)),
        *_mean_and_error(weights @ (informed - adaptive)),
    )


@in_float64
def _totals(simulator: Simulator, policy: Policy) -> np.ndarray:
    problem, years, run = simulator.problem, simulator.years, simulator.run(policy)
    worth = (1.0 if problem.discount is None else problem.discount) ** np.arange(years + 1)
    totals = worth[:-1] @ run.reward
    if years == problem.horizon:
        last = {name: values[-1] for name, values in run.states.items()}
        totals += worth[-1] * np.asarray(jax.vmap(simulator.model.at(years).terminal)(last))
    return np.asarray(totals)


def _mean_and_error(by_path: np.ndarray) -> tuple[float, float]:
    spread = by_path.std(ddof=1) if len(by_path) > 1 else np.nan
    return float(by_path.mean()), float(spread / math.sqrt(len(by_path)))
