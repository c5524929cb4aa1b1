"""Rival fits of one record, weighed by their evidence: Bayesian model averaging."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import softmax

from mdp import InputError, Problem
from mdp.advice import warn_of
from mdp.display import chance, listed, years_in_words
from mdp.model import Point
from mdp.stating import WeighedFit
from policies.censuses.history import HistoryRows
from policies.storage.container import FIT, read_container
from problems.fitting.reading import StaleFitError, read_fit
from problems.fitting.result import Fit
from problems.loading import stored_model

MOST_FITS = 8
_LEAST_WEIGHT = 1e-300  # so that later years can still bring a model back


def read_rivals(paths: Sequence[str | Path], problem: Problem | None) -> Problem:
    """A fit of another TOML model is opened with the model that it holds, under this one's plan.

    With no `problem`, it is the model that the first fit holds.
    """
    if len(paths) == 1:
        return read_fit(paths[0], problem).problem
    _require_few(len(paths))
    problem = problem or stored_model(read_container(paths[0], FIT), Path(paths[0]).name)
    if problem is None:
        raise InputError(f"'{paths[0]}' holds no code. Name the model that was fitted.")
    names = [Path(path).name for path in paths]
    names = names if len(set(names)) == len(names) else [*map(str, paths)]
    fits, stale = dict[str, Fit](), dict[str, StaleFitError]()
    for name, path in zip(names, paths, strict=True):
        if any(Path(path).resolve() == Path(other).resolve() for other in paths[: len(fits)]):
            raise InputError(f"'{path}' is given twice, which would double its weight. Keep one.")
        try:
            fits[name] = read_fit(path, problem)
        except StaleFitError as error:
            stale[name] = error
            fits[name] = read_fit(path, _held_model(path, problem, error))
    if len(stale) == len(fits):
        raise next(iter(stale.values()))
    weighed_problem = weighed(fits, next(name for name in fits if name not in stale))
    warn_of(
        f"'{x}' keeps the model that was fitted, under the plan of '{problem.name}'." for x in stale
    )
    return weighed_problem


def weighed(fits: Mapping[str, Fit], lead: str) -> Problem:
    """The problem of the fit called `lead`, standing for them all. They start as equally likely."""
    _require_few(len(fits))
    for name, fit in fits.items():
        if fit.log_evidence is None:
            raise InputError(
                f"Fits are weighed by their evidence, but '{name}' has none, since it is a maximum "
                "or comes from an earlier release. Fit again, without --method likelihood."
            )
        if differences := _differences(fits[lead], fit):
            raise InputError(
                f"Only fits of the same record can be weighed, but '{lead}' and '{name}' differ in "
                f"{listed(differences)}. Fit both to one history."
            )
        if _unknown_detections(fit) != _unknown_detections(fits[lead]):
            raise InputError(
                f"Rival models must agree on which surveys have a `detection_cv`, but '{lead}' and "
                f"'{name}' do not. Estimate the detection under a prior instead, and fit again."
            )
    weights = softmax([fit.log_evidence for fit in fits.values()]).clip(_LEAST_WEIGHT).tolist()
    problem, rivals = fits[lead].problem, [fit.problem for fit in fits.values()]
    assert problem.draws
    weather = {n: x for fit in fits.values() for n, x in fit.history["weather"].items()}
    draws = replace(
        problem.draws,
        history={**problem.draws.history, "weather": weather},
        doubts=tuple(f"'{n}': {doubt}" for n, fit in fits.items() for doubt in fit.warnings),
        fits=tuple(map(WeighedFit, fits, weights, rivals)),
    )
    return replace(problem, draws=draws)


def weights_in_words(problem: Problem) -> str:
    shares = listed(
        f"{fit.name} {chance(fit.weight, digits=2, least=1e-3)}" for fit in problem.fits
    )
    return (
        f"By their evidence, the fits have the weights {shares}. These depend on the priors: a "
        "vaguer one costs a model weight. They compare these models alone."
    )


def _require_few(count: int) -> None:
    if not 1 <= count <= MOST_FITS:
        raise InputError(f"From 1 to {MOST_FITS} fits can be weighed, but there are {count}.")


def _held_model(path: str | Path, planned: Problem, stale: StaleFitError) -> Problem:
    from problems.toml_model.replanning import with_plan_of

    dataset, name = read_container(path, FIT), Path(path).name
    if not (planned.toml_source and "toml_source" in dataset.attrs):
        raise InputError(
            f"{stale} Rivals that are written in Python must be one model, with a setting that "
            "chooses among them."
        )
    source = with_plan_of(planned.toml_source, dataset.attrs["toml_source"])
    held = stored_model(dataset.noting(toml_source=source), name)
    assert held
    return held


def _unknown_detections(fit: Fit) -> list[str]:
    return [name for name, survey in fit.stated.surveys.items() if survey.detection_cv]


def _differences(one: Fit, other: Fit) -> list[str]:
    """In the figures that each was fitted to. A covariate is no figure, so one may lack it."""
    first, second = (fit.dataset["year"].values for fit in (one, other))
    rows = [HistoryRows.from_data(fit.history) for fit in (one, other)]
    if not (np.array_equal(first, second) and np.array_equal(rows[0].years, rows[1].years)):
        return [f"their years ({' and '.join(years_in_words(x.years.tolist()) for x in rows)})"]

    def differing(noun: str, years: np.ndarray, these: Point, those: Point) -> list[str]:
        blank = np.full(len(years), np.nan)
        return [
            f"the {noun} '{name}' of {years_in_words(years[~same].tolist())}"
            for name in {**these, **those}
            for pair in [(these.get(name, blank), those.get(name, blank))]
            if not (same := np.isclose(*pair, rtol=1e-6, equal_nan=True)).all()
        ]

    shared = rows[0].after.weather.keys() & rows[1].after.weather.keys()
    weather = ({name: x.after.weather[name] for name in shared} for x in rows)
    return [
        *differing("figures for", first, one.group("observed_data"), other.group("observed_data")),
        *differing("kills by", rows[0].years, *(x.known_kills for x in rows)),
        *differing("records of", rows[0].years, *weather),
    ]
