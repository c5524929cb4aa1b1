"""One dimension of the state or of the action, and where a value falls on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from mdp.errors import InputError, excerpt, rounded_while, unknown_name
from mdp.files import typed_number
from mdp.precision import warn_if_rounded

Spacing = Literal["linear", "quadratic", "uneven", "discrete"]

MOST_NODES = 10_000_000
# A value this near a node, in cell widths, is on it: rounding must not leak probability.
ON_NODE = 1e-11
# A cell begins this far below its node. XLA may compute the cell twice, rounding differently, and
# a value on a node must not get its index from one cell and its weight from the next.
CELL_NUDGE = 2**-27  # not a round number, which a model's own slack might equal
# How far past its ends a value may be, as a share of the axis, and still count as inside.
EDGE_SLACK = 1e-9
OUT_OF_REACH = 10  # times the largest node
_HALVINGS = 8  # of the lowest cell


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Axis:
    """The values at which a state is tabulated, or among which an action is chosen.

    Build one with `linear`, `quadratic`, `points` or `discrete`.
    """

    nodes: np.ndarray
    spacing: Spacing = field(metadata={"static": True})
    unit: str = field(default="", metadata={"static": True})
    label: str = field(default="", metadata={"static": True})
    names: tuple[str, ...] = field(default=(), metadata={"static": True})

    @classmethod
    def linear(
        cls, low: float, high: float, count: int, *, unit: str = "", label: str = ""
    ) -> "Axis":
        """`count` evenly spaced nodes from `low` to `high`."""
        return cls(_increasing(np.linspace(low, high, _count(count))), "linear", unit, label)

    @classmethod
    def quadratic(
        cls, low: float, high: float, count: int, *, unit: str = "", label: str = ""
    ) -> "Axis":
        """`count` nodes crowded towards `low`, where one animal more or less matters most."""
        nodes = low + (high - low) * np.linspace(0, 1, _count(count)) ** 2
        return cls(_increasing(nodes), "quadratic", unit, label)

    @classmethod
    def points(cls, nodes: ArrayLike, *, unit: str = "", label: str = "") -> "Axis":
        """Any increasing nodes, with interpolation between them."""
        _count(np.size(nodes))
        return cls(_increasing(nodes), "uneven", unit, label)

    @classmethod
    def discrete(
        cls, values: Sequence[str] | ArrayLike, *, unit: str = "", label: str = ""
    ) -> "Axis":
        """Values with nothing between them. Equations see names as 0, 1, 2 and so on."""
        given = np.asarray(values)
        if given.dtype.kind != "U":
            return cls(_increasing(given), "discrete", unit, label)
        names = tuple(str(name) for name in given)
        if len(set(names)) < len(names):
            raise InputError(f"The names on an axis must differ, but {names} repeats one.")
        return cls(_increasing(range(len(names))), "discrete", unit, label, names)

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def continuous(self) -> bool:
        return self.spacing != "discrete"

    @property
    def whole(self) -> bool:
        """Whether equations receive this axis as an integer, fit to index an array."""
        return not self.continuous and bool(np.all(self.nodes == np.round(self.nodes)))

    def with_count(self, count: int) -> "Axis":
        """The same range and pattern of spacing on `count` nodes, if the axis is continuous."""
        if not self.continuous:
            return self
        if self.spacing == "uneven":
            places = np.linspace(0, len(self) - 1, _count(count))
            return replace(self, nodes=np.interp(places, np.arange(len(self)), self.nodes))
        build = Axis.linear if self.spacing == "linear" else Axis.quadratic
        return build(self.nodes[0], self.nodes[-1], count, unit=self.unit, label=self.label)

    def closer_to_zero(self) -> "Axis":
        """With nodes added in the lowest cells, if this counts from zero by a formula."""
        if (
            self.spacing not in ("linear", "quadratic")
            or self.nodes[0]
            or self.unit == "share"
            or len(self) < 3
        ):
            return self
        added = [*self.nodes[1] * 0.5 ** np.arange(1, _HALVINGS + 1), self.nodes[1:3].mean()]
        return replace(self, nodes=_increasing(np.union1d(self.nodes, added)), spacing="uneven")

    def read(
        self, name: str, given: object, widen: str = "use a problem whose range covers it"
    ) -> float:
        """A value that a user gave, refused unless it lies on this axis. `widen` is the remedy."""
        if self.names and isinstance(given, str) and not given.strip().isdigit():
            if given.strip() not in self.names:
                raise unknown_name(f"'{name}' called", given, self.names)
            return float(self.names.index(given.strip()))
        value = self.typed(name, given) if isinstance(given, str) else finite_number(name, given)
        low, high = float(self.nodes[0]), float(self.nodes[-1])
        slack = EDGE_SLACK * min(high - low, 1 + abs(value))  # a vast axis must still refuse -1
        if not low - slack <= value <= high + slack:
            shown = rounded_while(
                lambda x: not x["low"] <= x["value"] <= x["high"],
                {"low": low, "high": high, "value": value},
            )
            natural_limit = value < 0 == low or (self.unit == "share" and value > 1)
            remedy = f", or {widen}" if self.continuous and not natural_limit else ""
            raise InputError(
                f"'{name}' must lie between {shown['low']:,.15g} and {shown['high']:,.15g}, but it "
                f"is {shown['value']:,.15g}. Check the value and its unit{remedy}."
            )
        if not self.continuous and np.abs(self.nodes - value).min() > slack:
            choices = ", ".join(f"{node:g}" for node in self.nodes[:12])
            raise InputError(f"'{name}' cannot be {value:.15g}. Give one of its values: {choices}.")
        return min(max(value, low), high)

    def typed(self, name: str, text: str, whole: bool = False) -> float:
        """The number that `text` stands for here, whether or not it lies on the axis."""
        whole = whole or self.unit == "animals"
        return typed_number(name, text, whole=whole, share=self.unit == "share", reach=self.reach)

    @property
    def reach(self) -> float:
        """Nobody who knows the herd could mean a larger number than this."""
        return OUT_OF_REACH * float(np.abs(self.nodes).max())

    def locate(self, value: Array) -> tuple[Array, Array]:
        """The node below `value` and the weight of the node above, clamping at both ends.

        On a discrete axis the weight is zero. It is NaN for a value that has no place at all.
        """
        nodes = jnp.asarray(self.nodes)
        if not self.continuous:
            return self._locate_discrete(nodes, value)
        cells = len(self) - 1
        if self.spacing == "uneven":
            nudged = value + CELL_NUDGE * jnp.diff(nodes).min()
            below = _last_up_to(nodes, nudged, cells)
            weight = (value - nodes[below]) / (nodes[below + 1] - nodes[below])
        else:
            power = 1 if self.spacing == "linear" else 2
            place = (value - nodes[0]) * (cells**power / (nodes[-1] - nodes[0]))
            steps = place if power == 1 else jnp.sqrt(jnp.maximum(place, 0.0))
            nudged = jnp.minimum(steps + CELL_NUDGE, cells - 1.0)
            cell = jnp.floor(jnp.where(steps > 0, nudged, 0.0))
            weight = place - cell if power == 1 else (place - cell**2) / (2 * cell + 1)
            below = cell.astype(jnp.int32)
        weight = jnp.where(weight < ON_NODE, 0.0, jnp.where(weight > 1 - ON_NODE, 1.0, weight))
        return below, jnp.where(jnp.isfinite(value), weight, jnp.nan)

    def _locate_discrete(self, nodes: Array, value: Array) -> tuple[Array, Array]:
        slack = EDGE_SLACK * (1 + jnp.abs(value))
        index = _last_up_to(nodes, value + slack, len(self))
        clamped = jnp.clip(value, nodes[0], nodes[-1])
        member = jnp.isfinite(value) & (jnp.abs(nodes[index] - clamped) <= 2 * slack)
        return index, jnp.where(member, 0.0, jnp.nan)

    def nearest(self, value: Array) -> Array:
        """On a discrete axis the nearest node, and on any other `value` itself."""
        nodes = jnp.asarray(self.nodes)
        return value if self.continuous else nodes[jnp.abs(nodes - value).argmin()]

    def outside(self, value: Array) -> Array:
        low, high = self.nodes[0], self.nodes[-1]
        slack = EDGE_SLACK * (high - low)
        return jnp.asarray((value < low - slack) | (value > high + slack))


def finite_number(name: str, given: object) -> float:
    """`given` as a float, whether it came as a number or as text from a command line."""
    try:
        value = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        value = np.nan
    if not math.isfinite(value):
        raise InputError(
            f"'{name}' must be a finite number, but it is '{excerpt(given)}'. "
            "Write it with a decimal point and no separators, as in 0.25 or 250000."
        )
    return value


def _last_up_to(nodes: Array, value: Array, count: int) -> Array:
    """Among the first `count` nodes, or else 0. `jnp.searchsorted` is up to ten times slower."""
    place = jnp.zeros(jnp.shape(value), jnp.int32)
    while count > 1:
        middle, count = place + count // 2, count - count // 2
        node = nodes.at[middle].get(mode="promise_in_bounds", wrap_negative_indices=False)
        place = lax.select(node <= value, middle, place)
    # Or XLA repeats the search in each use of its result.
    return lax.optimization_barrier(place)


def _count(count: object) -> int:
    if not isinstance(count, Integral) or int(count) < 2:
        raise InputError(f"An axis needs a whole number of points, at least 2, but got {count}.")
    if int(count) > MOST_NODES:
        raise InputError(
            f"An axis takes at most {MOST_NODES:,} points, but got {int(count):,}, which alone "
            f"would need {int(count) * 8 / 1e9:,.1f} GB of memory. Use a coarser grid."
        )
    return int(count)


def _increasing(values: ArrayLike) -> np.ndarray:
    nodes = np.array(values, dtype=np.float64)
    warn_if_rounded(values, "An axis")
    if nodes.ndim != 1 or not nodes.size or not np.isfinite(nodes).all():
        raise InputError(f"An axis needs a flat list of finite numbers, but got {nodes}.")
    falls = np.flatnonzero(np.diff(nodes) <= 0)
    if falls.size:
        raise InputError(
            f"The values on an axis must increase, but {nodes[falls[0]]:g} is followed by "
            f"{nodes[falls[0] + 1]:g}. Put them in order, without repeats."
        )
    nodes.flags.writeable = False
    return nodes
