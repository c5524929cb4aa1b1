"""A fit from start to finish."""

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from mdp import InputError, Parameter, Problem
from mdp.advice import warn_of
from mdp.belief import QUANTILES, Interval, interval, with_total
from mdp.errors import unknown_name
from mdp.files import Labelled
from mdp.precision import in_float64
from mdp.rivals import representative
from mdp.stating import Names, as_settings, entry_of
from policies.censuses.history import History
from problems.fitting import trust
from problems.fitting.course import course, residuals
from problems.fitting.likelihood import Likelihood
from problems.fitting.methods import Effort, Found, maximum, posterior
from problems.fitting.peaks import Climber, Peak
from problems.fitting.preparing import FEWEST_YEARS, prepared, require_informative
from problems.fitting.priors import Unknowns
from problems.fitting.result import Fit
from problems.fitting.sampling import SAMPLERS
from problems.fitting.staleness import priors_of

METHODS = ("posterior", "likelihood")
WORLDS = 400  # draws that are followed through the years, and kept for policies and simulations
_SIZES = {
    "draws": Parameter(500, low=50, high=100_000, whole=True),
    "seed": Parameter(0, low=0, whole=True),
    "retrospective": Parameter(0, "years", low=0, high=20, whole=True),
}


@in_float64
@threadpool_limits.wrap(1, "blas")  # whose idle threads would spin, and take a core from JAX
def estimate(
    problem: Problem,
    census: str | Path,
    asked: Mapping[str, Any],
    method: str,
    sampler: str,
    decimal: str | None,
    trusted: Collection[int],
    progress: Callable[[str], None],
    **sizes: int,
) -> Fit:
    began = time.perf_counter()
    if method not in METHODS:
        raise unknown_name("method of fitting", method, METHODS)
    if sampler not in SAMPLERS:
        raise unknown_name("sampler", sampler, SAMPLERS)
    draws, seed, peels = (x.set_to(name, sizes[name]).value for name, x in _SIZES.items())
    given = problem
    problem, history, likelihood = prepared(problem, census, asked, decimal, trusted)
    if history.counted.sum() - peels < FEWEST_YEARS:
        raise InputError(
            f"Dropping {peels} years leaves fewer than {FEWEST_YEARS} with counts. Drop fewer."
        )
    progress("compiling")
    unknowns, random = likelihood.unknowns, np.random.default_rng(seed)
    by_priors = method == "posterior"
    weights = np.full(len(unknowns), float(by_priors))
    climber = Climber(likelihood, weights, 1e-7 if by_priors else 1e-12)
    peaks = climber.peaks(random, progress)
    require_informative(likelihood, history, peaks)
    effort = Effort(sampler, draws, random, progress)
    found = (posterior if by_priors else maximum)(climber, peaks, effort)

    progress("following the population")
    flat = found.draws.reshape(-1, len(unknowns))
    some = flat[:: -(-len(flat) // (5 * WORLDS))]
    worlds = some[representative(some, WORLDS)]
    herd = course(likelihood, worlds, random)
    figures = with_total(problem, likelihood.model.estimator, herd.states, herd.counts)
    present = {name: interval(x[:, -1], 1.0) for name, x in figures.items()}
    if not by_priors:
        for name, by_year in _likeliest(problem, likelihood, found.best.z).items():
            present[name]["value"] = float(by_year[-1])
    checks, scores = _checked(likelihood, found, history)
    if peels:
        found.facts["mohns_rho"] = _mohns_rho(problem, climber, found.best, history, peels)
        found.remarks += trust.on_retrospect(found.facts["mohns_rho"], peels)
    remarks = [*found.remarks, *trust.on_draws(unknowns, flat, by_priors)]
    drawn, sample = _with_derived(problem, unknowns.values(found.draws)), found.posterior
    details = {
        "method": method,
        "estimates": _estimates(problem, unknowns, found, drawn),
        "priors": dict(zip(unknowns.names, unknowns.texts, strict=True)),
        "present": present,
        "log_evidence": sample and sample.log_evidence,
        "for_year": int(history.years[-1]),
        "doubts": [*history.doubts, *(remark.text for remark in remarks if remark.doubt)],
        "remarks": [
            *(x.text for x in remarks if not x.doubt),
            *history.notes,
            *unknowns.notes,
            *problem.notes,
        ],
        "history": history.rows.to_data(),
        "unused_columns": [*map(asdict, history.unused)],
        "model_priors": priors_of(given, asked, unknowns.names),
    }
    groups = {
        ("posterior", "chain", "draw"): drawn,
        ("sample_stats", "chain", "draw"): {"diverging": sample.diverged} if sample else {},
        ("prior", "chain", "draw"): unknowns.values(
            unknowns.quantiles(random.random(found.draws.shape))
        ),
        ("observed_data", "year"): history.record.observed.readings,
        ("residual", "year"): scores,
        ("world", "world"): unknowns.values(worlds),
        ("present", "world"): {name: x[:, -1] for name, x in herd.states.items()},
        ("population", "year", "quantile"): _bands(figures),
        ("expected", "year", "quantile"): _bands(herd.surveyed),
    }
    details["seconds"] = time.perf_counter() - began
    fit = Fit(problem, _as_dataset(groups, history, details, found.facts | {"residuals": checks}))
    fit = fit.knowing_its_world()
    warn_of(fit.warnings)
    return fit


def _checked(
    likelihood: Likelihood, found: Found, history: History
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each survey's residuals in a few numbers and by year. It adds to the remarks."""
    evidence = likelihood.followed(found.best.z[None])[1]
    borne = np.where(evidence.bearable < trust.BEARABLE, 0.0, evidence.borne)[0]
    found.remarks += trust.on_kills(history.years, borne)
    by_survey, checks = residuals(likelihood, found.best.z), {}
    for method in likelihood.model.estimator.census.methods:
        figures = history.record.observed.readings[method.name]
        scores = np.where(
            np.isin(history.years, history.trusted), np.nan, by_survey[method.name][0]
        )
        found.remarks += trust.on_outliers(method.name, history.years, figures, scores)
        if method.error == "lognormal":
            figures = np.log(
                figures + likelihood.model.estimator.coordinates.least_readings[method.name]
            )
        if facts := trust.residual_facts(*by_survey[method.name], figures):
            checks[method.name] = jax.tree.map(float, facts)
            found.remarks += trust.on_residuals(method.name, facts)
    return checks, {name: scores for name, (scores, _) in by_survey.items()}


def _likeliest(problem: Problem, likelihood: Likelihood, z: np.ndarray) -> dict[str, np.ndarray]:
    """The middle of each figure by year, under these settings."""
    herd = course(likelihood, z[None], None)
    figures = with_total(problem, likelihood.model.estimator, herd.states, herd.counts)
    return {name: x[0] for name, x in figures.items()}


def _mohns_rho(
    problem: Problem, climber: Climber, best: Peak, history: History, peels: int
) -> float:
    """At the peaks, for the total or else the first count."""
    lasts, shifts = np.flatnonzero(history.counted)[-peels - 1 : -1], []

    def sizes(likelihood: Likelihood) -> np.ndarray:
        peak = replace(climber, likelihood=likelihood).climb(best.z)
        return next(iter(_likeliest(problem, likelihood, peak.z).values()))

    whole = sizes(climber.likelihood)
    for last in lasts:
        shifts.append(sizes(climber.likelihood.up_to(last + 1))[last] / whole[last] - 1)
    return float(np.mean(shifts))


def _estimates(
    problem: Problem, unknowns: Unknowns, found: Found, drawn: Mapping[str, np.ndarray]
) -> dict[str, Interval]:
    points = {"value": found.middle, "low": found.ends[:, 0], "high": found.ends[:, 1]}
    columns = {key: unknowns.values(z) for key, z in points.items()}
    estimates = {
        name: {key: float(x[name]) for key, x in columns.items()} for name in unknowns.names
    }
    at_peak = _with_derived(problem, columns["value"])
    for name in problem.derived:
        estimates[name] = interval(drawn[name], 1.0)
        if found.posterior is None:
            estimates[name]["value"] = float(at_peak[name])
    return estimates


def _with_derived(problem: Problem, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    of_model = {key: np.ravel(x) for key, x in values.items() if entry_of(key)[0] in problem.params}
    shape, settings = np.shape(next(iter(values.values()))), problem.settings

    def each() -> Iterable[Names]:
        for row in range(int(np.prod(shape))):
            changed = as_settings(settings, {key: x[row] for key, x in of_model.items()})
            yield Names("parameter", settings | changed)

    derived = {
        n: np.reshape([float(f(p)) for p in each()], shape) for n, f in problem.derived.items()
    }
    return {**values, **derived}


def _bands(figures: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        name: np.quantile(x, [*QUANTILES.values()], 0, method="nearest").T
        for name, x in figures.items()
    }


def _as_dataset(
    groups: Mapping[tuple[str, ...], Any], history: History, details: Any, facts: Any
) -> Labelled:
    variables = {
        f"{key[0]}.{n}": (key[1:], x) for key, each in groups.items() for n, x in each.items()
    }
    about = {"details": details, "diagnostics": facts}
    return Labelled(attrs=about).having(variables | {"year": ("year", history.years)})
