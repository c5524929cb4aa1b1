"""A history that carries on from a fit, and whatever it revises of the years that were fitted."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from mdp import InputError
from mdp.belief import Filter
from mdp.display import listed, years_in_words
from policies.censuses.history import History, HistoryRows, has_census

Columns = Mapping[str, np.ndarray]


def after_fit(history: History, fitted: HistoryRows, estimator: Filter) -> History:
    if history.rows.years[-1] < fitted.years[-1]:
        raise InputError(
            f"The history ends in year {history.rows.years[-1]}, but the policy was fitted up to "
            f"{fitted.years[-1]}. Give the later years too, with their numbers."
        )
    if (history.rows.years[0] - fitted.years[0]) % history.step:
        raise InputError(
            f"The policy was fitted to {fitted.years[-1]} and every {history.step} years before, "
            f"but the history has {history.rows.years[-1]}. Give the years of the same population."
        )
    rows = History.of(fitted, estimator).rows.then(history.rows)
    revisions = _revisions(fitted, rows, {*history.after_hunt} - {*history.on_next_row})
    revised = [f"the {kind} of {years_in_words(x)}" for kind, x in revisions.items() if x]
    checked = np.setdiff1d(fitted.years[fitted.trusted], revisions["counts"])
    rows = rows._replace(trusted=np.isin(rows.years, checked))
    note = (
        f"The fit is out of date: {listed(revised)} are not those that were fitted. They move the "
        "estimate of the herd, but not of the settings. Fit again."
    )
    return replace(
        history,
        rows=rows,
        from_origin=bool(estimator.origin and rows.years[0] == fitted.years[0]),
        remarks=history.remarks + (note,) * bool(revised),
        fitted=fitted,
    )


def require_same_population(history: History) -> None:
    """A few counts may have been corrected since the fit. If most differ, it is another record."""
    if not (fitted := history.fitted):
        return
    differing = _revisions(fitted, history.rows, set())["counts"]
    counted = fitted.years[has_census(fitted.observed)]
    changed = [year for year in differing if year in counted]
    if len(changed) > max(np.count_nonzero(counted >= min(changed, default=0)) / 2, 2):
        raise InputError(
            f"This history does not continue the one that was fitted: its counts of "
            f"{years_in_words(changed)} differ. Give the record of the same population, or fit "
            "again."
        )


def _revisions(
    fitted: HistoryRows, rows: HistoryRows, after_hunt: set[str]
) -> dict[str, list[int]]:
    """What comes after the last fitted census is news, unless the fit had it too."""
    years = np.arange(rows.years[0].clip(max=fitted.years[0]), fitted.years[-1] + 1)

    def changed(part: Callable[[HistoryRows], Columns], last: int) -> list[int]:
        differs = np.zeros(len(years), bool)
        for name in part(fitted).keys() | part(rows).keys():
            then, now = (
                x.by_year(part(x).get(name, np.full(len(x.years), np.nan)), years)
                for x in (fitted, rows)
            )
            was_fitted = (years <= last - (name in after_hunt)) | np.isfinite(then)
            differs |= was_fitted & ~np.isclose(now, then, rtol=1e-4, atol=0, equal_nan=True)
        return list(years[differs].tolist())

    last = fitted.last_counted
    return {
        "counts": changed(lambda x: x.observed.readings, last),
        "standard errors": changed(lambda x: x.observed.errors, last),
        "kills": changed(_harvests, last - 1),
        "weather records": changed(lambda x: x.after.weather, last - 1),
    }


def _harvests(rows: HistoryRows) -> Columns:
    """Each action's kill, or else the action itself."""
    kills = rows.after.kills
    return {
        name: np.where(rows.given, np.where(np.isnan(kill), action, kill), np.nan)
        for name, action in rows.after.action.items()
        for kill in [kills.get(name, np.nan)]
    }
