"""The models without chance: one year from any stock and effort, and where they come to rest."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mdp import Names, Problem
from mdp.precision import in_float64
from problems.ibex import economics
from problems.ibex.definition import ecology_for
from problems.ibex.landscape import bisect

SCAN_POINTS, ZOOMS = 256, 3
MOST_GROUPS = 1e5  # stands for no cap


Part = TypeVar("Part", float, np.ndarray)


class ExpectedYear(NamedTuple, Generic[Part]):
    stock: Part
    groups: Part
    growth: Part
    days: Part  # for one kill, handling included
    kills: Part
    weight: Part
    cost: Part  # som per kg
    profit: Part  # som a hunter-day
    next_groups: Part


class Deterministic:
    """A variant of `ibex` under open access. The a priori ones run in continuous time."""

    def __init__(self, problem: Problem) -> None:
        self.p = Names("parameter", problem.settings)
        self.ecology = ecology_for(self.p)
        self.capacity = float(self.ecology.capacity(self.p))

    @in_float64
    def year(self, stock: ArrayLike, groups: ArrayLike) -> ExpectedYear[np.ndarray]:
        ecology, p = self.ecology, self.p
        stock, groups = np.broadcast_arrays(np.asarray(stock, float), np.asarray(groups, float))
        growth = ecology.growth(stock, p)
        days = ecology.days_per_kill(ecology.hunted(stock, p), groups, p)
        kills = groups * p.season_days / days
        weight = ecology.weight(np.maximum(stock + growth - kills, 0), p)
        cost = economics.meat_cost(days, weight, groups, p)
        profit = economics.daily_profit(days, kills, weight, groups, 0.0, p)
        next_groups = economics.next_effort(groups, profit, 0.0, p)
        parts = (stock, groups, growth, days, kills, weight, cost, profit, next_groups)
        return ExpectedYear(*map(np.asarray, parts))

    def equilibrium(self) -> ExpectedYear[float]:
        """The largest stock whose growth matches the kill once effort has stopped moving."""
        cap = MOST_GROUPS if economics.uncapped(self.p) else self.p.most_groups
        none, most = np.zeros(SCAN_POINTS), np.full(SCAN_POINTS, cap)
        low, high = 1.0, self.capacity
        for _ in range(ZOOMS):
            stock = np.linspace(low, high, SCAN_POINTS)
            settled = self.year(stock, self._groups(stock, lambda y: y.profit > 0, none, most))
            last = np.flatnonzero(np.append(True, (settled.kills <= settled.growth)[1:-1]))[-1]
            low, high = stock[last], stock[last + 1]
        steady = self._groups(stock, lambda year: year.kills < year.growth, none, most)
        return ExpectedYear(*(float(part[last]) for part in self.year(stock, steady)))

    def _groups(
        self,
        stock: np.ndarray,
        too_few: Callable[[ExpectedYear[np.ndarray]], np.ndarray],
        none: np.ndarray,
        most: np.ndarray,
    ) -> np.ndarray:
        return bisect(lambda groups: too_few(self.year(stock, groups)), none, most, steps=32)
