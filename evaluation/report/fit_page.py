"""The pages of fitted herds that need no long simulation: a fit alone, and many units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from evaluation.plots.fits import FORECAST_YEARS, fit_forecast
from evaluation.report.decision import QuotaDecision, TableRequest
from evaluation.report.evidence import Grounds
from evaluation.report.pictures import picture
from evaluation.report.rendering import rendered
from mdp import Problem
from mdp.precision import in_float64
from policies.solved import SolvedPolicy
from problems.fitting.result import Fit


@dataclass(frozen=True)
class FittedHerd:
    problem: Problem
    decision: QuotaDecision
    evidence: Grounds

    @classmethod
    @in_float64
    def of(
        cls,
        problem: Problem,
        fits: Sequence[Fit],
        request: TableRequest,
        policy: SolvedPolicy | None = None,
        progress: Callable[[str], None] | None = None,
        in_brief: bool = False,
    ) -> "FittedHerd":
        decision = QuotaDecision.of(policy or problem, request, progress)
        advice = decision.table.advice
        return cls(problem, decision, Grounds.of(problem, fits, request.census, advice, in_brief))

    def noting(self, notes: Sequence[str]) -> "FittedHerd":
        table = replace(self.decision.table, notes=(*self.decision.table.notes, *notes))
        return replace(self, decision=replace(self.decision, table=table))

    @property
    def doubts(self) -> tuple[str, ...]:
        assert self.problem.draws
        return self.problem.draws.doubts

    @property
    def verdict(self) -> str:
        """On all its fits together."""
        if self.doubts:
            return "Do not trust"
        fits = [drawn.fit for drawn in self.evidence.fits]
        return "Passed every check" if fits and not any(x.notes for x in fits) else "See the notes"


def fit_page(fit: Fit, request: TableRequest, progress: Callable[[str], None] | None) -> str:
    herd = FittedHerd.of(fit.problem, [fit], request, progress=progress)
    # The forecast starts where the fit ends, so later years would put it out of date.
    forecast = None if request.census else picture(fit_forecast(fit), "Forecast")
    return rendered(
        "fit.html",
        problem=herd.problem,
        herd=herd,
        forecast=forecast,
        forecast_years=FORECAST_YEARS,
    )


def units_page(units: Mapping[str, FittedHerd | str]) -> str:
    """A unit that failed has the reason in place of its herd. At least one must have a herd."""
    herds = [herd for herd in units.values() if isinstance(herd, FittedHerd)]
    return rendered(
        "units.html", problem=herds[0].problem, units=units, solved=bool(herds[0].decision.policy)
    )
