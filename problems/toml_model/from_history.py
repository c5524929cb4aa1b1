"""What a fit takes from its history, where the model file has left it out."""

import numpy as np

from mdp import Names, Problem
from mdp.files import Sheet, column_name
from mdp.precision import in_float64
from policies.censuses.weather import mean_and_sd
from problems.toml_model.herd import Herd
from problems.toml_model.settings import AUTOMATIC, stated_by_class

# With no count to go by, the herd is first taken to be so many times its yearly kill.
_HERD_PER_KILL = 10


def with_history(herd: Herd, problem: Problem, sheet: Sheet) -> Problem:
    """With each covariate's mean and SD, and a start."""
    found: dict[str, float] = {}
    for name in herd.covariates.names:
        law = mean_and_sd(sheet, name, "Check the column, or take the covariate out of the model.")
        found |= dict(zip((f"{name}_mean", f"{name}_sd"), law, strict=True))
    if problem.start is None:
        found |= {f"{name}_start": x for name, x in _usual_herd(herd, problem, sheet).items()}
    missing = {name: x for name, x in found.items() if problem.settings[name] == AUTOMATIC}
    return problem.with_settings(**missing) if missing else problem


@in_float64
def _usual_herd(herd: Herd, problem: Problem, sheet: Sheet) -> dict[str, float]:
    """Of the size that the surveys suggest. It is only the middle of a very wide first belief."""
    p, shares = Names("parameter", problem.settings), _stable_shares(herd, problem)

    def median(column: str, whole: bool) -> float:
        if column_name(column) not in sheet.columns:
            return np.nan
        figures = sheet.numbers(column, blank=np.nan, whole=whole)
        return float(np.median(figures[figures > 0])) if (figures > 0).any() else np.nan

    one, two = (Names("class", {n: size * x for n, x in shares.items()}) for size in (1, 2))
    # An index says less of the size than a count does, and a ratio says nothing.
    sizes: dict[bool, list[float]] = {False: [], True: []}
    for name, survey in problem.surveys.items():
        each, doubled = (float(survey.detected(p) * survey.figure(s, p, None)) for s in (one, two))
        if doubled > 1.5 * each:
            whole = isinstance(survey.of, str) or survey.error == "poisson"
            sizes[bool(survey.detection_cv)].append(median(name, whole) / each)
    by_class = [median(name, True) / share for name, share in shares.items()]
    by_kills = [_HERD_PER_KILL * median(f"{action}_quota", True) for action in herd.hunts]
    guesses = (sizes[False], by_class, sizes[True], by_kills, [100.0])
    size = next(np.nanmedian(x) for x in guesses if np.isfinite(x).any())
    usual = {name: float(f"{size * share:.3g}") for name, share in shares.items()}
    largest = stated_by_class("largest", herd.classes, problem.settings)
    return usual | {name: min(usual[name], top) for name, top in largest.items()}


def _stable_shares(herd: Herd, problem: Problem) -> dict[str, float]:
    """Of each class, under the mean rates with no hunt and no crowding."""
    p, life = Names("parameter", problem.settings), herd.life
    chances = [chance(p) for chance in herd.environments.values()] or [1.0]
    rates = sum(x * np.asarray(life.rates(p, n, len(chances))) for n, x in enumerate(chances))
    growths, shapes = np.linalg.eig((life.targets.T * rates) @ life.origins)
    shares = np.abs(shapes[:, growths.real.argmax()])
    shares = np.maximum(shares / shares.sum(), 0.01 / len(shares))
    return dict(zip(herd.classes, shares.tolist(), strict=True))
