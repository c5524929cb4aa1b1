"""The peaks of a likelihood or a posterior, and how it falls away from the highest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from problems.fitting.likelihood import Surface
from problems.fitting.priors import REACH

STARTS, TRIED_FOR_EACH = 8, 12
# Half the 95% point of chi-squared. A point that is lower by less cannot be ruled out.
RULED_OUT = 1.92
FAR_ABOVE = 6.0  # as z: for a scale, 400 times a prior's median
_LOST = 1e12  # stands for an infinite cost, which a line search cannot use


class Peak(NamedTuple):
    cost: float
    z: np.ndarray


@dataclass(frozen=True)
class Climber:
    surface: Surface
    weights: np.ndarray  # of the priors

    def climb(self, start: np.ndarray, held: int | None = None, precision: float = 1e-12) -> Peak:
        def softened(z: np.ndarray) -> tuple[float, np.ndarray]:
            """Far from a peak the cost is vast, and its logarithm is the easier to descend."""
            cost, slope = self.surface(z, self.weights)
            scale = 1 + max(min(cost, _LOST) - floor, 0)
            return (floor + np.log(scale), slope / scale) if cost > floor else (cost, slope)

        bounds = [(x, x) if place == held else (-REACH, REACH) for place, x in enumerate(start)]
        floor, options = (
            min(self.cost(start), _LOST),
            {"ftol": precision, "gtol": 1e-7, "maxfun": 400},
        )
        found = minimize(
            softened, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return Peak(self.cost(found.x), found.x)

    def cost(self, z: np.ndarray) -> float:
        return self.surface(z, self.weights)[0]

    def peaks(self, draws: np.ndarray, progress: Callable[[str], None]) -> list[Peak]:
        """Distinct, and the highest first. Each start is the best of a few `draws`."""
        found: list[Peak] = []
        groups = (
            draws[: STARTS * TRIED_FOR_EACH].clip(-REACH, REACH).reshape(STARTS, TRIED_FOR_EACH, -1)
        )
        for number, group in enumerate(groups, start=1):
            progress(f"climbing from start {number} of {STARTS}")
            # Half of the starts are less choosy, so that they do not all lie under one peak.
            found.append(self.climb(min(group[: 2 if number % 2 else None], key=self.cost)))
        return self.distinct(found)

    def distinct(self, found: list[Peak]) -> list[Peak]:
        kept: list[Peak] = []
        for peak in sorted(found, key=lambda peak: peak.cost):
            if np.isfinite(peak.cost) and all(self._apart(peak, other) for other in kept):
                kept.append(peak)
        return kept

    def covariance(self, peak: Peak, widest: float | np.ndarray) -> np.ndarray:
        """From the curvature, but in no direction wider than the SDs `widest`."""
        steps, widest = 1e-4 * np.eye(len(peak.z)), np.broadcast_to(widest, len(peak.z))
        slopes = [
            self.surface(peak.z + x, self.weights)[1] - self.surface(peak.z - x, self.weights)[1]
            for x in steps
        ]
        curvature = np.array(slopes) / 2e-4 * np.outer(widest, widest)
        sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        return np.asarray(
            directions / np.maximum(sizes, 1) @ directions.T * np.outer(widest, widest)
        )

    def profile(
        self, peak: Peak, place: int, step: float, reach: float = REACH
    ) -> tuple[float, list[Peak]]:
        """The z, going by `step`, at which this setting is ruled out whatever the others are.

        It is infinite if none is. With it come the points of the ridge on the way.
        """
        ridge, lean = [peak], np.eye(len(peak.z))[place]
        while True:
            last, least = ridge[-1], min(point.cost for point in ridge)
            if last.z[place] * np.sign(step) >= reach - 1e-9:
                return np.copysign(np.inf, step), ridge
            move = np.clip(last.z[place] + step, -reach, reach) - last.z[place]
            point = self.climb((last.z + move * lean).clip(-REACH, REACH), place, 1e-8)
            before, after = (np.sqrt(max(x.cost - least, 0) / RULED_OUT) for x in (last, point))
            if after > 1.3 and abs(step) > 1e-3:
                step /= 2
            elif after >= 1:
                return last.z[place] + move * (1 - before) / (after - before), ridge
            else:
                lean, step = (point.z - last.z) / move, step * (1.6 if after - before < 0.25 else 1)
                ridge.append(point)

    def walk(
        self, peak: Peak, covariance: np.ndarray, count: int, random: np.random.Generator
    ) -> np.ndarray:
        """Points in proportion to their likelihood, by adaptive Metropolis.

        A normal law would do if ridges were straight. They seldom are.
        """
        here, points, size, scale = peak, [peak.z], len(peak.z), 1.0
        root, reach = np.linalg.cholesky(covariance), np.maximum(np.abs(peak.z), FAR_ABOVE)
        for step in range(1, 2 * count):
            z = here.z + scale * root @ random.standard_normal(size)
            cost = self.cost(z) if (np.abs(z) <= reach).all() else np.inf
            taken = cost < here.cost + random.exponential()
            here, scale = (
                Peak(cost, z) if taken else here,
                scale * np.exp((taken - 0.25) / step**0.5),
            )
            points.append(here.z)
            if step % 200 == 0:
                root = np.linalg.cholesky(np.cov(np.transpose(points)) + 0.01 * covariance)
        return np.array(points[::2])

    def _apart(self, lower: Peak, higher: Peak) -> bool:
        """Whether a valley lies between them, and not only a bend in one ridge."""
        place = int(np.abs(lower.z - higher.z).argmax())
        if abs(lower.z[place] - higher.z[place]) < 0.05:
            return False
        between = (
            higher.z + share * (lower.z - higher.z) for share in (0.03, 0.1, 0.2, 0.4, 0.7, 0.95)
        )
        far = lower.cost > higher.cost + 2 * RULED_OUT
        return far or any(self.climb(z, place, 1e-9).cost > lower.cost + 1e-3 for z in between)
