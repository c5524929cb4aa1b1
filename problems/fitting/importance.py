"""The posterior and the evidence, by adaptive importance sampling.

A proposal is learnt as in Cornuet et al. (2012): all draws so far are weighed against all proposals
so far, with the weights raised to the largest power that leaves enough of them effective, and a
mixture is fitted to those. The answer then comes from fresh draws of the last proposal alone, so
that its weights are an honest test of it. Their mean is the evidence.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit

from problems.fitting.convergence import pareto_shape
from problems.fitting.likelihood import Likelihood
from problems.fitting.mixtures import StudentMixture, effective, evenly_spread, log_sum

MOST_SHAPE = 0.7
# Every proposal gives this share to itself at twice the width, and the same to the peaks.
CAUTION = 0.05
MOST_STEPS, MOST_TRIES = 16, 3  # of learning before each try, and of fresh draws
# Fresh draws go on until enough are effective, or until they number so many for each that is
# wanted. They go past the first figure only while fewer than a third of those wanted are there.
USUAL_EFFORT, MOST_EFFORT = 4, 12

LogDensity = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Weighted:
    """Draws of z, each with the logarithm of its posterior density over its proposal's."""

    z: np.ndarray
    log_weights: np.ndarray

    @cached_property
    def weights(self) -> np.ndarray:
        return np.exp(self.log_weights - log_sum(self.log_weights)) + 1e-150

    @property
    def effective(self) -> float:
        return float(effective(self.weights)) if np.isfinite(self.log_weights).any() else 0.0

    @cached_property
    def shape(self) -> float:
        return pareto_shape(self.weights)

    @property
    def log_evidence(self) -> float:
        return float(log_sum(self.log_weights) - np.log(len(self.z)))

    @property
    def error(self) -> float:
        """The standard error of that, were the draws wholly random."""
        return float(np.sqrt(max(1 / max(self.effective, 1) - 1 / len(self.z), 0)))

    @property
    def sound(self) -> bool:
        """Weights that hardly differ have no tail, whatever shape is fitted to it."""
        return self.shape <= MOST_SHAPE or self.weights.max() < 1 / 200

    def joined(self, other: "Weighted") -> "Weighted":
        return Weighted(
            np.vstack([self.z, other.z]), np.append(self.log_weights, other.log_weights)
        )


@dataclass(eq=False)
class Run:
    """One run of the sampler, and every draw that it has scored."""

    likelihood: Likelihood
    peaks: StudentMixture  # a component for each
    random: np.random.Generator
    progress: Callable[[str], None]
    _proposals: Counter[LogDensity] = field(default_factory=Counter)  # and the draws from each
    _z: np.ndarray = field(init=False)
    # By draw, logarithms of its posterior density, and of its density summed over all proposed.
    _logs: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))

    def __post_init__(self) -> None:
        self._z = np.zeros((0, len(self.likelihood.unknowns)))

    @np.errstate(invalid="ignore", over="ignore")
    def sampled(self, wanted: int) -> Weighted:
        """Fresh draws that are worth so many equal ones, or the best that could be had.

        Called again, it goes on from all that it has learnt.
        """
        unknowns, again = self.likelihood.unknowns, len(self._z) > 0
        if not again:
            from_prior = unknowns.quantiles(evenly_spread(128, len(unknowns), self.random))
            self._scored(from_prior, self._log_prior)
            self._proposed(self.peaks.beside(self.peaks.widened(2), 0.3), self._step)
        for number in [MOST_TRIES] if again else range(MOST_TRIES):
            proposal = self._learnt(max(150, 25 * len(unknowns)) * 2**number)
            found = self._fresh(proposal, wanted, last=number >= MOST_TRIES - 1)
            if found.sound and found.effective >= wanted / 3:
                break
        return found

    @property
    def _step(self) -> int:
        return 256 if len(self.likelihood.unknowns) <= 8 else 512

    def _learnt(self, enough: int) -> StudentMixture:
        size, steps = len(self.likelihood.unknowns), 0
        while True:
            power, weights = self._tempered(max(40, 8 * size))
            fitted = StudentMixture.fitted(self._z, weights, self.random)
            proposal = fitted.beside(fitted.widened(2), CAUTION).beside(self.peaks, CAUTION)
            if steps == MOST_STEPS or (steps and power == 1 and effective(weights) >= enough):
                return proposal
            self.progress(f"finding the posterior, from {len(self._z):,} draws")
            self._proposed(proposal, self._step)
            steps += 1

    def _fresh(self, proposal: StudentMixture, wanted: int, last: bool) -> Weighted:
        found = self._proposed(proposal, 1 << (wanted - 1).bit_length())
        while found.effective < wanted:
            promising = last or found.effective > len(found.z) / (3 * MOST_EFFORT)
            effort = (
                MOST_EFFORT if found.effective < wanted / 3 or not found.sound else USUAL_EFFORT
            )
            if len(found.z) >= effort * wanted or not promising:
                break
            self.progress(f"sampling, with {found.effective:,.0f} of {wanted:,} draws effective")
            found = found.joined(self._proposed(proposal, 512))
        return found

    def _tempered(self, enough: int) -> tuple[float, np.ndarray]:
        """The largest power of the weights that leaves enough effective, and those weights."""
        posterior, proposed = self._logs

        def weighed(power: float) -> Weighted:
            return Weighted(self._z, power * (posterior - proposed))

        power = next((x for x in 0.8 ** np.arange(50) if weighed(x).effective >= enough), 1e-8)
        return power, weighed(power).weights

    def _proposed(self, proposal: StudentMixture, count: int) -> Weighted:
        return self._scored(proposal.draws(count, self.random), proposal.log_density)

    def _scored(self, z: np.ndarray, log_density: LogDensity) -> Weighted:
        posterior = self._log_prior(z) + self.likelihood(z)
        self._logs[1] = np.logaddexp(self._logs[1], np.log(len(z)) + log_density(self._z))
        self._proposals[log_density] += len(z)
        proposed = log_sum(np.array([np.log(n) + each(z) for each, n in self._proposals.items()]))
        self._z = np.vstack([self._z, z])
        self._logs = np.hstack([self._logs, [posterior, proposed]])
        return Weighted(z, posterior - log_density(z))

    def _log_prior(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(self.likelihood.unknowns.log_densities(z).sum(axis=1))


def bridged(
    likelihood: Likelihood, z: np.ndarray, random: np.random.Generator
) -> tuple[float, float]:
    """The log evidence and its standard error, from draws of the posterior (Meng and Wong 1996)."""
    fitted, held = np.array_split(z, 2)
    proposal = StudentMixture.fitted(fitted, np.ones(len(fitted)), random)
    of_posterior, of_proposal = (
        likelihood(x) + likelihood.unknowns.log_densities(x).sum(axis=1) - proposal.log_density(x)
        for x in (held, proposal.draws(len(held), random))
    )
    evidence = np.median(of_posterior)
    for _ in range(50):
        up, down = expit(of_proposal - evidence), expit(evidence - of_posterior)
        evidence += np.log(up.mean() / down.mean())
    variance = sum(x.var() / x.mean() ** 2 / len(x) for x in (up, down))
    return float(evidence), float(np.sqrt(variance))
