"""Draws from the posterior, by NumPyro's No-U-Turn sampler.

It runs on a scale where the posterior is nearly standard normal: first by the curvature at the
peak, and then by a trial run. That needs far less warming up than learning the scale from nothing.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from mdp.display import percent
from mdp.model import compiled, cores
from mdp.precision import in_float64
from problems.fitting.likelihood import Likelihood
from problems.fitting.peaks import Climber, Peak

CHAINS, BATCH = 4, 50
WARM_UP = 50
DEEPEST_TREE = 7
ACCEPTANCE, CAREFUL_ACCEPTANCE = 0.9, 0.98  # the second, with shorter steps, after any trouble
# Chains whose R-hat is above this are run again, so many times as long.
MIXED, THINNING = 1.03, 4


@dataclass(frozen=True)
class Chains:
    z: np.ndarray  # by chain, draw and setting
    diverged: np.ndarray

    @property
    def r_hat(self) -> np.ndarray:
        return np.asarray(split_gelman_rubin(self.z))

    @property
    def effective(self) -> np.ndarray:
        sizes = np.asarray(effective_sample_size(self.z))
        return np.where(sizes > 0, sizes, self.diverged.size).clip(max=self.diverged.size)


def sample(
    climber: Climber,
    peaks: list[Peak],
    covariance: np.ndarray,
    draws: int,
    seed: int,
    progress: Callable[[str], None],
) -> Chains:
    """Chains start around each of `peaks` in turn, so that R-hat can tell if they do not mix."""
    random, done = np.random.default_rng(seed), []
    total = CHAINS * (2 + _batches(draws))

    @in_float64
    def chain(
        root: np.ndarray, count: int, acceptance: float, start: np.ndarray, key: np.ndarray
    ) -> Any:
        cost, slope = climber.surface(start, climber.weights)
        target = jax.device_put((climber.surface.likelihood, start, root, acceptance))
        state, found = _begun(target, cost, root.T @ slope, key), []
        for _ in range(count):
            state, batch = _advanced(target, state)
            found.append(jax.tree.map(np.asarray, batch))
            done.append(True)
            progress(f"sampling, {percent(len(done) / total)}")
        return jax.tree.map(lambda *x: np.concatenate(x), *found)

    def run(
        covariance: np.ndarray, count: int, starts: Any, acceptance: float = ACCEPTANCE
    ) -> Chains:
        work = partial(chain, np.linalg.cholesky(covariance), count, acceptance)
        keys = random.integers(2**32, size=(CHAINS, 2), dtype=np.uint32)
        alone = [] if done else [work(starts[0], keys[0])]  # so that one thread compiles
        with ThreadPoolExecutor(cores()) as pool:
            found = [*alone, *pool.map(work, starts[len(alone) :], keys[len(alone) :])]
        return Chains(*jax.tree.map(lambda *x: np.stack(x), *found))

    def near(peak: Peak) -> np.ndarray:
        z = random.multivariate_normal(peak.z, covariance)
        return z if climber.cost(z) < peak.cost + 10 * len(z) else peak.z

    trial = run(covariance, 2, [near(peaks[number % len(peaks)]) for number in range(CHAINS)])

    def following(earlier: Chains, thinning: int, acceptance: float) -> Chains:
        later = earlier.z[:, -max(earlier.z.shape[1] * 3 // 4, 1) :].reshape(-1, len(covariance))
        learnt = 0.8 * np.atleast_2d(np.cov(later.T)) + 0.2 * covariance
        found = run(learnt, _batches(thinning * draws), earlier.z[:, -1], acceptance)
        z, diverged = (x[:, -thinning * draws :: thinning] for x in (found.z, found.diverged))
        return Chains(z, diverged)

    chains = following(trial, 1, ACCEPTANCE)
    thinning = 1 if chains.r_hat.max() <= MIXED else THINNING
    if thinning == 1 and not chains.diverged.any():
        return chains
    total += CHAINS * _batches(thinning * draws)
    return following(chains, thinning, CAREFUL_ACCEPTANCE)


def _batches(draws: int) -> int:
    return -(-(WARM_UP + draws) // BATCH)


def _kernels(target: tuple[Likelihood, Array, Array, Array], first: ParamInfo, key: Array) -> Any:
    likelihood, start, root, acceptance = target
    begin, advance = hmc(
        lambda x: likelihood.cost(start + root @ x, jnp.ones(len(x)))[0], algo="NUTS"
    )
    options = {"target_accept_prob": acceptance, "max_tree_depth": DEEPEST_TREE}
    return begin(
        first, WARM_UP, step_size=0.4, adapt_mass_matrix=False, rng_key=key, **options
    ), advance


@compiled
def _begun(target: Any, cost: Array, slope: Array, key: Array) -> Any:
    state, _ = _kernels(target, ParamInfo(jnp.zeros_like(slope), cost, slope), key)
    return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)


@compiled
def _advanced(target: Any, state: Any) -> Any:
    _, advance = _kernels(
        target, ParamInfo(state.z, state.potential_energy, state.z_grad), state.rng_key
    )

    def step(state: Any, _: None) -> Any:
        state = advance(state)
        return state, (target[1] + target[2] @ state.z, state.diverging)

    return lax.scan(step, state, length=BATCH)
