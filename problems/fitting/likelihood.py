"""How likely a history is under any settings: the filter's yearly likelihoods, multiplied.

One kernel runs the filter for a batch of settings. Climbing, sampling and smoothing all call it
from NumPy, so no gradient is compiled.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import jax
import numpy as np

from mdp.belief import Belief, Evidence, Filter, Record
from mdp.model import Point, Varying, block_size, compiled, joined, padded
from mdp.precision import in_float64
from problems.fitting.priors import Unknowns
from problems.fitting.threads import stop_if_asked

CENSUS_CV = "census_cv"  # may be estimated though it is no setting of the problem
BATCH = 16
# A record is filled out to a multiple of so many years, so that one more seldom compiles anything.
YEARS_AT_ONCE = 4
IMPOSSIBLE = -600  # a year's log likelihood

Result = TypeVar("Result")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StateSpaceModel:
    """A record, and the filter for any values of the settings that are estimated."""

    estimator: Filter
    varying: Varying
    record: Record
    start: Point  # of the states that need no counting

    def filter_at(self, values: Point) -> Filter:
        estimator = replace(self.estimator, model=self.varying.given(values))
        if CENSUS_CV in values.keys() - self.varying.base.keys():
            return replace(estimator, census=replace(estimator.census, scale=values[CENSUS_CV]))
        return estimator

    def through(self, values: Point) -> tuple[Belief, Evidence]:
        return self.filter_at(values).through(self.record, self.start)


@compiled
@partial(jax.vmap, in_axes=(None, 0))
def _through(model: StateSpaceModel, values: Point) -> tuple[Belief, Evidence]:
    return model.through(values)


@dataclass(frozen=True)
class Likelihood:
    """Its methods take a row of z for each set of settings."""

    model: StateSpaceModel
    unknowns: Unknowns
    years: int  # so many of the first count, and the rest are filling

    @classmethod
    def of(cls, model: StateSpaceModel, unknowns: Unknowns, room: int = 0) -> "Likelihood":
        """Records that are given the same `room`, in years, can share their compiled code."""
        years = len(model.record.times)
        rows = -(-max(years, room) // YEARS_AT_ONCE) * YEARS_AT_ONCE
        return cls(replace(model, record=padded(model.record, 0, rows)), unknowns, years)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """Its logarithm, or minus infinity where that is no number."""
        yearly = joined(self._batches(z, lambda found: found[1].expected), len(z))
        return np.nan_to_num(yearly.sum(axis=1), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    def followed(self, z: np.ndarray) -> tuple[Belief, Evidence]:
        """By row and year."""
        return joined(self._batches(z, lambda found: found), len(z))

    def yearly(self, z: np.ndarray) -> np.ndarray:
        """The logarithm for each year, under one set of settings."""
        return np.asarray(self.followed(z[None])[1].expected[0])

    def up_to(self, years: int) -> "Likelihood":
        return replace(self, years=int(years))

    @property
    def record(self) -> Record:
        return padded(self.model.record, 0, self.years)

    @property
    def batch(self) -> int:
        return block_size(BATCH, 4 * self.dimensions**2)

    @property
    def dimensions(self) -> int:
        """Of a belief."""
        return len(self.model.estimator.coordinates.first_mean)

    def _batches(
        self, z: np.ndarray, wanted: Callable[[tuple[Belief, Evidence]], Result]
    ) -> Iterator[Result]:
        values, size = self.unknowns.values(z), self.batch
        for number in range(-(-len(z) // size)):
            stop_if_asked()
            found = wanted(in_float64(_through)(self._on_device, padded(values, number, size)))
            yield jax.tree.map(lambda x: np.asarray(x)[:, : self.years], found)

    @cached_property
    @in_float64
    def _on_device(self) -> StateSpaceModel:
        ready: StateSpaceModel = jax.device_put(self.model)
        return ready
