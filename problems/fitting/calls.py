"""The two ways to come by a fit."""

from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdp import Problem

if TYPE_CHECKING:
    from problems.fitting.result import Fit


def fit(
    problem: Problem,
    census: str | Path,
    estimate: Mapping[str, Any] | Iterable[str] = (),
    *,
    method: str = "posterior",
    sampler: str = "auto",
    draws: int = 500,
    seed: int = 0,
    retrospective: int = 0,
    decimal: str | None = None,
    trust: Collection[int] = (),
    progress: Callable[[str], None] | None = None,
) -> "Fit":
    """Estimate the settings that carry a prior, from a file of counts and kills.

    `estimate` adds settings, by name or with a prior each. One that was given a value by
    `with_settings` is held. The method "posterior" takes four chains of so many `draws`, and
    "likelihood" finds the maximum, with priors only as limits. The `sampler` "auto" is importance
    sampling, and then NUTS if that cannot be trusted. `retrospective` drops up to so many of the
    last years, to see how the estimates shift. The figures of the years in `trust` are not
    questioned.
    """
    from problems.fitting import estimating

    names = [estimate] if isinstance(estimate, str) else estimate
    asked = dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)
    sizes = {"draws": draws, "seed": seed, "retrospective": retrospective}
    return estimating.estimate(
        problem,
        census,
        asked,
        method,
        sampler,
        decimal,
        trust,
        progress or (lambda _: None),
        **sizes,
    )


def load_fit(path: str | Path, problem: Problem | None = None) -> "Fit":
    """The fit in a file, of `problem`, or else of the model that it holds or names.

    It is refused if the dynamics, surveys, errors or priors have changed. The plan may.
    """
    from problems.fitting.reading import read_fit

    return read_fit(path, problem)
