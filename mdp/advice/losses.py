"""What a quota loses against the advised one, if the policy is followed in every later year.

loss(quota) = Q(belief, advised quota) - Q(belief, quota)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.advice.decision_rule import DecisionRule
from mdp.arrays import Time
from mdp.belief import Spread
from mdp.model import Model, Point, Quotas, as_columns, padded, run_once

# A quota is nearly as good if it loses at most this share of a typical year's reward.
NEAR_BEST = 0.05
_AT_ONCE = 32

Range = dict[str, float]  # `low` and `high`


@dataclass(frozen=True)
class QuotaLosses:
    """`action` is the advice, in terms of the state at the `centre` of the belief."""

    rule: DecisionRule
    quotas: Quotas
    centre: Point
    action: Point
    time: int
    spread: Spread | None

    def of(self, options: Sequence[tuple[Point, Point]]) -> np.ndarray:
        """Each is an action and the amounts that its harvests take. NaN if the plan forbids it.

        They are in rewards alone, so one that runs more risk than a limit allows may lose less than
        nothing.
        """
        rows = [(self.action | action, amounts) for action, amounts in options]
        actions, amounts = (
            as_columns([row[part] for row in rows]) if rows[0][part] else {} for part in (0, 1)
        )
        return self._losses(actions, amounts, penalised=False)[0]

    def near_best(self, tolerance: float, names: Sequence[str]) -> dict[str, Range]:
        """The range of each of these outputs, as one harvest at a time is moved from the advice."""
        if not (self.quotas.each and np.isfinite(tolerance)):
            return {}
        advised, most = self._amounts
        ends = [self._ends(name, advised, float(most[name]), tolerance) for name in advised]
        found = {name: np.hstack([each[name] for each in ends]) for name in names}
        return {
            n: {"low": float(x.min()), "high": float(x.max())} for n, x in found.items() if len(x)
        }

    def _ends(self, harvest: str, advised: Point, most: float, tolerance: float) -> Point:
        """The outputs at the least and the most that lose no more, found by narrowing in."""
        inner, outer = np.full(2, advised[harvest]), np.array([0.0, max(most, advised[harvest])])
        steps, sides = np.linspace(0, 1, _AT_ONCE // 2), np.arange(2)
        for _ in range(3):
            tried = inner[:, None] + np.outer(outer - inner, steps)
            actions, amounts = jax.tree.map(lambda x: np.full(_AT_ONCE, x), (self.action, advised))
            losses, outputs = self._losses(actions, amounts | {harvest: tried.ravel()}, True)
            within = np.logical_and.accumulate((losses <= tolerance).reshape(2, -1), axis=1)
            last = within.sum(axis=1) - 1
            if last.min() < 0:  # not even the advice can be valued
                return {name: x[:0] for name, x in outputs.items()}
            inner, outer = tried[sides, last], tried[sides, np.minimum(last + 1, len(steps) - 1)]
            if np.array_equal(inner, outer):
                break
        return {name: x.reshape(2, -1)[sides, last] for name, x in outputs.items()}

    def _losses(self, actions: Point, amounts: Point, penalised: bool) -> tuple[np.ndarray, Point]:
        count, model = len(next(iter(actions.values()))), self.rule.model
        blocks = (padded((actions, amounts), n, _AT_ONCE) for n in range(-(-count // _AT_ONCE)))
        found = []
        for block in blocks:
            tried, allowed, outputs = _set(model, self.quotas, self.centre, self.time, *block)
            tried = jax.tree.map(np.append, tried, self.action)
            *values, best = self.rule.values(self.centre, self.time, self.spread, tried, penalised)
            with np.errstate(invalid="ignore"):
                losses = best - np.array(values)
            found.append((np.where(allowed & np.isfinite(losses), losses, np.nan), outputs))
        joined: tuple[np.ndarray, Point] = jax.tree.map(lambda *x: np.hstack(x)[:count], *found)
        return joined

    @cached_property
    def _amounts(self) -> tuple[Point, Point]:
        """By harvest, what is advised and the most that there is room for."""
        advised, most = _bounds(self.rule.model, self.quotas, self.centre, self.time, self.action)
        return advised, most


@run_once
def _bounds(
    model: Model, quotas: Quotas, state: Point, time: Time, action: Point
) -> tuple[Point, Point]:
    model = model.at(time)
    there, tops = quotas.populations(model, state, action), dict(model.actions.items())
    most = {
        x.action: x.amount(model, state, action | {x.action: tops[x.action].nodes[-1]})
        for x in quotas.each
    }
    return quotas.amounts(model, state, action), jax.tree.map(jnp.minimum, most, there)


@run_once
@partial(jax.vmap, in_axes=(None, None, None, None, 0, 0))
def _set(
    model: Model, quotas: Quotas, state: Point, time: Time, action: Point, amounts: Point
) -> tuple[Point, Array, Point]:
    """The action that takes these amounts, whether the plan allows it, and its outputs."""
    model = model.at(time)
    wanted = quotas.taking(model, state, action, amounts)
    action = model.permitted(state, model.actions.clamp(wanted))
    same = [jnp.isclose(action[name], x, 1e-3, 1e-6) for name, x in wanted.items()]
    return (
        action,
        model.feasible(state, action) & jnp.stack(same).all(),
        model.outputs(state, action),
    )
