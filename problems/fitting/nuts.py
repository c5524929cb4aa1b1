"""Draws from the posterior, by NumPyro's No-U-Turn sampler (Hoffman and Gelman 2014).

It runs on a scale where the posterior is nearly standard normal: first by what is known already,
and then by a trial run. That needs far less warming up than learning the scale from nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from mdp.arrays import Matrix, Scalar, Vector
from mdp.display import percent
from mdp.model import compiled
from problems.fitting.convergence import r_hat
from problems.fitting.likelihood import StateSpaceModel
from problems.fitting.peaks import Climber
from problems.fitting.priors import Prior
from problems.fitting.threads import side_by_side, stop_if_asked

BATCH, WARM_UP = 50, 50
DEEPEST_TREE = 7
ACCEPTANCE, CAREFUL_ACCEPTANCE = 0.9, 0.98  # the second, with shorter steps, after any trouble
# Chains whose R-hat is above this are run again, so many times as long.
MIXED, THINNING = 1.03, 4


class Chains(NamedTuple):
    z: np.ndarray  # by chain, draw and setting
    diverged: np.ndarray  # by chain and draw, how many of the transitions that led to it
    transitions: int


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Target:
    """The posterior on a scale x, where z = start + root x."""

    model: StateSpaceModel
    years: int
    names: tuple[str, ...] = field(metadata={"static": True})
    priors: tuple[Prior, ...]
    start: Vector
    root: Matrix
    acceptance: Scalar

    def cost(self, x: Array) -> Array:
        pairs = [*zip(self.priors, self.start + self.root @ x, strict=True)]
        values = dict(zip(self.names, (prior.value(z, jnp) for prior, z in pairs), strict=True))
        yearly = self.model.through(values)[1].expected
        priors = sum(prior.log_density(z, jnp) for prior, z in pairs)
        return -jnp.where(jnp.arange(len(yearly)) < self.years, yearly, 0.0).sum() - priors


def sample(
    climber: Climber,
    starts: np.ndarray,
    covariance: np.ndarray,
    draws: int,
    random: np.random.Generator,
    progress: Callable[[str], None],
) -> Chains:
    """A chain from about each of the `starts`, so that R-hat can tell if they do not mix."""
    likelihood, unknowns, done = climber.likelihood, climber.likelihood.unknowns, list[bool]()
    posterior = partial(
        _Target, likelihood.model, likelihood.years, unknowns.names, unknowns.priors
    )
    total = len(starts) * (2 + _batches(draws))

    def run(covariance: np.ndarray, count: int, starts: np.ndarray, acceptance: float) -> Chains:
        root = np.linalg.cholesky(covariance)
        keys = random.integers(2**32, size=(len(starts), 2), dtype=np.uint32)

        def chain(number: int) -> tuple[np.ndarray, np.ndarray]:
            cost, slope = climber.with_slope(starts[number])
            target = jax.device_put(posterior(starts[number], root, acceptance))
            state, found = _begun(target, cost, root.T @ slope, keys[number]), []
            for _ in range(count):
                stop_if_asked()
                state, batch = _advanced(target, state)
                found.append(jax.tree.map(np.asarray, batch))
                done.append(True)
                progress(f"sampling by NUTS, {percent(len(done) / total)}")
            z, diverged = map(np.concatenate, zip(*found, strict=True))
            return z, diverged

        alone = [] if done else [chain(0)]  # so that one thread compiles
        found = [*alone, *side_by_side(chain, range(len(alone), len(starts)))]
        z, diverged = map(np.stack, zip(*found, strict=True))
        return Chains(z, diverged, diverged.size)

    def near(start: np.ndarray) -> np.ndarray:
        z = random.multivariate_normal(start, covariance)
        return z if climber.cost(z) < climber.cost(start) + 10 * len(z) else start

    def following(earlier: Chains, thinning: int, acceptance: float) -> Chains:
        later = earlier.z[:, -max(earlier.z.shape[1] * 3 // 4, 1) :].reshape(-1, len(covariance))
        learnt = 0.8 * np.atleast_2d(np.cov(later.T)) + 0.2 * covariance
        found = run(learnt, _batches(thinning * draws), earlier.z[:, -1], acceptance)
        z, diverged = (x[:, -thinning * draws :] for x in (found.z, found.diverged))
        by_draw = diverged.reshape(len(z), draws, thinning).sum(axis=2)
        return Chains(z[:, thinning - 1 :: thinning], by_draw, diverged.size)

    trial = run(covariance, 2, np.array([*map(near, starts)]), ACCEPTANCE)
    chains = following(trial, 1, ACCEPTANCE)
    thinning = 1 if max(map(r_hat, np.moveaxis(chains.z, -1, 0))) <= MIXED else THINNING
    if thinning == 1 and not chains.diverged.any():
        return chains
    total += len(starts) * _batches(thinning * draws)
    return following(chains, thinning, CAREFUL_ACCEPTANCE)


def _batches(draws: int) -> int:
    return -(-(WARM_UP + draws) // BATCH)


def _kernels(
    target: _Target, first: ParamInfo, key: Array
) -> tuple[HMCState, Callable[[HMCState], HMCState]]:
    begin, advance = hmc(target.cost, algo="NUTS")
    options = {"target_accept_prob": target.acceptance, "max_tree_depth": DEEPEST_TREE}
    state = begin(first, WARM_UP, step_size=0.4, adapt_mass_matrix=False, rng_key=key, **options)
    return state, advance


@compiled
def _begun(target: _Target, cost: Array, slope: Array, key: Array) -> HMCState:
    state, _ = _kernels(target, ParamInfo(jnp.zeros_like(slope), cost, slope), key)
    return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)


@compiled
def _advanced(target: _Target, state: HMCState) -> tuple[HMCState, tuple[Array, Array]]:
    first = ParamInfo(state.z, state.potential_energy, state.z_grad)
    _, advance = _kernels(target, first, state.rng_key)

    def step(state: HMCState, _: None) -> tuple[HMCState, tuple[Array, Array]]:
        state = advance(state)
        return state, (target.start + target.root @ state.z, state.diverging)

    return lax.scan(step, state, length=BATCH)
