"""Reading a policy file's table between its nodes, at many censuses at once.

This is NumPy, so that measuring a table as it is saved compiles nothing.
"""

from functools import cached_property

import numpy as np

from mdp.arrays import Time
from mdp.files import Labelled
from mdp.model import Grid, Point, nearest_valid
from mdp.stating import ON_NODE
from policies.storage.provenance import stored_axes
from policies.storage.quota_formula import Formula, formula_for, reconciled

# A formula for a quota is held against about this many entries of the table.
ENTRIES_CHECKED = 20_000


class TableReader:
    """`tables` holds arrays by role, name, period and node."""

    def __init__(self, dataset: Labelled) -> None:
        self.states = Grid.of(stored_axes(dataset, "states"))
        self.actions = Grid.of(stored_axes(dataset, "actions"))
        self.tables: dict[str, Point] = {"value": {}, "action": {}, "quota": {}}
        for variable in dataset.in_role(*self.tables).values():
            table = variable.values.reshape(-1, self.states.size)
            self.tables[variable.attrs["role"]][variable.attrs.get("name", "value")] = table
        self.periods = len(self.tables["value"]["value"])
        self.valid = ~np.isnan(self.tables["value"]["value"][0])
        self.nearest = nearest_valid(self.states, self.valid)
        # A blend of two discrete actions is no action.
        self.blended = all(axis.continuous for axis in self.actions.axes)

    def corners(self, states: Point) -> tuple[np.ndarray, np.ndarray]:
        """For each census, a row of the nodes around it, and the share that each receives."""
        nodes, weights = np.zeros((1, 1), int), np.ones((1, 1))
        for (name, axis), stride in zip(self.states.items(), self.states.strides, strict=True):
            place = np.interp(states[name], axis.nodes, np.arange(len(axis))).reshape(-1, 1)
            on_node = (np.abs(place - place.round()) < ON_NODE) | (not axis.continuous)
            below, upper = np.divmod(np.where(on_node, place.round(), place), 1)
            nodes = nodes + below.astype(int) * stride
            if axis.continuous:
                nodes = np.hstack([nodes, nodes + stride * (upper > 0)])
            weights = np.hstack([weights * (1 - upper), weights * upper][: 1 + axis.continuous])
        return nodes, weights

    def entries(self, role: str, nodes: np.ndarray, years: Time) -> Point:
        period = np.minimum(years, self.periods - 1).reshape(-1, 1)
        return {name: x[period, self.nearest[nodes]] for name, x in self.tables[role].items()}

    def harvest(self, states: Point, years: Time, *, agreeing: bool = True) -> tuple[Point, Point]:
        """The actions and the quotas, made to agree at each census where `formulas` allow."""
        nodes, weights = self.corners(states)
        around = self.entries("action", nodes, years)
        if not self.blended:  # only the corners that do as the nearest does
            nearest = weights.argmax(axis=1, keepdims=True)
            for entries in around.values():
                weights = weights * (entries == np.take_along_axis(entries, nearest, 1))
            weights = weights / weights.sum(axis=1, keepdims=True)
        used = np.where(weights > 0, [*around.values()], np.nan)
        low, high = np.nanmin(used, axis=2).T, np.nanmax(used, axis=2).T
        action = {
            name: np.clip((weights * entries).sum(axis=1), low[:, n], high[:, n])
            for n, (name, entries) in enumerate(around.items())
        }
        quota = {
            n: (weights * x).sum(axis=1) for n, x in self.entries("quota", nodes, years).items()
        }
        if agreeing and self.formulas:
            return reconciled(self.formulas, states, action, quota, (low, high))
        return action, quota

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        valid = np.flatnonzero(self.valid)
        count = len(valid) * self.periods
        chosen = np.random.default_rng(0).choice(count, min(count, ENTRIES_CHECKED), replace=False)
        period, nodes = chosen // len(valid), valid[chosen % len(valid)]
        actions = {name: table[period, nodes] for name, table in self.tables["action"].items()}
        found = {
            name: formula_for(self.states, self.states.node(nodes), actions, table[period, nodes])
            for name, table in self.tables["quota"].items()
        }
        return {name: formula for name, formula in found.items() if formula}
