"""A population that is linear in its logarithm, so that its likelihood can be written down."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import stats

from mdp import Axis, Parameter, Problem, Shock, Survey


def year(s, a, z, p):
    return {"birds": jnp.exp(p.level + 0.6 * (jnp.log(s.birds) - p.level) + p.sd * z.noise)}


BIRDS = Problem(
    name="birds",
    states={"birds": Axis.linear(0, 500, 11)},
    actions={"plan": Axis.discrete(["wait"])},
    shocks={"noise": Shock.normal()},
    params={
        "level": Parameter(4.0, prior="normal:mean=4,sd=1"),
        "sd": Parameter(0.3, low=0, prior="0.01..1"),
        "price": 1.0,
    },
    reward=lambda s, a, p: p.price,
    transition=year,
    surveys={"count": Survey("birds", sd=0.15, error="lognormal")},
    first_year=lambda p: {"birds": (jnp.exp(p.level), p.sd / 0.8)},
    start={"birds": 60},
)
LAGS = np.abs(np.subtract.outer(np.arange(25), np.arange(25)))
LOGS = np.random.default_rng(0).multivariate_normal(
    np.full(25, 4.3), 0.14 * 0.6**LAGS + 0.0225 * np.eye(25)
)
SEEN = ~np.isin(np.arange(25), [3, 10, 11])


def covariance(sd):
    return sd**2 / 0.64 * 0.6**LAGS


def log_likelihood(level, sd):
    """All the years as one normal vector, with no filter."""
    total = (covariance(sd) + 0.0225 * np.eye(25))[np.ix_(SEEN, SEEN)]
    misses = LOGS[SEEN] - np.asarray(level)[..., None]
    return stats.multivariate_normal.logpdf(misses, cov=total) - LOGS[SEEN].sum()


def write_counts(path):
    table = pd.DataFrame({"year": range(2000, 2025), "count": np.where(SEEN, np.exp(LOGS), np.nan)})
    table.to_csv(path, index=False)
    return path
