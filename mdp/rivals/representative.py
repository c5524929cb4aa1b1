"""A few of many equally likely draws, chosen so that it matters little which were drawn."""

import numpy as np
import scipy

# How much a miss in the means counts against the energy distance. A quota follows the means.
_MEANS = 20.0
_PASSES = 4


def representative(draws: np.ndarray, count: int) -> list[int]:
    """The rows that stand best for them all: support points (Mak and Joseph 2018) among the rows.

    Each column is first made normal by its ranks.
    """
    ranks = draws[:, np.ptp(draws, axis=0) > 0].argsort(axis=0).argsort(axis=0)
    scores = scipy.special.ndtri((ranks + 0.5) / len(draws))
    squares = (scores**2).sum(axis=1)
    apart = np.sqrt(np.maximum(squares + squares[:, None] - 2 * scores @ scores.T, 0))
    chosen = np.linspace(0, len(draws) - 1, count).astype(int)
    remote, to_chosen, total = (
        apart.mean(axis=1),
        apart[chosen].sum(axis=0),
        scores[chosen].sum(axis=0),
    )
    for place in [*range(count)] * _PASSES:
        to_chosen, total = to_chosen - apart[chosen[place]], total - scores[chosen[place]]
        missed = (squares + 2 * scores @ total) / (2 * count)
        chosen[place] = (remote - to_chosen / count + _MEANS * missed).argmin()
        to_chosen, total = to_chosen + apart[chosen[place]], total + scores[chosen[place]]
    return list(chosen.tolist())
