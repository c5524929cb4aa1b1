"""The stock against its reference points, and the means to ask what each index contributes."""

from collections import Counter
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from mdp import Problem
from mdp.arrays import Time
from mdp.belief import PastYear
from mdp.model import Point, run_once
from policies.censuses.history import History
from problems.fitting.indices import B_OVER_BMSY, F_OVER_FMSY
from problems.fitting.likelihood import Likelihood, StateSpaceModel

STATUS = (B_OVER_BMSY, F_OVER_FMSY)


def stock_status(
    problem: Problem, likelihood: Likelihood, history: History, worlds: np.ndarray, states: Point
) -> Point:
    """By draw and year. F is NaN in a year whose catch is not given."""
    if not set(STATUS) <= problem.outputs.keys():
        return {}
    following = np.minimum(np.arange(likelihood.years) + 1, likelihood.years - 1)
    after = jax.tree.map(lambda x: x[following], likelihood.record.before)
    values = likelihood.unknowns.values(worlds)
    found = _outputs(likelihood.model, values, states, after, likelihood.record.times)
    given = history.rows.by_year(history.rows.given, history.years, blank=False)
    return found | {F_OVER_FMSY: np.where(given, found[F_OVER_FMSY], np.nan)}


def in_the_last_year(status: Point) -> Point:
    """By draw, in the last year whose catch is given."""
    years = np.flatnonzero(np.isfinite(status[F_OVER_FMSY][0]) if status else False)
    return {name: x[:, years[-1]] for name, x in status.items()} if len(years) else {}


@run_once
@partial(jax.vmap, in_axes=(None, 0, 0, None, None))
@partial(jax.vmap, in_axes=(None, None, 0, 0, 0))
def _outputs(
    fitted: StateSpaceModel, values: Point, state: Point, after: PastYear, time: Time
) -> Point:
    estimator = fitted.filter_at(values)
    model, quotas = estimator.model.at(time), estimator.quotas
    as_set = quotas.killed(model, state, after.action)
    kills = {n: jnp.nan_to_num(x, nan=as_set[n]) for n, x in after.kills.items()}
    outputs = model.outputs(state, quotas.removing(model, state, after.action, kills))
    return {name: outputs[name] for name in STATUS}


def rival_surveys(problem: Problem, history: History) -> list[str]:
    """Those with figures that measure the same count as another does."""
    readings = history.record.observed.readings
    taken = {n: x.of for n, x in problem.surveys.items() if np.isfinite(readings[n]).any()}
    counts = Counter(of for of in taken.values() if isinstance(of, str))
    return [name for name, of in taken.items() if isinstance(of, str) and counts[of] > 1]


def without_survey(likelihood: Likelihood, name: str) -> Likelihood:
    record = likelihood.model.record
    readings = record.observed.readings | {name: np.full(len(record.times), np.nan)}
    record = replace(record, observed=replace(record.observed, readings=readings))
    return replace(likelihood, model=replace(likelihood.model, record=record))
