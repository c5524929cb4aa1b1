"""A policy read off the table in its file, for when the model is not at hand."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from mdp import Advice, InputError, ModelWarning, Problem
from mdp.advice import advice_in_words, require_year
from mdp.arrays import Time
from mdp.checking import Gap
from mdp.display import listed
from mdp.errors import describe
from mdp.files import Labelled
from mdp.model import Grid, Model, Point, impossible_state, read_point
from mdp.precision import in_float64
from policies.interface import Controller, Information, Policy, require_fit
from policies.storage.provenance import is_toml, stored_quotas
from policies.storage.table_reading import TableReader


class StoredTable(Policy):
    """Continuous actions are interpolated between nodes. Discrete ones are the nearest node's."""

    def __init__(self, dataset: Labelled, name: str) -> None:
        self.dataset, self.name = dataset, name
        self.hedges = dataset.attrs["kind"] == "adaptive"  # its table is then for the first year
        self._table = TableReader(dataset)
        self._states, self._actions = self._table.states, self._table.actions
        self._horizon = dataset.attrs.get("horizon")
        self._extinct = dataset["_extinct"].values > 0
        self._quotas = stored_quotas(dataset)
        self._is_format_1 = dataset.attrs.get("format_version") == 1

    def advise(self, state: Mapping[str, object], *, year: int = 0) -> Advice:
        require_year(year, self._horizon)
        point = read_point(self._states, state, toml=is_toml(self.dataset))
        if not self._can_exist(point):
            raise impossible_state(point, self.dataset.attrs.get("valid_rule", ""), self._can_exist)
        nodes, weights = self._corners(point)
        action, quota = (
            {name: float(values[0]) for name, values in each.items()}
            for each in self._table.harvest(point, year)
        )
        extinct = bool(self._extinct[nodes].all())
        axes = dict(self._actions.items())
        choice, dangers = advice_in_words(axes, point, action, self._risk(point, year))
        dangers += () if extinct else self._leaves_too_few(point, action, quota)
        for note in dangers:
            warnings.warn(note, ModelWarning, stacklevel=2)
        return Advice(
            state=point,
            action=action,
            quota=quota,
            value=float(self._table.entries("value", nodes, year)["value"][0] @ weights),
            extinct=extinct,
            source="table",
            choice=choice,
            notes=(*dangers, *self.caveats),
        )

    def advise_all(self, censuses: Sequence[Mapping[str, object]], year: int) -> list[Advice]:
        return [self.advise(state, year=year) for state in censuses]

    def advise_history(self, path: str | Path, **options: object) -> NoReturn:
        raise self._cannot_learn()

    def _cannot_learn(self) -> InputError:
        return InputError(
            f"'{self.name}' is an adaptive policy, and cannot learn without the model that it was "
            f"solved for, '{self.dataset.attrs['problem']}'. Give that model, unchanged, as the "
            "problem, or solve again."
        )

    def controller(self, world: Problem, model: Model) -> Controller:
        if self.hedges:
            raise self._cannot_learn()
        require_fit(self.name, self._states.names, self._actions.names, world)
        tables = {n: x[:, self._table.nearest] for n, x in self._table.tables["action"].items()}
        act = Partial(act_by_table, self._states, self._actions, tables)
        return Controller(act, stationary=self._horizon is None, horizon=self._horizon)

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """What holds for all advice from this table."""
        if not any(axis.continuous for axis in self._states.axes):
            return ()
        notes = [
            "This is read from the stored table. For advice at the exact state, name the model "
            "(for `advise`, with --problem)."
        ]
        if gaps := [str(Gap(**gap)) for gap in self.dataset.attrs.get("table_gaps", ())]:
            notes.append(f"Against exact advice at likely censuses, {'; '.join(gaps)}.")
        else:
            notes.append("Its gap from exact advice was not measured, and may be large.")
        if self._is_format_1:
            notes.append("A file of format 1 can miss a danger to the herd. Solve again.")
        loose = [
            f"'{name}'"
            for name, table in self._table.tables["quota"].items()
            if name not in self._table.formulas and np.nan_to_num(table).any()
        ]
        if loose and self._table.blended:
            notes.append(
                f"The table does not show how the action gives {listed(loose)}, so between nodes "
                "the two may disagree. Follow the quota."
            )
        return tuple(notes)

    def _corners(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        nodes, weights = self._table.corners(point)
        return nodes[weights > 0], weights[weights > 0]

    def _risk(self, point: Point, year: int) -> float:
        """The mean over the living nodes around `point`."""
        nodes, weights = self._corners(point)
        weights = weights * (self._table.valid & ~self._extinct)[nodes]
        if "_risk" not in self.dataset or not weights.any():
            return 0.0
        risks = self.dataset["_risk"].values[min(year, self._table.periods - 1), nodes]
        return float(np.average(risks, weights=weights))

    def _leaves_too_few(self, point: Point, action: Point, quota: Point) -> tuple[str, ...]:
        """Format 1 records no risks, so take the harvest from the states that share its unit."""
        if not self._is_format_1:
            return ()
        units = {name: each.unit for name, each in self._quotas.items()}
        units = units or {name: axis.unit for name, axis in self._actions.items()}
        herd = {n: axis.unit for n, axis in self._states.items() if axis.continuous}
        herd = {n: unit for n, unit in herd.items() if unit in units.values() and unit != "share"}
        taken = sum(x for name, x in (quota or action).items() if units[name] in herd.values())
        total = sum(point[name] for name in herd)
        if taken <= 0 or total <= 0:
            return ()
        left = {name: point[name] * max(1 - taken / total, 0) for name in herd}
        nodes, weights = self._corners(point | left)
        note = (
            f"The advice for ({describe(point)}) leaves so few that the population may go extinct. "
            "Do not follow this without good reason."
        )
        return (note,) if weights @ self._extinct[nodes] >= 0.5 else ()

    def _can_exist(self, point: Point) -> bool:
        """Whether `point` is a mixture of the valid nodes around it."""
        from scipy.optimize import nnls

        nodes, _ = self._corners(point)
        nodes = nodes[self._table.valid[nodes]]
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
    states: Grid, actions: Grid, tables: dict[str, Point], state: Point, year: Time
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


def act_by_table(
    states: Grid, actions: Grid, tables: Point, memory: object, seen: Information
) -> tuple[Point, object]:
    read, _, _ = read_tables(states, actions, {"action": tables}, seen.state, seen.time)
    return read["action"], memory
