"""A solved policy of any kind, solved again with a yearly price on the event of each limit.

This is the Lagrangian of the limits, but for two things. The price is the same in every year, so
the policy needs no year counter. And each event is blurred, so that a few values of a shock, or a
gradient, can feel it coming. What risk a price leaves is for a simulation to say.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Names, Problem, Solution
from mdp.bellman import Controls
from mdp.gridded import GridSolver
from mdp.model import Model, ModelSet, Penalty, Translator, population_states
from mdp.search import Retraining
from policies.limited.limits import Limit

# The share by which prices are lowered to find the slope of the values. Their error is magnified
# by its reciprocal, so those two solves go on for longer.
STEP, TIGHT = 1e-3, 1e-10
# A gradient cannot see extinction, so a search is wary of a herd below this share of the start.
REMNANT = 0.1


@dataclass(frozen=True)
class LimitPrices:
    """As plain data, which a file holds. Called with some models, it penalises them."""

    limits: tuple[str, ...]
    prices: tuple[float, ...]

    def __call__(self, models: ModelSet) -> ModelSet:
        return _priced(models, _penalties(models, self.limits), self.prices)


class Repricing:
    """Solutions at any prices. All have one form, so that one compiled simulation runs them."""

    def __init__(self, unlimited: Solution, limits: Sequence[Limit]) -> None:
        self._unlimited, self._texts = unlimited, tuple(limit.text for limit in limits)
        self._models, searched = unlimited.models, bool(unlimited.search)
        self._penalties = _penalties(self._models, self._texts, for_gradient=searched)
        # A price on the hunt is no choice of what to leave.
        as_before = all(limit.at_census for limit in limits) and unlimited.method != "lp"
        kept = as_before and (unlimited.method == "escapement" or any(unlimited.escapement))
        self._method = "auto" if kept else "grid"

    def trial(self, prices: Sequence[float]) -> Solution:
        """Only its actions are to be read, as its values are still net of the prices."""
        if self._unlimited.search:
            if not any(prices):
                return self._unlimited
            return self._retraining.under(_priced(self._models, self._penalties, prices))
        solution = self._on_grid(prices, Controls())
        return replace(solution, unpenalised=solution.continuation)

    def finished(self, prices: Sequence[float]) -> Solution:
        """With values in rewards alone."""
        if self._unlimited.search:
            return self._retraining.scored(self.trial(prices)) if any(prices) else self._unlimited
        # A policy's value is its rewards less the prices times its events, and by the envelope
        # theorem the optimum has the same slope in the prices. So follow that slope to no price.
        net, near = (
            self._on_grid(np.multiply(prices, share), Controls(tolerance=TIGHT))
            for share in (1, 1 - STEP)
        )
        figures: dict[str, Any] = {
            name: at + (getattr(near, name) - at) / STEP
            for name in ("continuation", "gain", "mean_gain")
            if (at := getattr(net, name)) is not None
        }
        return replace(net, unpenalised=figures.pop("continuation"), **figures)

    @cached_property
    def _retraining(self) -> Retraining:
        free = _priced(self._models, self._penalties, [0.0] * len(self._texts))
        return Retraining(self._unlimited, free)

    def _on_grid(self, prices: Sequence[float] | np.ndarray, controls: Controls) -> Solution:
        first, solver = self._unlimited, GridSolver(self._method, controls, lambda task: None)
        models = _priced(self._models, self._penalties, prices)
        found = solver.as_laid_out(models, first.objective, first.learning)
        return replace(
            found,
            models=self._models,
            penalising=LimitPrices(self._texts, tuple(map(float, prices))),
            gain=None if first.gain is None else found.gain,
            notes=self._models.remarks + found.notes,
            tabulated=None,
        )


def _priced(
    models: ModelSet, penalties: Sequence[Penalty], prices: Sequence[float] | np.ndarray
) -> ModelSet:
    return models.penalised([replace(x, prices=np.array(prices, float)) for x in penalties])


def _penalties(models: ModelSet, texts: Sequence[str], for_gradient: bool = False) -> list[Penalty]:
    """Models that share their equations share one trace."""
    traced: dict[int, Penalty] = {}
    for problem, model in zip(models.problems, models.models, strict=True):
        if id(model.equations) not in traced:
            herd = population_states(problem, model) if for_gradient else []
            start = {name: float(models.start[name]) for name in herd}
            traced[id(model.equations)] = _penalty(problem, model, texts, start)
    return [traced[id(model.equations)] for model in models.models]


def _penalty(
    problem: Problem, model: Model, texts: Sequence[str], herd: dict[str, float]
) -> Penalty:
    """`herd` is the start, if a small herd is to stand in for extinction."""
    limits = [Limit.read(text, problem, model) for text in texts]

    def dwindled(s: Names, a: Names, p: Names) -> Array:
        if not sum(herd.values()):
            return jnp.zeros(())
        return jnp.asarray(1 + sum(s[n] for n in herd) / (REMNANT * sum(herd.values()))) ** -2

    def events(s: Names, a: Names, p: Names) -> Array:
        return jnp.stack([(limit.nearness or dwindled)(s, a, p) for limit in limits])

    lost = np.array([limit.by_extinction for limit in limits], float)
    at_census = np.array([limit.at_census for limit in limits])
    return Penalty(Translator(problem).trace("sa", events), at_census, lost, np.zeros(len(limits)))
