"""How many nodes an axis gets, and where.

Half go where a well-hunted herd spends its time. The rest cover the whole range, and thin out
towards zero no faster than geometrically, so that interpolation does not hand a small herd to an
empty node.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from mdp import Axis
from mdp.display import significant

# For one to four states: the fewest and the most nodes on an axis.
LEFT_POINTS = ((201, 601), (51, 121), (25, 41), (13, 19))
STATE_POINTS = ((201, 301), (41, 81), (21, 31), (11, 15))
SHARE_POINTS = (21, 21, 15, 9)
ACTION_POINTS = (101, 25, 11, 7)
# These keep a solve to seconds: entries in a year's matrix, and pairs of state and action.
ENTRIES, PAIRS = 6e6, 1.8e7
SWEEPS = 6  # the work of a solve with no horizon, in sweeps over every pair
# A pilot only roughly knows the best policy. These blur it: in logarithms, and in shares.
_COUNT_BLUR, _SHARE_BLUR = 0.35, 0.08
_STEPS, _BINS = 2001, 64


@dataclass(frozen=True)
class Points:
    """On each kind of axis."""

    state: int
    left: int
    share: int
    action: int

    @classmethod
    def of(
        cls, states: int, actions: int, outcomes: int, by_escapement: bool, horizon: int | None
    ) -> "Points":
        def within(budget: float, limits: tuple[int, int]) -> int:
            return int(np.clip(math.floor(budget ** (1 / states)), *limits))

        size, action = states - 1, ACTION_POINTS[actions - 1]
        pairs = PAIRS / max((horizon or 0) / SWEEPS, 1)
        state = within(pairs / (1 if by_escapement else action**actions), STATE_POINTS[size])
        left = within(ENTRIES / (outcomes * 2**states), LEFT_POINTS[size])
        return cls(state, left, min(SHARE_POINTS[size], left), action)


def count_axis(
    met: np.ndarray, few: float, top: float, points: int, unit: str, label: str = ""
) -> Axis:
    """`met` has the numbers of well-hunted herds. Differences far below `few` do not matter."""
    few = float(np.clip(few, 1e-4 * top, 0.02 * top))
    logs = np.linspace(np.log(few), np.log(top + few), _STEPS)
    counts = np.append(0, np.exp(logs[1:]) - few)
    usual = _below(np.log(met.clip(0, top) + few), logs, _COUNT_BLUR)
    share = 0.5 * usual + 0.25 * np.linspace(0, 1, _STEPS) + 0.25 * np.sqrt(counts / top)
    return Axis.points(_nodes(share, counts, top, points), unit=unit, label=label)


def share_axis(met: np.ndarray, points: int) -> Axis:
    shares = np.linspace(0, 1, _STEPS)
    return Axis.points(
        _nodes(0.6 * _below(met, shares, _SHARE_BLUR) + 0.4 * shares, shares, 1.0, points),
        unit="share",
    )


def _below(met: np.ndarray, places: np.ndarray, blur: float) -> np.ndarray:
    """The share of `met`, blurred, that lies below each place: from 0 to 1."""
    middles = np.quantile(met, (np.arange(_BINS) + 0.5) / _BINS)
    below = scipy.special.ndtr((places[:, None] - middles) / blur).mean(axis=1)
    return np.asarray((below - below[0]) / (below[-1] - below[0]))


def _nodes(share: np.ndarray, places: np.ndarray, top: float, points: int) -> list[float]:
    nodes = np.interp(np.linspace(0, 1, points), share, places)[:-1]
    digits = 2 + int(np.ceil(-np.log10((np.diff(nodes) / nodes[1:]).min()))) if points > 2 else 2
    return [*(significant(node, digits) for node in nodes), top]
