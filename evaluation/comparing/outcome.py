"""What one policy came to in one world, and how that differs from another on the same weather."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from evaluation.findings import on_target
from evaluation.simulation.path_findings import discounted_totals, ending
from evaluation.simulation.simulator import Paths
from evaluation.trial.trial import Trial
from mdp.stating import ON_TARGET


@dataclass(frozen=True)
class Outcome:
    """Totals are over all the years of a path, undiscounted."""

    total: float
    total_sd: float
    extinction: float  # the share of paths extinct at the end
    no_hunt: float  # the share of surviving years with no harvest
    capped: float  # and in which the world allowed less than was asked
    discounted: bool  # whether `scores` differ from the totals
    scores: list[float]  # each path's total, with any discount and terminal reward
    final_population: float  # its mean at the last census, with none for one that is lost
    falling: bool
    on_target: float | None = None  # the share of years

    @property
    def score(self) -> float:
        return float(np.mean(self.scores))

    @property
    def total_se(self) -> float:
        return self.total_sd / math.sqrt(len(self.scores))

    def lead_over(self, other: "Outcome") -> tuple[float, float]:
        """The mean difference in score and its standard error, path by path."""
        return _mean_and_error(np.subtract(self.scores, other.scores))

    def columns(self, discounted: bool) -> dict[str, float]:
        score, error = _mean_and_error(np.array(self.scores))
        return {
            "total": self.total,
            "total_se": self.total_se,
            "total_sd": self.total_sd,
            **({"discounted_total": score, "discounted_total_se": error} if discounted else {}),
            "extinction_probability": self.extinction,
            "extinction_se": math.sqrt(self.extinction * (1 - self.extinction) / len(self.scores)),
            "no_hunt_probability": self.no_hunt,
            "capped_probability": self.capped,
            "final_population": self.final_population,
            "falling": self.falling,
            **({} if self.on_target is None else {"on_target": self.on_target}),
        }


def measure(trial: Trial, paths: Paths) -> dict[str, Any]:
    """The fields of an `Outcome`, as plain data."""
    alive, discounted = ~paths.extinct[:-1], discounted_totals(trial, paths)

    def share(happened: np.ndarray | None) -> float:
        return np.nan if happened is None or not alive.any() else happened[alive].mean()

    return {
        "total": paths.totals.mean(),
        "total_sd": _spread(paths.totals),
        "extinction": paths.extinct[-1].mean(),
        "no_hunt": share(trial.no_hunt(paths.actions, paths.outputs)),
        "capped": share(paths.capped),
        **(
            {"on_target": on_target(trial.problem.aim, paths.outputs[ON_TARGET], alive)}
            if trial.problem.aim.target
            else {}
        ),
        "discounted": discounted is not None,
        "scores": paths.totals if discounted is None else discounted,
        **dict(zip(("final_population", "falling"), ending(trial, paths), strict=True)),
    }


def falling_note(years: int, where: str) -> str:
    return (
        f"The population is still falling after {years} years {where}, so this result may not "
        "last. Try more years."
    )


def _mean_and_error(values: np.ndarray) -> tuple[float, float]:
    return float(values.mean()), _spread(values) / math.sqrt(len(values))


def _spread(values: np.ndarray) -> float:
    """The standard deviation, shifted so that equal values give exactly zero."""
    return float((values - values[0]).std(ddof=1))
