"""Draws from a posterior by whichever sampler can be trusted, and the evidence for that trust."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from problems.fitting import convergence
from problems.fitting.importance import MOST_SHAPE, Run, Weighted, bridged
from problems.fitting.mixtures import StudentMixture, log_sum, resampled
from problems.fitting.peaks import Climber, Peak, weighty
from problems.fitting.threads import side_by_side

CHAINS, RUNS = 4, 2  # each run of importance sampling gives two of the chains
MOST_R_HAT, FEWEST_EFFECTIVE = 1.05, 100
# Runs disagree if their log evidences differ by more than this, and by four standard errors.
EVIDENCE_APART = 0.2


@dataclass(frozen=True)
class Sample:
    z: np.ndarray  # by chain, draw and setting
    log_evidence: float
    evidence_error: float
    diverged: np.ndarray  # by chain and draw, whether it or any draw thinned out before it did
    divergences: int = 0
    transitions: int = 0  # of NUTS, before thinning
    weighted: Weighted | None = None  # what importance sampling took its draws from
    fault: str = ""  # why importance sampling is not to be trusted

    @property
    def sampler(self) -> str:
        return "importance" if self.weighted else "nuts"

    @cached_property
    def r_hat(self) -> np.ndarray:
        return np.array([convergence.r_hat(x) for x in np.moveaxis(self.z, -1, 0)])

    @cached_property
    def effective(self) -> np.ndarray:
        """Draws that were taken from weighted ones are worth no more than those."""
        sizes = [convergence.effective_draws(x) for x in np.moveaxis(self.z, -1, 0)]
        return np.minimum(sizes, self.weighted.effective if self.weighted else np.inf)


def sample(
    climber: Climber,
    peaks: list[Peak],
    sampler: str,
    draws: int,
    random: np.random.Generator,
    progress: Callable[[str], None],
) -> Sample:
    """So many `draws` for each chain, under the priors of the climber's likelihood."""
    laplace, fault = _about_peaks(climber, weighty(peaks)), ""
    if sampler == "nuts":
        starts, covariance = (
            np.resize(laplace.means, (CHAINS, len(peaks[0].z))),
            laplace.covariances[0],
        )
    else:
        found = _by_importance(climber, laplace, draws, random, progress)
        if sampler == "importance" or not found.fault:
            return found
        flat = found.z.reshape(-1, found.z.shape[-1])
        covariance = 0.8 * np.cov(flat.T) + 0.2 * laplace.covariances[0]
        starts, fault = found.z[:, 0], found.fault
    from problems.fitting import nuts  # NumPyro is slow to import

    chains = nuts.sample(climber, starts, covariance, draws, random, progress)
    evidence = bridged(climber.likelihood, np.vstack([*chains.z.swapaxes(0, 1)]), random)
    counts = int(chains.diverged.sum()), chains.transitions
    return Sample(chains.z, *evidence, chains.diverged > 0, *counts, fault=fault)


def _about_peaks(climber: Climber, peaks: list[Peak]) -> StudentMixture:
    """Laplace's approximation, but with a fair share for a peak that it may underrate."""
    spread = climber.likelihood.unknowns.spread
    covariances = np.array([climber.covariance(peak, spread) for peak in peaks])
    masses = np.linalg.slogdet(covariances)[1] / 2 - [peak.cost for peak in peaks]
    shares = 0.7 * np.exp(masses - log_sum(masses)) + 0.3 / len(peaks)
    return StudentMixture(shares, np.array([peak.z for peak in peaks]), covariances)


def _by_importance(
    climber: Climber,
    laplace: StudentMixture,
    draws: int,
    random: np.random.Generator,
    progress: Callable[[str], None],
) -> Sample:
    """Runs that nearly succeed get a second go, which takes a fraction of the time of NUTS."""
    runs = [Run(climber.likelihood, laplace, x, progress) for x in random.spawn(RUNS)]
    found = _judged(runs, draws, random)
    assert found.weighted
    if found.fault and found.weighted.effective >= FEWEST_EFFECTIVE:
        return _judged(runs, draws, random)
    return found


def _judged(runs: list[Run], draws: int, random: np.random.Generator) -> Sample:
    each = CHAINS // RUNS * draws
    first, second = side_by_side(lambda run: run.sampled(max(each, 400)), runs)
    z = [x.z[random.permutation(resampled(x.weights, each, random))] for x in (first, second)]
    both, calm = first.joined(second), np.zeros((CHAINS, draws), bool)
    apart = abs(first.log_evidence - second.log_evidence)
    found = Sample(
        np.reshape(z, (CHAINS, draws, -1)), both.log_evidence, both.error, calm, weighted=both
    )
    faults = {
        f"a few draws hold too much of the weight (Pareto shape {both.shape:.2f}, over "
        f"{MOST_SHAPE})": not both.sound,
        f"its draws are worth only {both.effective:.0f} independent ones": (
            both.effective < 2 * FEWEST_EFFECTIVE
        ),
        "two independent runs disagree": found.r_hat.max() > MOST_R_HAT
        or apart > max(EVIDENCE_APART, 4 * np.hypot(first.error, second.error)),
    }
    return replace(found, fault=next((text for text, holds in faults.items() if holds), ""))
