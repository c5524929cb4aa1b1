"""The same few statistics of a quantity, from equally likely paths or from weighted nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdp import Axis

LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
QUANTILES = ("q05", "q10", "q25", "median", "q75", "q90", "q95")
STATISTICS = ("mean", "standard_error", "sd", "cv", *QUANTILES)
UNKNOWN = np.full(len(STATISTICS), np.nan)
UNKNOWN.flags.writeable = False


def from_moments(
    mean: float, sd: float, error: float = np.nan, quantiles: np.ndarray | None = None
) -> np.ndarray:
    """A row in the order of `STATISTICS`."""
    quantiles = np.full(len(LEVELS), np.nan) if quantiles is None else quantiles
    return np.array([mean, error, sd, sd / abs(mean) if mean else np.nan, *quantiles])


def of_paths(values: np.ndarray, counted: np.ndarray | None = None) -> np.ndarray:
    """Statistics of the counted entries. The last axis is the path; any before it is the year."""
    values = np.atleast_2d(values).astype(float, copy=False)
    counted = np.ones(values.shape, bool) if counted is None else np.atleast_2d(counted)
    sample = np.sort(values[counted])
    if not sample.size:
        return UNKNOWN
    mean = sample[0] if sample[0] == sample[-1] else sample.mean()
    departures = np.where(counted, values - mean, 0.0)
    sd = np.sqrt(np.square(departures).sum() / max(sample.size - 1, 1))
    # The years of one path are not independent, so the error comes from whole paths.
    paths = np.count_nonzero(counted.any(axis=0))
    scatter = np.square(departures.sum(axis=0)).sum()
    error = np.sqrt(scatter * paths / (paths - 1)) / sample.size if paths > 1 else np.nan
    places = np.ceil(np.round(np.multiply(LEVELS, sample.size), 6)).astype(int) - 1
    return from_moments(mean, sd if sample.size > 1 else np.nan, error, sample[places])


@dataclass(frozen=True, eq=False)
class Values:
    """A quantity at each node, sorted once for any number of distributions over them."""

    values: np.ndarray

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.values)

    def under(self, weights: np.ndarray) -> np.ndarray:
        """Statistics given that one of the nodes holds. Values that have no weight are unread."""
        order = self._order[(weights > 0)[self._order]]
        if not order.size:
            return UNKNOWN
        values, shares = self.values[order], weights[order] / weights[order].sum()
        mean = values[0] if values[0] == values[-1] else (shares * values).sum()
        sd = np.sqrt((shares * np.square(values - mean)).sum())
        places = np.searchsorted(np.cumsum(shares), np.subtract(LEVELS, 1e-12))
        return from_moments(mean, sd, quantiles=values[places])


def by_nearest_node(
    axis: Axis, values: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The weight that falls nearest to each node of `axis`."""
    nearest = np.searchsorted((axis.nodes[1:] + axis.nodes[:-1]) / 2, values)
    return np.bincount(nearest, weights, len(axis)).astype(float)


def plain(number: float | None) -> float | None:
    """For JSON, which has no NaN or infinity."""
    return float(number) if number is not None and np.isfinite(number) else None


@dataclass(frozen=True)
class Figures:
    """One quantity's statistics, with what they are statistics of. NaN is "not known"."""

    mean: float
    standard_error: float  # of the mean; only a simulation has one
    sd: float
    cv: float
    quantiles: dict[float, float]
    period: str  # "yearly", or a total such as "30-year total"
    among: str  # "all" runs, or only the "surviving"
    unit: str
    method: str

    @classmethod
    def of(cls, row: np.ndarray, period: str, among: str, unit: str, method: str) -> "Figures":
        mean, error, sd, cv, *quantiles = map(float, row)
        levels = dict(zip(LEVELS, quantiles, strict=True))
        return cls(mean, error, sd, cv, levels, period, among, unit, method)

    def to_dict(self) -> dict[str, Any]:
        numbers = (self.mean, self.standard_error, self.sd, self.cv, *self.quantiles.values())
        labels = {name: getattr(self, name) for name in ("period", "among", "unit", "method")}
        return {**dict(zip(STATISTICS, map(plain, numbers), strict=True)), **labels}
