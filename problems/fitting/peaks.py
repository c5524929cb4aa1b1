"""The peaks of a likelihood or a posterior, and how it falls away from the highest.

A cost is minus the logarithm of either. Slopes are finite differences, which fit in one batch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from problems.fitting.likelihood import IMPOSSIBLE, Likelihood
from problems.fitting.mixtures import evenly_spread
from problems.fitting.threads import side_by_side

# Climbs go on in rounds of so many, for as long as each round finds a new peak that matters.
STARTS, MOST_ROUNDS = 8, 3
TRIED, NEIGHBOURS, UNCHOSEN = 256, 6, 3
# Half the 95% point of chi-squared. A point that is lower by less cannot be ruled out.
RULED_OUT = 1.92
MATTERS = 15.0  # a peak that is lower by more holds no weight, however broad it is
FAR_ABOVE = 6.0  # as z: for a scale, 400 times a prior's median
_LOST = 1e12  # stands for an infinite cost, which a line search cannot use


class Peak(NamedTuple):
    cost: float
    z: np.ndarray


@dataclass(frozen=True)
class Climber:
    likelihood: Likelihood
    weights: np.ndarray  # of the priors
    # The relative gain at which a climb ends. A sampler needs only to be near a peak.
    precision: float = 1e-12

    def costs(self, z: np.ndarray) -> np.ndarray:
        priors = self.likelihood.unknowns.log_densities(z)
        return np.asarray(-self.likelihood(z) - np.where(self.weights, priors, 0.0).sum(axis=1))

    def cost(self, z: np.ndarray) -> float:
        return float(self.costs(z[None])[0])

    def with_slope(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost is infinite where either is not finite."""
        central = self.precision < 1e-8 or 2 * len(z) < self.likelihood.batch
        steps = (1e-5 if central else 1e-7) * np.eye(len(z))
        costs = self.costs(np.vstack([z, z + steps, *[z - steps] * central]))
        if not np.isfinite(costs).all():
            return np.inf, np.zeros(len(z))
        behind = costs[len(z) + 1 :] if central else costs[0]
        return costs[0], (costs[1 : len(z) + 1] - behind) / ((1 + central) * steps[0, 0])

    def climb(self, start: np.ndarray, held: int | None = None, precision: float = 0.0) -> Peak:
        start, met = start.clip(*self._bounds.T), list[Peak]()

        def softened(z: np.ndarray) -> tuple[float, np.ndarray]:
            """Far from a peak the cost is vast, and its logarithm is the easier to descend."""
            cost, slope = self.with_slope(z)
            met.append(Peak(cost, z.copy()))
            floor = min(met[0].cost, _LOST)
            scale = 1 + max(min(cost, _LOST) - floor, 0)
            return (floor + np.log(scale), slope / scale) if cost > floor else (cost, slope)

        bounds = [(x, x) if n == held else self._bounds[n] for n, x in enumerate(start)]
        options = {
            "ftol": max(precision, self.precision),
            "gtol": 1e-7,
            "maxfun": 400,
            "maxcor": 30,
        }
        minimize(softened, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return min(met, key=lambda point: point.cost)

    def peaks(self, random: np.random.Generator, progress: Callable[[str], None]) -> list[Peak]:
        """Distinct, and the highest first."""
        peaks: list[Peak] = []
        for number in range(MOST_ROUNDS):
            starts, known = self._starts(random), max(len(weighty(peaks)), 1)
            for done, peak in enumerate(side_by_side(self.climb, starts), 1 + number * STARTS):
                progress(f"climbing from start {done} of {(number + 1) * STARTS}")
                peaks.append(peak)
            peaks = self.distinct(peaks)
            if len(weighty(peaks)) <= known:
                break
        if peaks and self.likelihood.yearly(peaks[0].z).min() < IMPOSSIBLE:
            progress("climbing from far beyond the priors")
            return self.distinct([*peaks, *side_by_side(self.climb, self._far_starts())])
        return peaks

    def distinct(self, found: list[Peak]) -> list[Peak]:
        kept: list[Peak] = []
        for peak in sorted(found, key=lambda peak: peak.cost):
            if np.isfinite(peak.cost) and all(self._apart(peak, other) for other in kept):
                kept.append(peak)
        return kept

    @np.errstate(invalid="ignore")
    def covariance(self, peak: Peak, widest: float | np.ndarray) -> np.ndarray:
        """From the curvature, but in no direction wider than the SDs `widest`."""
        size = len(peak.z)
        widest, each = np.broadcast_to(widest, size), np.eye(size)

        def bends(steps: np.ndarray) -> np.ndarray:
            ahead, behind = self.costs(np.vstack([peak.z + steps, peak.z - steps])).reshape(2, -1)
            return np.nan_to_num(ahead + behind - 2 * peak.cost, posinf=0)

        # A tenth of each setting's SD, with the others held.
        steps = 0.1 / np.sqrt(np.maximum(bends(1e-3 * each * widest) / 1e-6, 1)) * widest
        one, other = np.triu_indices(size)
        together = np.zeros((size, size))
        together[one, other] = together[other, one] = bends((each[one] + each[other]) * steps / 2)
        alone = np.diag(together) / 4
        curvature = 2 * (together - alone - alone[:, None]) * np.outer(*[widest / steps] * 2)
        sizes, directions = np.linalg.eigh(curvature)
        return np.asarray(
            directions / np.maximum(sizes, 1) @ directions.T * np.outer(widest, widest)
        )

    def profile(
        self, peak: Peak, place: int, step: float, highest: float = np.inf
    ) -> tuple[float, list[Peak]]:
        """The z, going by `step`, at which this setting is ruled out whatever the others are.

        It is infinite if none is, up to `highest`. With it come the points of the ridge on the way.
        """
        ridge, lean = [peak], np.eye(len(peak.z))[place]
        ends = np.minimum(self._bounds[place], highest)
        while True:
            last, least = ridge[-1], min(point.cost for point in ridge)
            move = np.clip(last.z[place] + step, *ends) - last.z[place]
            if move * np.sign(step) < 1e-9:
                return np.copysign(np.inf, step), ridge
            point = self.climb(last.z + move * lean, place, 1e-8)
            before, after = (np.sqrt(max(x.cost - least, 0) / RULED_OUT) for x in (last, point))
            if after > 1.3 and abs(step) > 1e-3:
                step /= 2
            elif after >= 1:
                return last.z[place] + move * (1 - before) / (after - before), ridge
            else:
                lean, step = (point.z - last.z) / move, step * (1.6 if after - before < 0.25 else 1)
                ridge.append(point)

    @cached_property
    def _bounds(self) -> np.ndarray:
        unknowns = self.likelihood.unknowns
        tabulated = np.array([prior.nodes[[1, -2]] for prior in unknowns.priors])
        within = np.clip(unknowns.reach, tabulated[:, :1], tabulated[:, 1:])
        return np.where(self.weights[:, None], within, unknowns.reach)

    def _starts(self, random: np.random.Generator) -> np.ndarray:
        """Draws from the priors, of which most are better than all their neighbours.

        That is topographical search (Törn and Viitanen 1992). The rest are not chosen at all, so
        that they may lie under a peak that no draw came near.
        """
        unknowns = self.likelihood.unknowns
        tried = unknowns.quantiles(evenly_spread(TRIED, len(unknowns), random))
        # A range such as 0..1e11 gives no draw of a likely size, and the model's own value may.
        stated = [prior.stated for prior in unknowns.priors] + random.normal(size=tried.shape)
        vast = [prior.open_above and all(prior.bounded) for prior in unknowns.priors]
        tried[1::2] = np.where(vast, stated, tried)[1::2]
        tried = tried.clip(*self._bounds.T)
        costs, scaled = self.costs(tried), tried / (tried.std(axis=0) + 1e-12)
        neighbours = cdist(scaled, scaled).argsort(axis=1)[:, 1 : NEIGHBOURS + 1]
        order = np.lexsort([costs, costs >= costs[neighbours].min(axis=1)])
        return np.vstack([tried[order[: STARTS - UNCHOSEN]], tried[:UNCHOSEN]])

    def _far_starts(self) -> np.ndarray:
        """One setting at a time is far out, since the data may lie beyond a cliff such as ruin."""
        size = len(self._bounds)
        middle = self.likelihood.unknowns.quantiles(np.full((1, size), 0.5))
        return np.vstack([middle + np.diag(0.75 * (end - middle[0])) for end in self._bounds.T])

    def _apart(self, lower: Peak, higher: Peak) -> bool:
        """Whether a valley lies between them, and not only a bend in one ridge."""
        place = int(np.abs(lower.z - higher.z).argmax())
        if abs(lower.z[place] - higher.z[place]) < 0.05:
            return False
        between = higher.z + np.outer([0.4, 0.7, 0.2, 0.95, 0.1, 0.03], lower.z - higher.z)
        dips = between[self.costs(between) > lower.cost + 1e-3]
        if lower.cost > higher.cost + 2 * RULED_OUT:
            return bool(len(dips))
        return any(self.climb(z, place, 1e-9).cost > lower.cost + 1e-3 for z in dips)


def weighty(peaks: list[Peak]) -> list[Peak]:
    return [peak for peak in peaks if peak.cost < peaks[0].cost + MATTERS]
