"""How far draws can be trusted. These give the figures that ArviZ gives, without loading it.

R-hat and the effective size are the rank-normalised ones of Vehtari et al. (2021), for arrays by
chain and draw. The Pareto shape is that of Vehtari et al. (2024).
"""

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats import rankdata


def r_hat(draws: np.ndarray) -> float:
    """The worse of those for the middle and for the spread."""
    halves = _split(draws)
    found = []
    for scores in map(_normal_scores, (halves, np.abs(halves - np.median(halves)))):
        within, pooled = _variances(scores)
        found.append(np.sqrt(pooled / within) if within else np.inf)
    return float(max(found))


def effective_draws(draws: np.ndarray) -> float:
    """For the bulk, with autocorrelations summed as in Geyer (1992)."""
    scores = _normal_scores(_split(draws))
    (within, pooled), length = _variances(scores), scores.shape[1]
    if not within:
        return 1.0
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlations = np.append(1, 1 - (within - covariances[1:]) / pooled)
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    count = np.append(pairs[:-1] <= 0, True).argmax()
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + max(correlations[2 * count], 0)
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def pareto_shape(weights: np.ndarray) -> float:
    """Of the largest weights, by Zhang and Stephens (2009). Above 0.7, their mean is in doubt."""
    count = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    cutoff, *largest = np.sort(weights)[-count - 1 :]
    tail = np.array(largest) - cutoff
    quartile, tried = tail[int(count / 4 + 0.5) - 1], 30 + int(np.sqrt(count))
    if not quartile > 1e-100 * tail[-1]:
        return np.inf
    rates = 1 / tail[-1] + (1 - np.sqrt(tried / (np.arange(tried) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(rates, tail)).mean(axis=1)
    rate = softmax(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float((np.log1p(-rate * tail).sum() + 5) / (count + 10))


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ranks = rankdata(draws).reshape(draws.shape)
    return np.asarray(ndtri((ranks - 3 / 8) / (draws.size + 1 / 4)))


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """Within a chain, and as all the chains together suggest."""
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(ddof=1)
