"""A policy within risk limits, and what fresh simulated runs made of its risks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluation.limit_checks.risks import Risks, by_path
from evaluation.limit_checks.verdicts import risks_table
from evaluation.simulation.simulator import Paths
from evaluation.statistics import of_paths
from mdp import Problem
from mdp.display import percent, result_html
from mdp.model import Model
from policies.limited.limits import Limit, traced_event
from policies.limited.lottery import Limited
from policies.limited.occupancy import PRICE_OF_EXCESS, Mixture
from policies.limited.pricing import PricedPlan
from policies.solved import SolvedPolicy

if TYPE_CHECKING:
    import pandas as pd

# A simulated risk this many standard errors above its limit is not bad luck.
STANDARD_ERRORS = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LimitedSolution:
    """`value` is the yield from the problem's start, on its grid, in the sense of `measure`.

    A shadow price is the value gained for each unit by which a limit is loosened, so a hundredth
    of it for a percentage point.

    Unless the result is `exact`, yields are simulated too. `value_se` and `cost_se` are then the
    standard errors of `value` and of what the limits cost, and what only a grid can say is NaN.
    """

    policy: Limited | SolvedPolicy
    years: int
    measure: str
    value: float
    value_se: float = 0.0
    unlimited_value: float
    cost_se: float = 0.0
    error_bound: float
    limits: "pd.DataFrame"
    plans: "pd.DataFrame"  # the lottery
    frontier: "pd.DataFrame | None"  # over the first limit, with any others as they are
    simulated_total: float  # over `years`, undiscounted
    paths: int  # of the runs that checked the risks
    iterations: int
    seconds: float = 0.0
    notes: tuple[str, ...]

    @property
    def exact(self) -> bool:
        return isinstance(self.policy, Limited)

    @property
    def method(self) -> str:
        policy = self.policy
        return policy.method if isinstance(policy, Limited) else policy.solution.method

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
        shown = self.limits.set_index("meaning").dropna(axis="columns", how="all")
        return result_html(title, facts, shown, self.notes)

    def to_dict(self) -> dict[str, Any]:
        problem = self.policy.problem
        facts = {name: x for name, x in vars(self).items() if name != "policy"}
        return {
            "problem": problem.name,
            "criterion": problem.criterion,
            "converged": self.method != "search",
            "exact": self.exact,
            "method": self.method,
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
    each = (by_path(limit, traced_event(paths.problem, limit), paths, model) for limit in limits)
    mean, error = np.reshape([of_paths(x)[:2] for x in each], (-1, 2)).T
    fresh = Risks(mean, error, len(paths.totals))
    table = risks_table(limits, fresh, unlimited=unlimited.risks, on_grid=best.risks)
    return table.assign(shadow_price=best.prices)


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
