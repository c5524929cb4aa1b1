"""The page for a fit."""

from collections.abc import Callable, Iterable

import numpy as np
from matplotlib.figure import Figure

from evaluation.plots import fits
from evaluation.report.pictures import Picture, picture
from evaluation.report.rendering import rendered
from evaluation.report.wording import called, capitalised
from mdp.display import figure
from policies.censuses.history import HistoryRows
from problems.fitting.result import Fit


def fit_page(fit: Fit) -> str:
    return rendered("fit.html", problem=fit.stated, **fit_facts(fit))


def fit_facts(fit: Fit) -> dict[str, object]:
    """All that the `fit_` templates need, beside the `problem`."""

    def each(draw: Callable[[Fit, str], Figure], names: Iterable[str]) -> list[Picture]:
        return [picture(draw(fit, name), called(name)) for name in names]

    facts, kills = fit.to_dict(), fits.recorded_kills(fit)
    assert fit.problem.draws
    rows = HistoryRows.from_data(fit.problem.draws.history)
    return {
        "fit": fit,
        "facts": facts,
        "fitted_years": fit.dataset["year"].values.tolist(),
        "record": _record(rows, kills),
        "fitted_courses": each(fits.fitted_population, fits.course_names(fit)),
        "kill_charts": each(fits.kill_chart, kills),
        "learnt": each(fits.prior_and_posterior, facts["priors"]),
        "residuals": each(fits.fit_residuals, fits.surveys_of(fit)),
        "forecast": picture(fits.fit_forecast(fit), "Forecast"),
        "forecast_years": fits.FORECAST_YEARS,
        "hunts": len(rows.after.kills),
    }


def _record(rows: HistoryRows, kills: dict[str, dict[int, float]]) -> dict[str, dict[int, str]]:
    """By heading and year, the counts and then the kills."""
    counts = {
        capitalised(called(name)): {
            year: x for year, x in zip(rows.years.tolist(), figures, strict=True) if np.isfinite(x)
        }
        for name, figures in rows.observed.readings.items()
    }
    taken = {f"Taken: {called(label)}": by_year for label, by_year in kills.items()}
    return {
        heading: {year: figure(x) for year, x in by_year.items()}
        for heading, by_year in (counts | taken).items()
        if by_year
    }
