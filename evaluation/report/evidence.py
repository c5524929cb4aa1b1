"""What lies behind a fitted herd's decision: its record, and each fit of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from evaluation.plots import fits as charts
from evaluation.plots.kobe import kobe_plot
from evaluation.report.pictures import Picture, picture
from evaluation.report.wording import called, capitalised
from mdp import Advice, Problem
from mdp.belief import Filter
from mdp.display import figure
from mdp.model import Model, start_state
from mdp.rivals import by_fit
from policies.advising.hedged_advice import HedgedAdvice
from policies.censuses.history import HistoryRows
from policies.censuses.reading import read_history
from policies.censuses.revisions import after_fit
from policies.censuses.sources import RecordFiles
from problems.fitting.result import Fit


@dataclass(frozen=True)
class DrawnFit:
    """`name` is empty unless it has rivals."""

    name: str
    fit: Fit
    courses: list[Picture]
    kobe: list[Picture]
    learnt: list[Picture]
    residuals: list[Picture]

    @classmethod
    def of(cls, name: str, fit: Fit, in_brief: bool) -> "DrawnFit":
        def each(draw: Callable[[Fit, str], Figure], names: Iterable[str]) -> list[Picture]:
            return [picture(draw(fit, name), called(name)) for name in names]

        shown = charts.surveys_of(fit) if in_brief else charts.course_names(fit)
        kobe = [kobe_plot(fit, through_time=False)] if fit.group("last_status") else []
        return cls(
            name,
            fit,
            each(charts.fitted_population, shown),
            [picture(x, "The stock and the fishing, against those that give MSY") for x in kobe],
            [] if in_brief else each(charts.prior_and_posterior, fit.group("prior")),
            [] if in_brief else each(charts.fit_residuals, charts.surveys_of(fit)),
        )


@dataclass(frozen=True)
class Grounds:
    """`fits` is empty if only their problem is at hand, which holds the record and no checks."""

    record: dict[str, dict[int, str]]  # by heading and year
    last_fitted: int
    fits: list[DrawnFit]
    kills: list[Picture]
    weights_now: Mapping[str, float]  # of rivals, if later years have moved them

    @classmethod
    def of(
        cls,
        problem: Problem,
        fits: Sequence[Fit],
        census: RecordFiles | None,
        advice: Advice | None,
        in_brief: bool = False,
    ) -> "Grounds":
        """`fits` are in the order of `problem.fits`. `in_brief` leaves out most charts."""
        assert problem.draws
        fitted = HistoryRows.from_data(problem.draws.history)
        rows = _continued(problem, fitted, census) if census else fitted
        drawn = [
            DrawnFit.of(weighed.name, fit, in_brief)
            for weighed, fit in zip(problem.fits, fits, strict=False)
        ]
        taken = charts.recorded_kills(fits[0].problem) if fits and not in_brief else {}
        weights = {}
        if census and isinstance(advice, HedgedAdvice):
            weights = by_fit([*advice.belief], np.array([*advice.belief.values()]))
        return cls(
            _record(problem, rows),
            int(fitted.years[-1]),
            drawn,
            [picture(charts.kill_chart(fits[0], name), called(name)) for name in taken],
            {name: float(x) for name, x in weights.items()},
        )


def _continued(problem: Problem, fitted: HistoryRows, census: RecordFiles) -> HistoryRows:
    model, problems = Model.of(problem), [problem, *(fit.problem for fit in problem.fits)]
    start = start_state(problem, model)
    lead = Filter.of(problem, model, start)
    history = read_history(census.as_one(problem), problems, lead, start, census.decimal)
    return after_fit(history, fitted, lead).rows


def _record(problem: Problem, rows: HistoryRows) -> dict[str, dict[int, str]]:
    """The counts, any tags, the kills and any covariates."""

    def by_year(figures: np.ndarray) -> dict[int, float]:
        pairs = zip(rows.years.tolist(), figures.tolist(), strict=True)
        return {year: x for year, x in pairs if np.isfinite(x)}

    kills = charts.recorded_kills(problem, rows)
    columns = {capitalised(called(n)): by_year(x) for n, x in rows.observed.readings.items()}
    columns |= {f"Tags: {called(name)}": by_year(x) for name, x in rows.tags.items()}
    columns |= {f"Taken: {called(label)}": x for label, x in kills.items()}
    columns |= {capitalised(called(n)): by_year(rows.after.weather[n]) for n in problem.covariates}
    return {
        heading: {year: figure(x) for year, x in column.items()}
        for heading, column in columns.items()
        if column
    }
