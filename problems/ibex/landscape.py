"""Hunting sectors, and how hunters spread over them.

Hunters go where a kill is quickest. So every hunted sector comes down to the density at which a
kill there takes the same time, and the others stay at capacity. Ibex do not migrate.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mdp import InputError, Names
from mdp.arrays import Numbers
from mdp.files import Sheet, read_sheet
from mdp.precision import in_float64
from problems.ibex.economics import variable_days

MOST_SECTORS = 1000
CAPACITY_RANGE = (100, 100_000)  # animals in all; a year is simulated kill by kill
# Each column's unit, and the ways a header may spell it. Only the ratios of areas matter.
COLUMNS = {
    "area": ("km²", r"."),
    "capacity": ("animals", r"animals?|ibex|head|individuals|count|n|голов"),
    "travel_time": ("days", r"d|days?|дн\w*|сут\w*"),
}
_SEARCH_DAYS = np.geomspace(1e-6, 1e9, 8000)


def bisect(
    holds: Callable[[np.ndarray], Numbers],
    low: np.ndarray,
    high: float | np.ndarray,
    steps: int = 40,
) -> np.ndarray:
    """For each element, where `holds` turns from true at `low` to false at `high`."""
    for _ in range(steps):
        middle = (low + high) / 2
        below = np.asarray(holds(middle))
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray((low + high) / 2)


@dataclass(frozen=True, eq=False)
class Landscape:
    """Methods take arrays of any shape, and results by sector gain a last axis."""

    area: np.ndarray  # km²
    capacity: np.ndarray  # animals
    _log_days: np.ndarray  # variable days a kill, by sector and by each of `_SEARCH_DAYS`

    @classmethod
    @in_float64
    def of(
        cls, area: ArrayLike, capacity: ArrayLike, travel_time: ArrayLike, p: Names
    ) -> "Landscape":
        area, capacity, travel_time = np.atleast_1d(area, capacity, travel_time)
        return cls(area, capacity, np.log(variable_days(_SEARCH_DAYS, travel_time[:, None], p)))

    @property
    def total_capacity(self) -> float:
        return float(self.capacity.sum())

    @property
    def quickest_kill(self) -> float:
        """The days that a kill takes in the nearest sector if search takes none."""
        return float(np.exp(self._log_days.min()))

    def search_days(self, days: float | np.ndarray) -> np.ndarray:
        """The search time at which a kill takes `days` of search and travel, by sector."""
        logs = [np.interp(np.log(days), row, np.log(_SEARCH_DAYS)) for row in self._log_days]
        return np.exp(np.stack(logs, axis=-1))

    def animals(
        self, search: np.ndarray, sparse_search: np.ndarray, stock: float | np.ndarray = 0.0
    ) -> np.ndarray:
        """Animals by sector when search takes `sparse_search` days at one animal a km².

        A `stock` above capacity overfills every sector alike.
        """
        room = self.capacity * np.maximum(np.asarray(stock)[..., None] / self.total_capacity, 1)
        return np.asarray(np.minimum(room, self.area * sparse_search[..., None] / search))

    def spread(self, stock: np.ndarray, sparse_search: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variable days a kill that hunted sectors share, and the animals by sector."""

        def left(log_days: np.ndarray) -> np.ndarray:
            return self.animals(self.search_days(np.exp(log_days)), sparse_search, stock)

        ends = np.full(stock.shape, self._log_days.min()), self._log_days.max()
        log_days = bisect(lambda x: left(x).sum(axis=-1) >= stock * (1 - 1e-12), *ends)
        return np.exp(log_days), left(log_days)


def landscape_for(p: Names) -> Landscape:
    """The user's sectors, or else one patch whose travel time stands in for the chapter's."""
    if p.sectors:
        return read_sectors(p.sectors, p)
    travel = "sampled_travel_time" if p.variant == "sampled" else "a_priori_travel_time"
    require_time_to_hunt(p[travel], f"'{travel}'", p)
    return Landscape.of(p.area, p.a_priori_capacity, p[travel], p)


def require_time_to_hunt(travel: float, place: str, p: Names) -> None:
    if not 0 <= travel < p.trip_limit:
        raise InputError(
            f"Travel must take from 0 to less than the trip limit of {p.trip_limit:g} days, but "
            f"{place} is {travel:g}. Give the round trip in days, or raise 'trip_limit'."
        )


def read_sectors(path: str, p: Names) -> Landscape:
    sheet = read_sheet(path, expect=COLUMNS)
    sheet.require(*COLUMNS)
    if len(sheet) > MOST_SECTORS:
        raise InputError(
            f"There can be at most {MOST_SECTORS:,} sectors, but {sheet.source} has "
            f"{len(sheet):,}. Merge those with similar travel times."
        )
    area, capacity, travel_time = (_column(sheet, name) for name in COLUMNS)
    for name, values in (("area", area), ("capacity", capacity)):
        for row in np.flatnonzero(values <= 0).tolist():
            raise InputError(
                f"A sector's {name} must be above 0, but {sheet.place(row, name)} is "
                f"{values[row]:g}. Correct it, or delete the row."
            )
    for row, days in enumerate(travel_time):
        require_time_to_hunt(days, sheet.place(row, "travel_time"), p)
    least, most = CAPACITY_RANGE
    if not least <= capacity.sum() <= most:
        raise InputError(
            f"The sectors must hold between {least} and {most:,} animals in all, but those of "
            f"{sheet.source} hold {capacity.sum():,.10g}. Give each capacity in animals, not as "
            "a density."
        )
    return Landscape.of(area, capacity, travel_time, p)


def _column(sheet: Sheet, name: str) -> np.ndarray:
    wanted, spellings = COLUMNS[name]
    unit = sheet.unit(name)
    if unit and not re.fullmatch(rf"(({spellings}|-) ?)+", unit, re.IGNORECASE):
        raise InputError(
            f"The column '{name}' must be in {wanted}, but {sheet.source} gives it in '{unit}'. "
            f"Convert it, and head it '{name} ({wanted})'."
        )
    return sheet.numbers(name)
