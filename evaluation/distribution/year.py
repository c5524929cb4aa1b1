"""One year under a policy, from each of some states: what is done and earned, and what follows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
import scipy
from jax import Array

from evaluation.statistics import Values, by_nearest_node
from evaluation.trial.acting import actions_in, counts_in, fault_in_step
from evaluation.trial.trial import Trial
from mdp.bellman import Spread, sparse_rows, spread_nature
from mdp.model import Model, Nodes, Point, block_size, map_rows, rowwise
from mdp.tables import stated_table


@dataclass(frozen=True, eq=False)
class GridYear:
    """A vector of mass has an entry for each of `states`, then one for extinction."""

    trial: Trial
    time: int
    states: Point
    actions: Point
    reward: np.ndarray  # with an entry for extinction, as `moves` has a row for it
    moves: scipy.sparse.csr_array
    values: dict[str, Values]  # by quantity, the reward aside
    chances: dict[str, np.ndarray]  # of each outcome, for quantities with a value for each
    events: dict[str, np.ndarray]
    unsound: np.ndarray  # harmless until probability gets there

    @classmethod
    def of(cls, trial: Trial, time: int, states: Point, onto: Nodes) -> GridYear:
        model = trial.model.at(time)
        # Blocks follow the grid and not the states, so that every year runs the same code.
        size = partial(block_size, model.states.size)
        shared = (model, trial.controller)
        actions, capped = map_rows(actions_in, shared, states, size(trial.controller.width))
        pairs = (states, actions)
        reward, outputs = map_rows(_earned, model, pairs, size())
        if trial.problem.table:
            moves, off_grid = _table_rows(trial, *pairs), np.zeros(len(reward) + 1)
        else:
            width = model.outcome_count * model.states.corner_count
            moves, off_grid, _ = sparse_rows(_following, model, pairs, onto, size(width))
        unsound = ~np.isfinite([reward, moves.sum(axis=1)[:-1], *actions.values()]).all(axis=0)
        np.nan_to_num(moves.data, copy=False)
        moves.sum_duplicates()

        events = {"no_hunt": trial.no_hunt(actions, outputs), "capped": capped}
        by_outcome, probability = {}, np.empty(0)
        if model.equations.chance_outputs.result:
            by_outcome, probability = map_rows(_by_outcome, model, pairs, size(model.outcome_count))
        values, chances = census_values(trial, time, states), {}
        for quantity in trial.quantities:
            if quantity.role == "action":
                values[quantity.name] = Values(actions[quantity.source])
            elif quantity.role == "output":
                values[quantity.name] = Values((outputs | by_outcome)[quantity.source].ravel())
                if quantity.source in by_outcome:
                    chances[quantity.name] = np.nan_to_num(probability)
        return cls(
            trial=trial,
            time=time,
            states=states,
            actions=actions,
            reward=np.append(np.where(unsound, 0.0, reward), model.extinct_reward()),
            moves=moves,
            values=values,
            chances=chances,
            events={name: np.asarray(x, float) for name, x in events.items() if x is not None}
            | {"off_grid": np.nan_to_num(off_grid[:-1])},
            unsound=np.asarray(unsound),
        )

    def require_sound(self, mass: np.ndarray) -> None:
        reached = np.flatnonzero(self.unsound & (mass[:-1] > 0))
        if reached.size:
            state, action = jax.tree.map(lambda x: x[reached[0]], (self.states, self.actions))
            model = self.trial.model.at(self.time)
            raise fault_in_step(model, self.trial.policy.name, state, action)

    def weighted(self, mass: np.ndarray) -> dict[str, tuple[Values, np.ndarray]]:
        """Each quantity's values, and the probability of each."""
        living = mass[:-1]
        weights = {name: (living[:, None] * x).ravel() for name, x in self.chances.items()}
        listed = {name: (values, weights.get(name, living)) for name, values in self.values.items()}
        return {"reward": (Values(self.reward), mass), **listed}

    def action_use(self, mass: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: by_nearest_node(axis, np.nan_to_num(self.actions[name]), mass[:-1])
            for name, axis in self.trial.problem.actions.items()
        }


def census_values(trial: Trial, time: int, states: Point) -> dict[str, Values]:
    """The states, and the counts that they stand for."""
    found: dict[str, Mapping[str, np.ndarray]] = {"state": states}
    if trial.problem.counts:
        rows = (states, np.full(len(next(iter(states.values()))), time))
        found["count"] = map_rows(counts_in, trial.model, rows, block_size(trial.model.states.size))
    return {q.name: Values(found[q.role][q.source]) for q in trial.quantities if q.at_census}


@rowwise
def _earned(model: Model, pair: tuple[Point, Point]) -> tuple[Array, Point]:
    return model.reward(*pair), model.outputs(*pair)


@rowwise
def _following(model: Model, pair: tuple[Point, Point]) -> Spread:
    return spread_nature("state", model, model.decide(*pair))


@rowwise
def _by_outcome(model: Model, pair: tuple[Point, Point]) -> tuple[Point, Array]:
    shocks, probability = model.shock_combinations(model.decide(*pair))
    outputs = partial(model.call, model.equations.chance_outputs, *pair)
    return jax.vmap(outputs, axis_size=model.outcome_count)(shocks), probability


def _table_rows(trial: Trial, states: Point, actions: Point) -> scipy.sparse.csr_array:
    """Read directly, since its equations pad every row to the length of the longest."""
    table = stated_table(trial.problem)
    wanted = states["state"] * table.n_actions + np.nan_to_num(actions["action"])
    keys = table.state * table.n_actions + table.action
    pairs = np.minimum(np.searchsorted(keys, wanted.astype(np.int64)), len(keys) - 1)
    return scipy.sparse.csr_array(
        scipy.sparse.block_diag([table.transitions[pairs], scipy.sparse.eye_array(1)])
    )
