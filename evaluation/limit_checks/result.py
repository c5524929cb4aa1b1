"""A policy within risk limits, with its risks on the grid set beside those of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from evaluation.simulation.simulator import Paths
from evaluation.statistics import of_paths
from mdp import Problem
from mdp.display import percent, result_html
from mdp.model import Model, Point
from policies.limited.limits import Limit
from policies.limited.lottery import Limited, traced_event
from policies.limited.occupancy import PRICE_OF_EXCESS, Mixture
from policies.limited.pricing import PricedPlan

if TYPE_CHECKING:
    import pandas as pd

# A simulated risk this many standard errors above its limit is not bad luck.
STANDARD_ERRORS = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LimitedSolution:
    """`value` is the yield from the problem's start, on its grid, in the sense of `measure`.

    A shadow price is the value gained for each unit by which a limit is loosened, so a hundredth
    of it for a percentage point.
    """

    policy: Limited
    years: int
    measure: str
    value: float
    unlimited_value: float
    error_bound: float
    limits: "pd.DataFrame"
    plans: "pd.DataFrame"  # the lottery
    frontier: "pd.DataFrame | None"  # over the first limit, with any others as they are
    simulated_total: float  # over `years`, undiscounted
    iterations: int
    seconds: float
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        limits = "; ".join(self.limits.index)
        return f"<LimitedSolution of {self.policy.problem.name}: {self.value:.6g} within {limits}>"

    def _repr_html_(self) -> str:
        problem = self.policy.problem
        facts = {
            problem.aim.measure: self.measure
            + (f" ({problem.reward_unit})" if problem.reward_unit else ""),
            "with no limit": problem.aim.shown(self.unlimited_value),
            "within the limits": problem.aim.shown(self.value),
            "plans in the lottery": len(self.plans),
        }
        title = f"Best policy for {problem.name} within limits on risk"
        return result_html(title, facts, self.limits.set_index("meaning"), self.notes)

    def to_dict(self) -> dict[str, Any]:
        problem = self.policy.problem
        facts = {name: x for name, x in vars(self).items() if name != "policy"}
        return {
            "problem": problem.name,
            "criterion": problem.criterion,
            "converged": True,
            "method": self.policy.method,
            "residual": self.error_bound,
            "unit": problem.reward_unit,
            **facts,
            "limits": self.limits.reset_index().to_dict("records"),
            "plans": self.plans.reset_index().to_dict("records"),
            "frontier": None if self.frontier is None else self.frontier.to_dict("records"),
        }


def yield_measure(problem: Problem, years: int) -> str:
    """A limit on the first years cannot move a long-run average, so their total is maximised."""
    if problem.criterion == "average":
        sign = "less" if problem.aim.measure == "cost" else "plus"
        first = f"{problem.aim.measure.capitalize()} of {years} years"
        return f"{first}, {sign} the change in the population's worth"
    return problem.objective.capitalize()


def limits_table(
    limits: Sequence[Limit], best: Mixture, unlimited: PricedPlan, paths: Paths, model: Model
) -> "pd.DataFrame":
    import pandas as pd

    checks = [_simulated_risk(limit, paths, model) for limit in limits]
    columns = {
        "meaning": [limit.words for limit in limits],
        "bound": [limit.bound for limit in limits],
        "unlimited": unlimited.risks,
        "on_grid": best.risks,
        "simulated": [risk for risk, _ in checks],
        "simulated_se": [error for _, error in checks],
        "shadow_price": best.prices,
    }
    return pd.DataFrame(columns, pd.Index([limit.text for limit in limits], name="limit"))


def broken_limits(limits: "pd.DataFrame") -> list[str]:
    risk = partial(percent, decimals=2)
    return [
        f"The simulation breaks a limit: the {row.meaning} is {risk(row.simulated)} ± "
        f"{risk(row.simulated_se)}, against {risk(row.bound)} allowed and {risk(row.on_grid)} on "
        "the grid. Trust the simulation. Tighten the limit, or use a finer grid or more values of "
        "each shock."
        for row in limits.itertuples()
        if row.simulated > row.bound + STANDARD_ERRORS * row.simulated_se + 1 / PRICE_OF_EXCESS
    ]


def plans_table(best: Mixture) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        {"chance": chance, "value": plan.value}
        | {f"risk_{number}": risk for number, risk in enumerate(plan.risks, start=1)}
        for chance, plan in zip(best.weights, best.plans, strict=True)
    ]
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="plan"))


def _simulated_risk(limit: Limit, paths: Paths, model: Model) -> tuple[float, float]:
    """The mean over paths, and its standard error."""
    event, years = traced_event(paths.problem, limit), np.arange(limit.years)
    censuses = years + 1 if limit.at_census else years

    def in_year(year: Array, states: Point, actions: Point) -> Array:
        return jax.vmap(lambda *pair: model.at(year).call(event, *pair))(states, actions)

    states = {name: history[censuses] for name, history in paths.states.items()}
    actions = {name: history[years] for name, history in paths.actions.items()}
    happened = np.asarray(jax.jit(jax.vmap(in_year))(censuses, states, actions))
    happened = np.where(paths.extinct[years + 1], limit.by_extinction, happened)
    mean, error, *_ = of_paths(happened.any(axis=0) if limit.ever else happened.mean(axis=0))
    return float(mean), float(error)
