"""A fit from start to finish."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mdp import InputError, Parameter, Problem
from mdp.advice import warn_of
from mdp.belief import Filter, Interval, interval, with_total
from mdp.errors import describe, unknown_name
from mdp.model import Model, Varying, start_state
from mdp.precision import in_float64
from mdp.stating import FIELDWORK, Names, as_settings, entry_of
from policies.censuses.history import History, history_sheet, read_history
from problems.fitting import trust
from problems.fitting.course import course, residuals
from problems.fitting.likelihood import CENSUS_CV, Likelihood, Surface
from problems.fitting.peaks import RULED_OUT, Climber, Peak
from problems.fitting.priors import REACH, Unknowns, unknowns_of
from problems.fitting.result import Fit
from problems.fitting.sampling import CHAINS, sample

METHODS = ("posterior", "likelihood")
FEWEST_YEARS, MOST_YEARS = 5, 200
WORLDS = 400  # draws that are followed through the years, and kept for policies and simulations
# A prior this wide, as z, claims no knowledge. The data must then rule out e^6 times its median.
VAGUE, FAR_ABOVE = 0.5, 6.0
IMPOSSIBLE = -600  # a year's log likelihood
_SIZES = {
    "draws": Parameter(500, low=50, high=100_000, whole=True),
    "seed": Parameter(0, low=0, whole=True),
    "retrospective": Parameter(0, "years", low=0, high=20, whole=True),
}


@dataclass
class _Found:
    """All as z."""

    best: Peak
    middle: np.ndarray
    ends: np.ndarray
    draws: np.ndarray  # by chain, draw and setting
    remarks: list[trust.Remark]
    facts: dict[str, Any] = field(default_factory=dict)
    diverged: np.ndarray | None = None


@in_float64
def estimate(
    problem: Problem,
    census: str | Path,
    asked: Mapping[str, Any],
    method: str,
    decimal: str | None,
    progress: Callable[[str], None],
    **sizes: int,
) -> Fit:
    began = time.perf_counter()
    if method not in METHODS:
        raise unknown_name("method of fitting", method, METHODS)
    draws, seed, peels = (x.set_to(name, sizes[name]).value for name, x in _SIZES.items())
    problem, unknowns, history, likelihood = _prepared(problem, census, asked, decimal)
    progress("compiling")
    surface, random = Surface.of(likelihood), np.random.default_rng(seed)
    climber = Climber(surface, np.full(len(unknowns.names), float(method == "posterior")))
    peaks = climber.peaks(random.permutation(unknowns.draws), progress)
    _require_informative(surface, unknowns, history, peaks)
    find = _posterior if method == "posterior" else _maximum
    found = find(climber, unknowns, peaks, draws, seed, progress)

    progress("following the population")
    flat = found.draws.reshape(-1, len(unknowns.names))
    worlds = flat[np.linspace(0, len(flat) - 1, WORLDS).astype(int)]
    herd = course(surface, worlds, random)
    figures = with_total(problem, likelihood.own, herd.states, herd.counts)
    checks, scores = _checked(surface, found, history)
    if peels:
        found.facts["mohns_rho"] = _mohns_rho(problem, climber, found.best, history, peels)
        found.remarks += trust.on_retrospect(found.facts["mohns_rho"], peels)
    remarks = [*found.remarks, *trust.on_draws(unknowns, flat, method == "posterior")]
    details = {
        "method": method,
        "estimates": _estimates(problem, unknowns, found),
        "priors": dict(zip(unknowns.names, unknowns.texts, strict=True)),
        "present": {name: interval(x[:, -1], 1.0) for name, x in figures.items()},
        "for_year": int(history.years[-1]),
        "doubts": [remark.text for remark in remarks if remark.doubt],
        "remarks": [*(x.text for x in remarks if not x.doubt), *history.notes, *unknowns.notes],
        "history": history.rows.to_data(),
    }
    groups = {
        ("posterior", "chain", "draw"): _with_derived(problem, unknowns.values(found.draws)),
        ("sample_stats", "chain", "draw"): {}
        if found.diverged is None
        else {"diverging": found.diverged},
        ("prior", "prior_draw"): unknowns.values(unknowns.draws),
        ("observed_data", "year"): history.record.sightings.readings,
        ("residual", "year"): scores,
        ("world", "world"): unknowns.values(worlds),
        ("present", "world"): {name: x[:, -1] for name, x in herd.states.items()},
        ("population", "year", "quantile"): _bands(figures),
        ("expected", "year", "quantile"): _bands(herd.surveyed),
    }
    details["seconds"] = time.perf_counter() - began
    fit = Fit(problem, _as_dataset(groups, history, details, found.facts | {"residuals": checks}))
    warn_of(fit.warnings)
    return fit


def _prepared(
    problem: Problem, census: str | Path, asked: Mapping[str, Any], decimal: str | None
) -> tuple[Problem, Unknowns, History, Likelihood]:
    problem = replace(problem, draws=None)
    if problem.scaled_to:
        problem = problem.scaled_to(
            problem, history_sheet(census, problem, [*problem.surveys], decimal)
        )
    if CENSUS_CV in asked and not (problem.surveys or problem.census_cv):
        problem = problem.with_census(0.2)
    if not (problem.surveys or problem.census_cv):
        raise InputError(
            f"A fit must allow for errors in the counts, but '{problem.name}' declares none. Give "
            "--census-cv 0.2, or --estimate census_cv."
        )
    error = (
        {}
        if problem.surveys
        else {CENSUS_CV: replace(FIELDWORK[CENSUS_CV], value=problem.census_cv)}
    )
    unknowns = unknowns_of({**error, **problem.params}, asked)
    model = Model.of(problem)
    start = start_state(problem, model)
    own = Filter.of(problem, model, start)
    if not own.coordinates.names:
        raise InputError(
            f"'{problem.name}' has no continuous state to count. Fit a model that has."
        )
    history = replace(
        read_history(census, [problem], own, start, decimal), from_origin=bool(own.origin)
    )
    _require_enough(history, unknowns)
    keys = [key for key in unknowns.names if entry_of(key)[0] in problem.params]
    varying = Varying.of(problem, keys, own.quotas.in_animals)
    known = {name: x for name, x in start.items() if name not in own.coordinates.states}
    parts = (varying, history.record, known, unknowns.priors, unknowns.names, len(history.years))
    return problem, unknowns, history, Likelihood(replace(own, trusting=True), *parts)


def _require_enough(history: History, unknowns: Unknowns) -> None:
    years, counted = len(history.rows.years), int(history.counted.sum())
    if years > MOST_YEARS:
        raise InputError(
            f"A fit takes at most {MOST_YEARS} years, but has {years}. Drop the earliest."
        )
    if counted < FEWEST_YEARS:
        raise InputError(
            f"A fit needs counts in at least {FEWEST_YEARS} years, but this history has {counted}. "
            "Add years, or take the settings from other studies."
        )
    if not (history.counted[-1] or history.record.follows[-1]):
        raise InputError(
            f"A fit needs a count in the last year, {history.years[-1]}, or every kill since the "
            "last count. Add them, or drop those years."
        )
    figures = np.isfinite([*history.record.sightings.readings.values()]).sum()
    if figures <= len(unknowns.names):
        raise InputError(
            f"{figures} figures cannot determine {len(unknowns.names)} settings. "
            "Hold some with --set."
        )


def _require_informative(
    surface: Surface, unknowns: Unknowns, history: History, peaks: list[Peak]
) -> None:
    nothing = np.zeros(len(unknowns.names))
    if not peaks:
        faulty = history.years[~np.isfinite(surface.followed(nothing)[1].expected)]
        where = f"in year {faulty[0]}" if len(faulty) else "in its slope"
        raise InputError(
            f"The likelihood is not finite {where}, at ({describe(unknowns.values(nothing))}) or "
            "any other settings tried. Look in the equations for a division by zero, or a root or "
            "logarithm of zero."
        )
    yearly = surface.followed(peaks[0].z)[1].expected
    if yearly.min() < IMPOSSIBLE:
        raise InputError(
            f"No settings make the record of year {history.years[yearly.argmin()]} possible. Check "
            "its figures and the year before, their units, and the priors."
        )
    slopes = np.array([surface(z, nothing)[1] for z in (peaks[0].z, *unknowns.draws[:20])])
    for name in np.array(unknowns.names)[~slopes.any(axis=0)]:
        raise InputError(
            f"'{name}' has no bearing on these counts. Leave it out, or hold it with --set."
        )


def _posterior(
    climber: Climber,
    unknowns: Unknowns,
    peaks: list[Peak],
    draws: int,
    seed: int,
    progress: Callable[[str], None],
) -> _Found:
    best, spread = peaks[0], unknowns.draws.std(axis=0)
    rivals = [peak for peak in peaks if peak.cost < best.cost + 2 * RULED_OUT]
    covariance = climber.covariance(best, spread)
    chains = sample(climber, rivals, covariance, draws, seed, progress)
    flat = chains.z.reshape(-1, len(spread))
    middle, ends = np.median(flat, axis=0), np.quantile(flat, [0.025, 0.975], axis=0).T
    allowed = ends.copy()
    for place, prior in enumerate(unknowns.priors):
        if spread[place] > VAGUE and prior.high > 1e3 * abs(prior.value(0, np)):
            alone = replace(climber, weights=1 - np.eye(len(spread))[place])
            peak = Peak(alone.cost(best.z), best.z)
            allowed[place, 1] = alone.profile(
                peak, place, 2 * covariance[place, place] ** 0.5, FAR_ABOVE
            )[0]
    # Chains that mix have already given any other peak its weight.
    others = (remark._replace(doubt=False) for remark in trust.on_peaks(unknowns, peaks))
    remarks = [
        *trust.on_chains(unknowns.names, chains),
        *trust.on_limits(unknowns, middle, allowed, True),
        *others,
    ]
    facts = {
        "r_hat": dict(zip(unknowns.names, chains.r_hat.tolist(), strict=True)),
        "effective_draws": dict(zip(unknowns.names, chains.effective.tolist(), strict=True)),
        "divergences": int(chains.diverged.sum()),
    }
    return _Found(best, middle, ends, chains.z, remarks, facts, chains.diverged)


def _maximum(
    climber: Climber,
    unknowns: Unknowns,
    peaks: list[Peak],
    draws: int,
    seed: int,
    progress: Callable[[str], None],
) -> _Found:
    """Intervals come from the profile, whose ridges may also lead to a further peak."""
    for _ in range(3):
        best, ends, further = peaks[0], [], []
        covariance = climber.covariance(best, 3.0)
        for place, name in enumerate(unknowns.names):
            progress(f"finding the range of {name}")
            step = min(covariance[place, place] ** 0.5, 1.0)
            sides = [climber.profile(best, place, sign * step) for sign in (-1, 1)]
            ends.append([end for end, _ in sides])
            further += [climber.climb(x.z) for _, ridge in sides for x in _after_a_valley(ridge)]
        peaks = climber.distinct([*peaks, *further])
        if peaks[0].cost > best.cost - 1e-3:
            break
    peaks = [best, *peaks[1:]]
    normal = np.random.default_rng(seed).multivariate_normal(
        best.z, covariance, (1, CHAINS * draws)
    )
    remarks = [
        *trust.on_limits(unknowns, best.z, np.array(ends), False),
        *trust.on_peaks(unknowns, peaks),
    ]
    others = [
        jax.tree.map(float, {"log_likelihood": -x.cost, **unknowns.values(x.z)})
        for x in peaks[1:]
        if x.cost < best.cost + 2 * RULED_OUT
    ]
    facts = {"log_likelihood": -best.cost, "other_peaks": others}
    return _Found(best, best.z, np.array(ends), normal.clip(-REACH, REACH), remarks, facts)


def _after_a_valley(ridge: list[Peak]) -> list[Peak]:
    rising = [later for earlier, later in pairwise(ridge) if later.cost < earlier.cost - 1e-3]
    return sorted(rising, key=lambda peak: peak.cost)[:1]


def _checked(
    surface: Surface, found: _Found, history: History
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each survey's residuals in a few numbers and by year. It adds to the remarks."""
    found.remarks += trust.on_kills(history.years, surface.followed(found.best.z)[1].borne)
    by_survey, checks = residuals(surface, found.best.z), {}
    for method in surface.likelihood.own.census.methods:
        figures = history.record.sightings.readings[method.name]
        if method.error == "lognormal":
            figures = np.log(
                figures + surface.likelihood.own.coordinates.least_readings[method.name]
            )
        if facts := trust.residual_facts(*by_survey[method.name], figures):
            checks[method.name] = jax.tree.map(float, facts)
            found.remarks += trust.on_residuals(method.name, facts)
    return checks, {name: scores for name, (scores, _) in by_survey.items()}


def _mohns_rho(
    problem: Problem, climber: Climber, best: Peak, history: History, peels: int
) -> float:
    """At the peaks, for the total or else the first count."""
    lasts, likelihood = np.flatnonzero(history.counted)[-peels - 1 : -1], climber.surface.likelihood
    if history.counted.sum() - peels < FEWEST_YEARS:
        raise InputError(
            f"Dropping {peels} years leaves fewer than {FEWEST_YEARS} with counts. Drop fewer."
        )

    def sizes(surface: Surface, z: np.ndarray) -> np.ndarray:
        herd = course(surface, z[None], None)
        return np.asarray(
            next(iter(with_total(problem, likelihood.own, herd.states, herd.counts).values()))[0]
        )

    whole, shifts = sizes(climber.surface, best.z), []
    for last in lasts:
        surface = Surface.of(likelihood.up_to(last + 1))
        shifts.append(
            sizes(surface, replace(climber, surface=surface).climb(best.z).z)[last] / whole[last]
            - 1
        )
    return float(np.mean(shifts))


def _estimates(problem: Problem, unknowns: Unknowns, found: _Found) -> dict[str, Interval]:
    with np.errstate(over="ignore"):
        points = {"value": found.middle, "low": found.ends[:, 0], "high": found.ends[:, 1]}
        columns = {key: unknowns.values(z) for key, z in points.items()}
    estimates = {
        name: {key: float(x[name]) for key, x in columns.items()} for name in unknowns.names
    }
    drawn, at_peak = (
        _with_derived(problem, x) for x in (unknowns.values(found.draws), columns["value"])
    )
    for name in problem.derived:
        estimates[name] = interval(drawn[name], 1.0)
        if found.diverged is None:
            estimates[name]["value"] = float(at_peak[name])
    return estimates


def _with_derived(problem: Problem, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    own = {key: np.ravel(x) for key, x in values.items() if entry_of(key)[0] in problem.params}
    shape = np.shape(next(iter(values.values())))

    def each() -> Iterable[Names]:
        for row in range(int(np.prod(shape))):
            changed = as_settings(problem.settings, {key: x[row] for key, x in own.items()})
            yield Names("parameter", problem.settings | changed)

    derived = {
        n: np.reshape([float(f(p)) for p in each()], shape) for n, f in problem.derived.items()
    }
    return {**values, **derived}


def _bands(figures: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: np.quantile(x, [0.5, 0.025, 0.975], axis=0).T for name, x in figures.items()}


def _as_dataset(
    groups: Mapping[tuple[str, ...], Any], history: History, details: Any, facts: Any
) -> Any:
    import xarray as xr

    variables = {
        f"{key[0]}.{n}": (key[1:], x) for key, each in groups.items() for n, x in each.items()
    }
    return xr.Dataset(
        variables, {"year": history.years}, {"details": details, "diagnostics": facts}
    )
