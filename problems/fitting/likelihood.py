"""How likely a history is under any settings: the filter's yearly likelihoods, multiplied."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.belief import Belief, Evidence, Filter, Record
from mdp.model import Point, Varying, compiled
from mdp.precision import in_float64
from problems.fitting.priors import Prior

CENSUS_CV = "census_cv"  # may be estimated though it is no setting of the problem


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Likelihood:
    estimator: Filter
    varying: Varying
    record: Record
    start: Point  # of the states that need no counting
    priors: tuple[Prior, ...]
    names: tuple[str, ...] = field(metadata={"static": True})
    years: Any  # how many of the record's count

    def filter_at(self, z: Array) -> Filter:
        values = {
            name: x.value(z[n])
            for n, (name, x) in enumerate(zip(self.names, self.priors, strict=True))
        }
        estimator = replace(self.estimator, model=self.varying.given(values))
        if CENSUS_CV in values.keys() - self.varying.base.keys():
            return replace(estimator, census=replace(estimator.census, scale=values[CENSUS_CV]))
        return estimator

    def cost(self, z: Array, weights: Array) -> tuple[Array, tuple[Belief, Evidence]]:
        """Minus the log likelihood, and minus each log prior times its weight."""
        beliefs, evidence = self.filter_at(z).through(self.record, self.start)
        priors = jnp.stack([prior.log_density(z[n]) for n, prior in enumerate(self.priors)])
        yearly = jnp.where(jnp.arange(len(self.record.times)) < self.years, evidence.expected, 0.0)
        return -yearly.sum() - weights @ priors, (beliefs, evidence)

    def up_to(self, years: int) -> "Likelihood":
        """With the figures of only so many of the first years, and nothing more to compile."""
        seen, kept = self.record.observed, np.arange(len(self.record.times)) < years
        readings = {name: np.where(kept, x, np.nan) for name, x in seen.readings.items()}
        record = replace(self.record, observed=replace(seen, readings=readings))
        return replace(self, record=record, years=int(years))


_with_slope = compiled(jax.value_and_grad(Likelihood.cost, 1, has_aux=True))


@dataclass(frozen=True)
class Surface:
    """A `Likelihood` for NumPy to call. All uses share one compiled kernel."""

    likelihood: Likelihood
    _call: Callable[..., Any]

    @classmethod
    @in_float64
    def of(cls, likelihood: Likelihood) -> "Surface":
        ready = jax.device_put(likelihood)
        return cls(likelihood, in_float64(lambda z, weights: _with_slope(ready, z, weights)))

    def __call__(self, z: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost and its slope. The cost is infinite where either is not finite."""
        (cost, _), slope = self._call(z, weights)
        cost, slope = float(cost), np.asarray(slope)
        return (cost, slope) if np.isfinite([cost, *slope]).all() else (np.inf, np.zeros(len(z)))

    def followed(self, z: np.ndarray) -> tuple[Belief, Evidence]:
        beliefs, evidence = jax.tree.map(np.asarray, self._call(z, np.zeros(len(z)))[0][1])
        return beliefs, evidence
