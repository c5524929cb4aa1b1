"""Reweighing a posterior by a particle filter's likelihood (Vihola, Helske and Franks 2020)."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
from jax import Array

from mdp.belief import Belief, Swarm, particle_likelihoods, suits_particles
from mdp.model import Point, compiled, padded
from problems.fitting.likelihood import BATCH, Likelihood, StateSpaceModel
from problems.fitting.mixtures import effective, log_sum, resampled
from problems.fitting.sampling import Sample
from problems.fitting.threads import side_by_side

# If the particles' noise leaves less than this share of the draws effective, it would do more harm
# than the normal law does.
LEAST_EFFECTIVE = 0.5


def corrected(likelihood: Likelihood, drawn: Sample, random: np.random.Generator) -> Sample:
    if not suits_particles(likelihood.model.estimator, likelihood.record):
        return drawn
    z, fitted = drawn.z.reshape(-1, drawn.z.shape[-1]), likelihood.model
    whole = likelihood.up_to(len(fitted.record.times))

    def gain(task: tuple[int, np.random.Generator]) -> np.ndarray:
        rows = padded(z, task[0], BATCH)
        beliefs, evidence = whole.followed(rows)
        prior = jax.tree.map(lambda x: x[:, 0], evidence.forecast)
        swarm = Swarm.drawn(fitted.estimator, whole.years, task[1])
        yearly = _by_particles(fitted, likelihood.unknowns.values(rows), prior, beliefs, swarm)
        return np.asarray((yearly - evidence.expected)[:, : likelihood.years].sum(axis=1))

    first, *others = enumerate(random.spawn(-(-len(z) // BATCH)))
    logs = np.hstack([gain(first), *side_by_side(gain, others)])[: len(z)]
    logs = np.nan_to_num(logs, nan=-np.inf).reshape(len(drawn.z), -1)
    weights = np.exp(logs - logs.max())
    if not effective(weights.ravel()) > LEAST_EFFECTIVE * len(z):
        return drawn
    chains = [x[resampled(each, len(x), random)] for x, each in zip(drawn.z, weights, strict=True)]
    by_batch = weights.ravel()[: len(z) // BATCH * BATCH].reshape(-1, BATCH).mean(axis=1)
    return replace(
        drawn,
        z=np.array(chains),
        log_evidence=drawn.log_evidence + float(log_sum(logs.ravel()) - np.log(len(z))),
        evidence_error=float(
            np.hypot(drawn.evidence_error, by_batch.std() / by_batch.mean() / len(by_batch) ** 0.5)
        ),
    )


@compiled
@partial(jax.vmap, in_axes=(None, 0, 0, 0, None))
def _by_particles(
    fitted: StateSpaceModel, values: Point, prior: Belief, beliefs: Belief, swarm: Swarm
) -> Array:
    return particle_likelihoods(fitted.filter_at(values), fitted.record, prior, beliefs, swarm)
