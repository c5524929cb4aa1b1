"""How a quota follows from the actions and the census, as far as a table alone shows it.

Nearly every quota is some shares of some animals: a product of actions, or of what they leave,
times a sum of states or of products of two. A formula is used only if it fits the table exactly.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mdp.model import Grid, Point

ROWS_FITTED = 256
MOST_FACTORS = 3
EXACT = 1e-9
NEWTON_STEPS = 8


@dataclass(frozen=True)
class Formula:
    factors: tuple[tuple[str, bool], ...]  # each an action, and whether it is 1 minus that
    terms: list[tuple[str, ...]]  # each a product of states
    coefficients: np.ndarray | None = None

    def __call__(self, state: Point, action: Point) -> np.ndarray:
        return self.columns(state, action) @ self.coefficients

    def columns(self, state: Point, action: Point) -> np.ndarray:
        rate = math.prod(1 - action[name] if rest else action[name] for name, rest in self.factors)
        return np.column_stack([rate * math.prod(state[n] for n in term) for term in self.terms])


def formula_for(grid: Grid, states: Point, actions: Point, quota: np.ndarray) -> Formula | None:
    """The simplest that gives `quota` in every row, and that those rows pin down."""
    taking = np.flatnonzero(quota)
    rows = np.random.default_rng(0).permutation(taking)[:ROWS_FITTED]
    state, action = ({n: column[rows] for n, column in each.items()} for each in (states, actions))
    varied = [name for name in grid.names if len(rows) and np.ptp(state[name])]
    if not len(rows) or any(axis.continuous and n not in varied for n, axis in grid.items()):
        return None
    options = list(itertools.product(actions, (False, True)))
    for count, degree in itertools.product(range(1, MOST_FACTORS + 1), (1, 2)):
        terms = [term for n in range(degree + 1) for term in itertools.combinations(varied, n)]
        for factors in itertools.combinations(options, count):
            columns = Formula(factors, terms).columns(state, action)
            scale = np.abs(columns).max(axis=0) + 1e-300
            fitted, _, rank, _ = np.linalg.lstsq(columns / scale, quota[rows])
            formula = Formula(factors, terms, fitted / scale)
            pinned = rank == len(terms) < len(rows) and _same(formula(state, action), quota[rows])
            if pinned and _same(formula(states, actions), quota):
                return formula
    return None


def reconciled(
    formulas: Mapping[str, Formula],
    state: Point,
    action: Point,
    quota: Point,
    bounds: tuple[np.ndarray, np.ndarray],
) -> tuple[Point, Point]:
    """The actions within `bounds` that come nearest to `quota`, and the quotas that they give.

    The quota leads, because a policy that cuts a herd to a target makes it linear between nodes.
    """

    def taken(values: np.ndarray) -> np.ndarray:
        named = dict(zip(action, values.T, strict=True))
        return np.column_stack([formula(state, named) for formula in formulas.values()])

    values = np.column_stack([*action.values()])
    wanted, room = np.column_stack([quota[name] for name in formulas]), bounds[1] - bounds[0]
    for _ in range(NEWTON_STEPS):
        now = taken(values)
        if np.allclose(now, wanted, rtol=1e-13, atol=0):
            break
        slopes = np.stack([taken(values + room * unit) - now for unit in np.eye(len(action))], -1)
        step = np.linalg.pinv(slopes, rcond=EXACT) @ (wanted - now)[..., None]
        values = np.clip(values + room * step[..., 0], *bounds)
    given = taken(values)
    given = np.where(np.isclose(given, wanted, rtol=EXACT), wanted, given)
    return dict(zip(action, values.T, strict=True)), quota | dict(
        zip(formulas, given.T, strict=True)
    )


def _same(found: np.ndarray, quota: np.ndarray) -> bool:
    return bool(np.abs(found - quota).max() <= EXACT * np.abs(quota).max())
