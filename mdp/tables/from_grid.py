"""A gridded problem written out as a table, with the grid method's own interpolation."""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from mdp.bellman import (
    NATURE_KERNELS,
    Controls,
    GridBackup,
    Sweep,
    ValueTable,
    chosen,
    sparse_rows,
    spread_decision,
    tabled,
)
from mdp.chains import Floats, Indices
from mdp.errors import InputError
from mdp.model import (
    Model,
    Point,
    block_size,
    fault_in_nature,
    fault_in_state,
    fault_in_year,
    map_rows,
    rowwise,
)
from mdp.precision import in_float64
from mdp.stating import Problem, Table
from mdp.tables.algorithms import solve_finite, solve_infinite
from mdp.tables.linear_program import require_small

SAMPLED_PAIRS = 2000
PAIRS_AT_A_TIME = 2**17


@in_float64
def grid_table(backup: GridBackup, require_room: Callable[[int], None]) -> Table:
    """States are the entries of `backup.nodes`: the living nodes in order, then extinction.

    `require_room` is first given an estimate of the number of probabilities, and may refuse.
    """
    model, nodes = backup.model, backup.nodes
    if model.equations.uses_time:
        raise InputError(
            "The equations use `s.time`, so no one table holds for every year. Solve the problem "
            "with the method 'auto', or make the year a state."
        )
    total = len(nodes.numbers) * model.actions.size
    sample = np.random.default_rng(0).integers(total, size=SAMPLED_PAIRS)
    require_room(_pairs(backup, sample)[2].nnz * total // SAMPLED_PAIRS)

    parts = [
        _pairs(backup, np.arange(first, min(first + PAIRS_AT_A_TIME, total)))
        for first in range(0, total, PAIRS_AT_A_TIME)
    ]
    stays_extinct = scipy.sparse.csr_array(([1.0], [nodes.size - 1], [0, 1]))
    parts.append((np.array([total]), np.array([float(model.extinct_reward())]), stays_extinct))
    numbers, rewards, rows = zip(*parts, strict=True)
    state, action = np.divmod(np.concatenate(numbers), model.actions.size)
    if not (counts := np.bincount(state)).all():
        raise fault_in_state(model, model.states.node(nodes.numbers[counts.argmin()]))
    transitions = scipy.sparse.vstack(rows, format="csr")
    del parts, rows
    return Table.checked(state, action, np.concatenate(rewards), transitions, model.actions.size)


@rowwise
def _reward(model: Model, pair: tuple[Point, Point]) -> Array:
    return jnp.where(model.feasible(*pair), model.reward(*pair), -jnp.inf)


def _pairs(backup: GridBackup, numbers: Indices) -> tuple[Indices, Floats, scipy.sparse.csr_array]:
    """The feasible among these pairs, numbered state × actions + action, with rewards and rows."""
    model, nodes = backup.model, backup.nodes

    def points(pairs: Indices) -> tuple[Point, Point]:
        state, action = np.divmod(pairs, model.actions.size)
        return nodes.points(state), chosen(model, nodes.points(state), action)

    # Block sizes do not follow the number of pairs, so that each kernel compiles once.
    reward = map_rows(_reward, model, points(numbers), block_size(PAIRS_AT_A_TIME, 8))
    numbers, reward = numbers[reward != -np.inf], reward[reward != -np.inf]
    size = block_size(PAIRS_AT_A_TIME, model.outcome_count * model.states.corner_count)
    if backup.after is None:
        rows = sparse_rows(
            NATURE_KERNELS["state"](nodes.size * model.outcome_count),
            model,
            points(numbers),
            nodes,
            size,
        )[0][:-1]
    else:
        decision = sparse_rows(spread_decision, model, points(numbers), backup.after, size)[0][:-1]
        used = np.unique(decision.indices)
        left = (backup.after.points(used),)
        nature = sparse_rows(
            NATURE_KERNELS["state"](nodes.size * model.outcome_count), model, left, nodes, size
        )[0][:-1]
        if not (sound := np.isfinite(nature.sum(axis=1))).all():
            raise fault_in_nature(model, (backup.after.points(used[sound.argmin()]),))
        rows = decision[:, used] @ nature
    if not (sound := np.isfinite(reward + rows.sum(axis=1))).all():
        raise fault_in_year(model, *points(numbers[sound.argmin()]))
    rows.sum_duplicates()
    return numbers, reward, rows


class ProgramBackup(GridBackup):
    """A grid backup that is handed the optimal values by a linear program.

    The usual iteration is left only to confirm them, so each criterion means what it does under
    the grid method.
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        super().__init__(model, problem.after is not None)
        self._horizon = problem.horizon
        periods = problem.horizon or 1
        self._table = grid_table(self, lambda entries: require_small(entries * periods))
        self._solved_for: float | None = None
        self._by_period = np.empty(0)
        self.finite_bound = 0.0

    def sweep(
        self,
        following: ValueTable,
        discount: float,
        time: int = 0,
        *,
        thorough: bool = True,
        near: np.ndarray | None = None,
    ) -> Sweep:
        if self._horizon and time < self._horizon - 1:
            following = tabled(self, self._by_period[time + 1])
        elif not self._horizon and discount != self._solved_for:
            self._solved_for = discount
            following = tabled(self, solve_infinite(self._table, discount, "lp", Controls()).value)
        sweep = super().sweep(following, discount, time)
        if following.basis == "terminal" and time > 0:
            # The last year reads the terminal reward between nodes, which no table can.
            answer = solve_finite(self._table, discount, time, "lp", Controls(), sweep.values)
            self._by_period, self.finite_bound = answer.value, answer.bound
        return sweep
