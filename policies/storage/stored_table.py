"""A policy read off the table in its file, for when the model is not at hand."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from mdp import Advice, Problem
from mdp.advice import require_year
from mdp.model import Grid, Model, Point, impossible_state, nearest_valid, read_point
from mdp.precision import in_float64
from policies.interface import Controller, Observation, Policy, require_fit
from policies.storage.provenance import stored_axes

if TYPE_CHECKING:
    import xarray as xr


class StoredTable(Policy):
    """Continuous actions are interpolated between nodes. Discrete ones are the nearest node's."""

    def __init__(self, dataset: "xr.Dataset", name: str) -> None:
        self.dataset, self.name = dataset, name
        self._states = Grid.of(stored_axes(dataset, "states"))
        self._actions = Grid.of(stored_axes(dataset, "actions"))
        self._horizon = dataset.attrs.get("horizon")
        tables: dict[str, Point] = {"value": {}, "action": {}, "quota": {}}
        for variable in dataset.filter_by_attrs(role=lambda role: role in tables).values():
            table = variable.values.reshape(-1, self._states.size)
            tables[variable.role][variable.attrs.get("name", "value")] = table
        self._valid = ~np.isnan(tables["value"]["value"][0])
        self._quota_names = list(tables["quota"])
        nearest = nearest_valid(self._states, self._valid)
        self._tables = jax.tree.map(lambda table: table[:, nearest], tables)

    def advise(self, state: Mapping[str, Any], *, year: int = 0) -> Advice:
        require_year(year, self._horizon)
        point = read_point(self._states, state)
        read, nodes, weights = read_tables(self._states, self._actions, self._tables, point, year)
        around = np.asarray(nodes)[np.asarray(weights) > 0]
        if not self._surrounds(around[self._valid[around]], point):
            raise impossible_state(point, self.dataset.attrs.get("valid_rule", ""))
        return Advice(
            state=point,
            action={name: float(read["action"][name]) for name in self._actions.names},
            quota={name: float(read["quota"][name]) for name in self._quota_names},
            value=float(read["value"]["value"]),
            extinct=bool(self.dataset["_extinct"].values[around].all()),
            source="table",
        )

    def controller(self, world: Problem, model: Model) -> Controller:
        require_fit(self.name, self._states.names, self._actions.names, world)
        act = Partial(_act, self._states, self._actions, self._tables["action"])
        return Controller(act, stationary=self._horizon is None, horizon=self._horizon)

    def _surrounds(self, nodes: np.ndarray, point: Point) -> bool:
        """Whether `point` is a mixture of these nodes, and so within the valid region."""
        from scipy.optimize import nnls

        if not nodes.size:
            return False
        corners = self._states.node(nodes)
        offsets = [
            (corners[n] - point[n]) / (np.ptp(a.nodes) or 1) for n, a in self._states.items()
        ]
        _, miss = nnls(np.vstack([np.ones(len(nodes)), *offsets]), np.eye(len(offsets) + 1)[0])
        return bool(miss < 1e-8)


@in_float64
@jax.jit
def read_tables(
    states: Grid, actions: Grid, tables: dict[str, Point], state: Point, year: Any
) -> tuple[dict[str, Point], Array, Array]:
    nodes, weights = states.corners(state)
    nearest = jax.nn.one_hot(weights.argmax(), len(weights))
    # A blend of two discrete actions is no action, and their quotas must go with the one chosen.
    blended = all(axis.continuous for axis in actions.axes)

    def entry(role: str, table: Array) -> Array:
        shares = weights if blended or role == "value" else nearest
        return shares @ table[jnp.minimum(year, len(table) - 1), nodes]

    read = {role: {n: entry(role, t) for n, t in group.items()} for role, group in tables.items()}
    return read, nodes, weights


def _act(
    states: Grid, actions: Grid, tables: Point, memory: Any, seen: Observation
) -> tuple[Point, Any]:
    read, _, _ = read_tables(states, actions, {"action": tables}, seen.state, seen.time)
    return read["action"], memory
