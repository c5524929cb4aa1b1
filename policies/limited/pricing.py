"""The best plan when each risk has a price, by backward induction, and the risks that it runs.

A price is charged on states, not on actions, so a problem keeps its escapement form as long as
the census alone decides each event. Without a horizon, the years that the limits cover are
followed by the unlimited optimum, whose values stop a plan from emptying the land at the end.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mdp import Solution
from mdp.bellman import (
    Sweep,
    ValueTable,
    cut_down,
    distribution_at,
    expected_at,
    extinct_reward,
    require_memory,
    tabled,
    terminal_values,
    value_at,
)
from mdp.gridded import backup_for
from mdp.model import Model
from policies.limited.limits import Limit
from policies.limited.watched import records, watched


@dataclass(frozen=True, eq=False)
class PricedPlan:
    """A policy that does not randomise, and is the best of all at `prices`."""

    prices: np.ndarray
    value: float  # its yield, with nothing taken off for risk
    risks: np.ndarray


class Pricing:
    def __init__(self, unlimited: Solution, limits: Sequence[Limit]) -> None:
        problem = watched(unlimited.problem, limits, unlimited.start)
        self.limits, self.escapement = limits, unlimited.method == "escapement"
        self.years = problem.horizon or max((limit.years for limit in limits), default=1)
        self._discount = 1.0 if problem.discount is None else problem.discount
        self._model = model = Model.of(problem)
        method = "escapement" if self.escapement else "grid"
        require_memory(model, method, self.years, None)
        self._backup = backup_for(problem, model, method)
        nodes, kept = self._backup.nodes, records(limits)
        self._start = {**unlimited.start, **dict.fromkeys(kept, 0.0)}
        self._at_start = distribution_at(model, self._backup.basis, self._start, nodes)
        self._breached = np.zeros((len(limits), nodes.size))
        self._breached[:, -1] = [limit.by_extinction for limit in limits]
        for name, limit in kept.items():
            self._breached[limits.index(limit), :-1] = nodes.points()[name]
        self._afterwards: list[np.ndarray] = []
        self._last_values = self._values_at_the_end(unlimited, copies=2 ** len(kept))
        # A scale for yields that still serves when the one from the start is near zero.
        self.usual_value = float(np.median(np.abs(unlimited.continuation[0, 0])))

    def plan(self, prices: np.ndarray) -> PricedPlan:
        sweeps = self._induct(prices)
        priced = value_at(self._model, tabled(self._backup, sweeps[0].values), self._start)
        risks = self._risks(sweeps)
        return PricedPlan(prices, priced + float(prices @ risks), risks)

    def continuation(self, plan: PricedPlan) -> np.ndarray:
        """What the plan looks ahead to, a row a year. It is too large to keep for every plan."""
        rows = [sweep.continuation for sweep in self._induct(plan.prices)]
        return np.stack(rows + self._afterwards)

    def _induct(self, prices: np.ndarray) -> list[Sweep]:
        sweeps, values = [], self._last_values
        for year in reversed(range(self.years)):
            # A risk counts the same whenever it falls, so the discount is undone.
            charge = (prices * self._weights(year + 1)) @ self._breached
            charge /= self._discount ** (year + 1)
            if values is None:
                sweep = self._last_escapement(charge)
            else:
                following = tabled(self._backup, values - charge)
                sweep = self._backup.sweep(following, self._discount, year)
            sweeps.append(sweep)
            values = sweep.values
        return sweeps[::-1]

    def _risks(self, sweeps: Sequence[Sweep]) -> np.ndarray:
        distribution, risks = self._at_start, np.zeros(len(self.limits))
        for year in range(max((limit.years for limit in self.limits), default=0)):
            # Nodes that are never reached borrow one choice, which leaves fewer rows to build.
            choice = sweeps[year].choice
            if self.escapement and choice.ndim == 1:
                choice = np.where(distribution[:-1] > 0, choice, choice[0])
            distribution = self._backup.chain(choice, year).push(distribution)
            risks += self._weights(year + 1) * (self._breached @ distribution)
        return np.clip(risks, 0, 1)

    def _weights(self, census: int) -> np.ndarray:
        return np.array([limit.weight(census) for limit in self.limits])

    def _values_at_the_end(self, unlimited: Solution, copies: int) -> np.ndarray | None:
        """None for a terminal reward in the escapement form, which no table of nodes can hold."""
        model, nodes = self._model.at(self.years), self._backup.nodes
        if unlimited.problem.horizon:
            return None if self.escapement else terminal_values(model, nodes)
        *ahead, extinct = unlimited.continuation[0, 0]
        continuation = np.append(np.repeat(ahead, copies), extinct)
        self._afterwards = [continuation]
        if self.escapement:
            return cut_down(model, continuation).values
        assert unlimited.tabulated
        values = np.repeat(unlimited.tabulated.value.ravel(), copies)[nodes.numbers]
        return np.append(values, extinct_reward(model) + extinct)

    def _last_escapement(self, charge: np.ndarray) -> Sweep:
        """Expectation is linear, so the charge can be taken apart from the terminal reward."""
        model, backup = self._model.at(self.years - 1), self._backup
        tables = (
            ValueTable(np.zeros(1), "terminal"),
            tabled(backup, -charge),
            tabled(backup, 0 * charge),
        )
        terminal, charged, free = (expected_at(model, table, backup.nodes) for table in tables)
        return cut_down(model, self._discount * (terminal + charged - free))
