"""The posterior and the maximum of the likelihood, each with its ranges and its remarks."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import jax
import numpy as np

from problems.fitting import trust
from problems.fitting.peaks import FAR_ABOVE, RULED_OUT, Climber, Peak
from problems.fitting.priors import Unknowns
from problems.fitting.sampling import CHAINS, sample

VAGUE = 0.5  # a prior this wide, as z, claims no knowledge, so the data must set its upper limit


@dataclass
class Found:
    """All as z."""

    best: Peak
    middle: np.ndarray
    ends: np.ndarray
    draws: np.ndarray  # by chain, draw and setting
    remarks: list[trust.Remark]
    facts: dict[str, Any] = field(default_factory=dict)
    diverged: np.ndarray | None = None


def posterior(
    climber: Climber,
    unknowns: Unknowns,
    peaks: list[Peak],
    draws: int,
    seed: int,
    progress: Callable[[str], None],
) -> Found:
    best, spread = peaks[0], unknowns.draws.std(axis=0)
    rivals = [peak for peak in peaks if peak.cost < best.cost + 2 * RULED_OUT]
    covariance = climber.covariance(best, spread)
    chains = sample(climber, rivals, covariance, draws, seed, progress)
    flat = chains.z.reshape(-1, len(spread))
    middle, ends = np.median(flat, axis=0), np.quantile(flat, [0.025, 0.975], axis=0).T
    allowed = ends.copy()
    for place, prior in enumerate(unknowns.priors):
        if spread[place] > VAGUE and prior.high > 1e3 * abs(prior.value(0, np)):
            alone = replace(climber, weights=1 - np.eye(len(spread))[place])
            peak = Peak(alone.cost(best.z), best.z)
            allowed[place, 1] = alone.profile(
                peak, place, 2 * covariance[place, place] ** 0.5, FAR_ABOVE
            )[0]
    # Chains that mix have already given any other peak its weight.
    others = (remark._replace(doubt=False) for remark in trust.on_peaks(unknowns, peaks))
    remarks = [
        *trust.on_chains(unknowns.names, chains),
        *trust.on_limits(unknowns, middle, allowed, True),
        *others,
    ]
    facts = {
        "r_hat": dict(zip(unknowns.names, chains.r_hat.tolist(), strict=True)),
        "effective_draws": dict(zip(unknowns.names, chains.effective.tolist(), strict=True)),
        "divergences": int(chains.diverged.sum()),
    }
    return Found(best, middle, ends, chains.z, remarks, facts, chains.diverged)


def maximum(
    climber: Climber,
    unknowns: Unknowns,
    peaks: list[Peak],
    draws: int,
    seed: int,
    progress: Callable[[str], None],
) -> Found:
    """Intervals come from the profile, whose ridges may also lead to a further peak."""
    for _ in range(3):
        best, ends, further = peaks[0], [], []
        covariance = climber.covariance(best, 3.0)
        for place, name in enumerate(unknowns.names):
            progress(f"finding the range of {name}")
            step = min(covariance[place, place] ** 0.5, 1.0)
            sides = [climber.profile(best, place, sign * step) for sign in (-1, 1)]
            ends.append([end for end, _ in sides])
            further += [climber.climb(x.z) for _, ridge in sides for x in _after_a_valley(ridge)]
        peaks = climber.distinct([*peaks, *further])
        if peaks[0].cost > best.cost - 1e-3:
            break
    peaks = [best, *peaks[1:]]
    progress("walking round the peak")
    walk = climber.walk(best, covariance, CHAINS * draws, np.random.default_rng(seed))
    remarks = [
        *trust.on_limits(unknowns, best.z, np.array(ends), False),
        *trust.on_peaks(unknowns, peaks),
    ]
    others = [
        jax.tree.map(float, {"log_likelihood": -x.cost, **unknowns.values(x.z)})
        for x in peaks[1:]
        if x.cost < best.cost + 2 * RULED_OUT
    ]
    facts = {"log_likelihood": -best.cost, "other_peaks": others}
    return Found(best, best.z, np.array(ends), walk[None], remarks, facts)


def _after_a_valley(ridge: list[Peak]) -> list[Peak]:
    rising = [later for earlier, later in pairwise(ridge) if later.cost < earlier.cost - 1e-3]
    return sorted(rising, key=lambda peak: peak.cost)[:1]
