"""From a problem and a file to a likelihood, or to the reason why there is none."""

from dataclasses import replace

import numpy as np

from mdp import InputError, Problem
from mdp.belief import Filter, settings_read
from mdp.display import as_text
from mdp.errors import describe
from mdp.model import Model, Varying, start_state
from mdp.stating import FIELDWORK, entry_of
from policies.censuses.history import History, zero_in_words
from policies.censuses.reading import history_sheet, read_history
from policies.censuses.sources import RecordFiles
from policies.censuses.unused import UnusedColumn
from problems.fitting.indices import only_chosen, with_indices
from problems.fitting.likelihood import CENSUS_CV, IMPOSSIBLE, Likelihood, StateSpaceModel
from problems.fitting.peaks import Peak
from problems.fitting.priors import Unknowns, unknowns_of
from problems.fitting.request import FitRequest

FEWEST_YEARS, MOST_YEARS = 5, 200


def prepared(
    problem: Problem, files: RecordFiles, request: FitRequest
) -> tuple[Problem, History, Likelihood]:
    problem = with_indices(replace(problem, draws=None), request.indices, bool(files.cvs))
    asked, census, decimal = request.estimate, files.as_one(problem), files.decimal
    unchosen: tuple[UnusedColumn, ...] = ()
    if problem.scaled_to:
        sheet = history_sheet(census, problem, [*problem.surveys, *request.indices], decimal)
        problem = problem.scaled_to(problem, sheet)
        if request.indices:
            census, unchosen = only_chosen(sheet, problem)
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
    model = Model.of(problem)
    start = start_state(problem, model)
    estimator = Filter.of(problem, model, start)
    if not estimator.coordinates.names:
        raise InputError(
            f"'{problem.name}' has no continuous state to count. Fit a model that has."
        )
    history = read_history(census, [problem], estimator, start, decimal)
    history = replace(history, from_origin=bool(estimator.origin), unused=history.unused + unchosen)
    trusted = files.years_in(request.trust, history.rows.years)
    history = _without_zeros(history.trusting(trusted), estimator)
    idle = _idle_settings(problem, estimator, history) - asked.keys()
    params = {n: replace(x, prior=None) if n in idle else x for n, x in problem.params.items()}
    unknowns = unknowns_of({**error, **params}, asked)
    notes = (
        f"'{name}' is not estimated, since each figure that it describes has its own error, or "
        f"none was taken. It stays at {as_text(params[name].value)} for future counts."
        for name in sorted(idle)
    )
    unknowns = replace(unknowns, notes=(*unknowns.notes, *notes))
    _require_enough(history, unknowns)
    keys = [key for key in unknowns.names if entry_of(key)[0] in problem.params]
    varying = Varying.of(problem, keys, estimator.quotas.in_animals)
    known = {name: x for name, x in start.items() if name not in estimator.coordinates.states}
    fitted = StateSpaceModel(replace(estimator, trusting=True), varying, history.record, known)
    return problem, history, Likelihood.of(fitted, unknowns, request.room)


def _without_zeros(history: History, estimator: Filter) -> History:
    """A 0 that no later count answers may be a collapse, of which the fit then knows nothing."""
    readings = history.record.observed.readings
    for name, zeros in history.zeros(estimator).items():
        if years := [year for year in zeros if year not in history.trusted]:
            note = (zero_in_words(name, years, "It is left out of the fit."),)
            answered = (readings[name][history.years > years[-1]] > 0).any()
            history = replace(
                history.without([(name, year) for year in years]),
                remarks=history.remarks + note * bool(answered),
                doubts=history.doubts + note * (not answered),
            )
    return history


def _idle_settings(problem: Problem, estimator: Filter, history: History) -> set[str]:
    """Those with a prior that belong to surveys, and on which no figure of this record depends."""
    read = settings_read(estimator, history.record.observed)
    of_surveys = settings_read(estimator)
    return {name for name in of_surveys - read if problem.params[name].prior is not None}


def _require_enough(history: History, unknowns: Unknowns) -> None:
    years, counted = len(history.years) - history.looks_ahead, int(history.counted.sum())
    if years > MOST_YEARS:
        raise InputError(
            f"A fit takes at most {MOST_YEARS} years, but has {years}. Drop the earliest."
        )
    if counted < FEWEST_YEARS:
        raise InputError(
            f"A fit needs counts in at least {FEWEST_YEARS} years, but this history has {counted}. "
            "Add years, or take the settings from other studies."
        )
    if not history.can_be_followed:
        raise InputError(
            f"A fit needs a count in the last year, {history.years[-1]}, or the kills since the "
            "last count. Add them, or drop those years."
        )
    figures = np.isfinite([*history.record.observed.readings.values()]).sum()
    if figures <= len(unknowns.names):
        raise InputError(
            f"{figures} figures cannot determine {len(unknowns.names)} settings. "
            "Hold some with --set."
        )


def require_informative(likelihood: Likelihood, history: History, peaks: list[Peak]) -> None:
    unknowns = likelihood.unknowns
    z = peaks[0].z if peaks else np.zeros(len(unknowns))
    yearly = likelihood.yearly(z)
    if not peaks:
        faulty = history.years[~np.isfinite(yearly)]
        where = f"in year {faulty[0]}" if len(faulty) else "in its slope"
        raise InputError(
            f"The likelihood is not finite {where}, at ({describe(unknowns.values(z))}) or any "
            "other settings tried. Look in the equations for a division by zero, or a root or "
            "logarithm of zero."
        )
    if yearly.min() < IMPOSSIBLE:
        raise InputError(
            f"No settings make the record of year {history.years[yearly.argmin()]} possible. Check "
            "its figures and the year before, their units, and the priors."
        )
    idle = np.ones(len(z), bool)
    for about in (z, *unknowns.quantiles(np.random.default_rng(0).random((20, len(z))))):
        if idle.any():
            first, *moved = likelihood(np.vstack([about, about + 0.5 * np.eye(len(z))]))
            idle &= np.isclose(moved, first, rtol=1e-13, atol=0)
    for name in np.array(unknowns.names)[idle]:
        raise InputError(
            f"'{name}' has no bearing on these counts. Leave it out, or hold it with --set."
        )
