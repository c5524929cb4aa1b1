"""The two ways to come by a fit."""

from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdp import Problem
from mdp.advice import warn_of
from policies.censuses.sources import Census, RecordFiles
from problems.fitting.request import FitRequest

if TYPE_CHECKING:
    from problems.fitting.result import Fit


def fit(
    problem: Problem,
    census: Census,
    estimate: Mapping[str, Any] | Iterable[str] = (),
    *,
    method: str = "posterior",
    sampler: str = "auto",
    draws: int = 500,
    seed: int = 0,
    retrospective: int = 0,
    decimal: str | None = None,
    trust: Collection[int] = (),
    indices: Iterable[str] = (),
    cv_file: str | Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> "Fit":
    """Estimate the settings that carry a prior, from a file of counts and kills.

    Several files are joined by year. `cv_file` has the CV of each figure, under the same headings.
    `indices` are the headings of the indices of "biomass", or "all".

    `estimate` adds settings, by name or with a prior each. One that was given a value by
    `with_settings` is held. The method "posterior" takes four chains of so many `draws`, and
    "likelihood" finds the maximum, with priors only as limits. The `sampler` "auto" is importance
    sampling, and then NUTS if that cannot be trusted. `retrospective` drops up to so many of the
    last years, to see how the estimates shift. The figures of the years in `trust` are not
    questioned.
    """
    from problems.fitting import estimating
    from problems.fitting.threads import one_blas_thread

    names = [estimate] if isinstance(estimate, str) else estimate
    asked = dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)
    request = FitRequest(
        estimate=asked,
        method=method,
        sampler=sampler,
        draws=draws,
        seed=seed,
        retrospective=retrospective,
        trust=trust,
        indices=[indices] if isinstance(indices, str) else [*indices],
    )
    files = RecordFiles.of(census, cv_file, decimal)
    with one_blas_thread():
        fitted = estimating.estimate(problem, files, request, progress or (lambda _: None))
    warn_of(fitted.warnings)
    return fitted


def load_fit(path: str | Path, problem: Problem | None = None) -> "Fit":
    """The fit in a file, of `problem`, or else of the model that it holds or names.

    It is refused if the dynamics, surveys, errors or priors have changed. The plan may.
    """
    from problems.fitting.reading import read_fit

    return read_fit(path, problem)


def weigh_fits(fits: Mapping[str, "Fit"]) -> Problem:
    """One problem for rival fits of the same record, by name. It is used as a fit's `problem` is.

    Each counts by its evidence, which depends on its priors. `fits` of the result has each one's
    `name` and `weight`. The models must have the same states, actions and plan.
    """
    from problems.fitting.weighing import weighed

    return weighed(fits, next(iter(fits), ""))
