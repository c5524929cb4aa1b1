"""The plan's table as a page holds it, and reads it."""

import base64
import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np

from evaluation.report.columns import Column
from mdp import Axis
from mdp.model import Grid, Model, Point, classify, map_rows, nearest_valid, run_once
from policies.storage.stored_table import read_tables

MOST_BYTES = 3_000_000
# What the page's script holds in memory, however well it packs.
MOST_ENTRIES = 5_000_000
ROWS = 4096


class LookedUp(NamedTuple):
    """The page's answers at some censuses, by each column's key."""

    values: Point
    caps: Point
    corners: np.ndarray  # by census, the nodes around it. The first names its cell.
    weights: np.ndarray


@dataclass(frozen=True)
class PageTable:
    states: Grid
    actions: Grid
    standing: np.ndarray  # by node: 0 if it cannot exist, 1 if living, 2 if extinct
    values: Point  # by each column's key, and then by period and node
    caps: Point
    thinned: bool

    @classmethod
    def of(cls, model: Model, columns: list[Column], start: Point) -> "PageTable | None":
        """From the nodes of `model`. Later years are dropped, and then nodes, until it fits."""
        grid, periods = model.states, len(columns[0].values)
        valid, extinct = classify(model)
        standing = (valid * (1 + extinct)).reshape(grid.shape)
        tables = {c.key: c.values for c in columns}, {c.key: c.caps for c in columns}
        while True:
            if periods * grid.size * len(columns) <= MOST_ENTRIES:
                nearest = nearest_valid(grid, standing.ravel() > 0)
                values, caps = (
                    {key: x[:periods].reshape(periods, -1)[:, nearest] for key, x in each.items()}
                    for each in tables
                )
                size = sum(len(packed(x, "<f4")) for x in (*values.values(), *caps.values()))
                if size <= MOST_BYTES:
                    thinned = grid.shape != model.states.shape
                    return cls(grid, model.actions, standing, values, caps, thinned)
            if periods > 1:
                periods //= 2
                continue
            kept = [_every_other(axis, start[name]) for name, axis in grid.items()]
            if tuple(map(len, kept)) == grid.shape:
                return None
            grid, places = Grid(tuple(map(_at_nodes, grid.axes, kept)), grid.names), np.ix_(*kept)
            standing = standing[places]
            tables = jax.tree.map(lambda x, places=places: x[0][places][None], tables)

    @property
    def periods(self) -> int:
        return len(next(iter(self.values.values())))

    def read(self, censuses: Point, years: np.ndarray) -> LookedUp:
        """As `lookUp` in table.js does."""
        shared = self.states, self.actions, {"values": self.values, "caps": self.caps}
        found, corners, weights = map_rows(_read, shared, (censuses, years), ROWS)
        return LookedUp(found["values"], found["caps"], corners, weights)


_read = run_once(jax.vmap(lambda shared, row: read_tables(*shared, *row), in_axes=(None, 0)))


def packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(zlib.compress(np.asarray(values, kind).tobytes())).decode()


def _every_other(axis: Axis, start: float) -> np.ndarray:
    last, opening = len(axis) - 1, np.abs(axis.nodes - start).argmin()
    return np.union1d(np.arange(0, last, 2 if axis.continuous else 1), [opening, last])


def _at_nodes(axis: Axis, kept: np.ndarray) -> Axis:
    return replace(axis, nodes=axis.nodes[kept], spacing="uneven") if axis.continuous else axis
