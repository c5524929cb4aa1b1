"""The page for a fit."""

from collections.abc import Callable

from matplotlib.figure import Figure

from evaluation.plots import fits
from evaluation.report.pictures import Picture, picture
from evaluation.report.rendering import rendered
from evaluation.report.wording import called
from problems.fitting.result import Fit


def fit_page(fit: Fit) -> str:
    def each(draw: Callable[[Fit, str], Figure], names: list[str]) -> list[Picture]:
        return [picture(draw(fit, name), called(name)) for name in names]

    return rendered(
        "fit.html",
        fit=fit,
        facts=fit.to_dict(),
        problem=fit.stated,
        years=fit.dataset["year"].values,
        courses=each(fits.fitted_population, fits.course_names(fit)),
        learnt=each(fits.prior_and_posterior, [*fit.to_dict()["priors"]]),
        residuals=each(fits.fit_residuals, fits.surveys_of(fit)),
        forecast=picture(fits.fit_forecast(fit), "Forecast"),
    )
