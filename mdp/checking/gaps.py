"""How far two sources of advice are apart, in what a manager is told to take."""

from dataclasses import dataclass

import numpy as np

from mdp.advice import one_year, quotas_of
from mdp.display import figure, percent
from mdp.model import Model, Point
from mdp.stating import Problem

# As shares of the mean harvest.
LARGE, ROUNDING = 0.2, 1e-7

Harvests = tuple[Point, Point]  # the actions and the outputs at many censuses


@dataclass(frozen=True)
class Gap:
    """For a named action every change is large, and there are no amounts."""

    subject: str
    share_large: float
    unit: str = ""
    mean: float = 0.0  # of the harvest itself
    usual: float = 0.0  # 19 in 20 are within this
    most: float = 0.0

    def __str__(self) -> str:
        if self.most:
            usual, most, mean = map(figure, (self.usual, self.most, self.mean))
            return (
                f"{self.subject} differs by up to {f'{usual} {self.unit}'.strip()} in 19 of 20, "
                f"and by {most} at worst, on a mean of {mean}"
            )
        if self.share_large:
            return f"{self.subject} differs in {percent(self.share_large, decimals=1)} of cases"
        return f"{self.subject} is the same"


def harvest_of(model: Model, states: Point, actions: Point, times: np.ndarray) -> Harvests:
    return actions, one_year(model, states, actions, times).outputs


def gaps_between(problem: Problem, first: Harvests, second: Harvests) -> list[Gap]:
    """In each named action and each quota. Other actions stand in only if there is no quota."""
    quotas = {name: quota for name, quota in quotas_of(problem).items() if name in first[1]}
    gaps = []
    for name, axis in problem.actions.items():
        pair = np.array([first[0][name], second[0][name]])
        if axis.names:
            gaps.append(Gap(f"'{name}'", float(np.mean(pair[0] != pair[1]))))
        elif not quotas:
            gaps.append(_between_amounts(f"'{name}'", axis.unit, pair, whole=False))
    for name, quota in quotas.items():
        pair = np.array([first[1][name], second[1][name]])
        gaps.append(_between_amounts(f"the quota '{quota.label}'", quota.unit, pair, quota.whole))
    return gaps


def _between_amounts(subject: str, unit: str, pair: np.ndarray, whole: bool) -> Gap:
    mean = float(np.abs(pair).mean())
    moves = np.abs(pair[0] - pair[1])
    moves = moves.round() if whole else np.where(moves > ROUNDING * mean, moves, 0.0)
    share_large = float(np.mean(moves > max(LARGE * mean, 1.0 if whole else 0.0)))
    usual = float(np.quantile(moves, 0.95, method="higher"))
    return Gap(subject, share_large, unit, mean, usual, float(moves.max()))
