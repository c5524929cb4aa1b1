"""A few of many equally likely draws, chosen so that it matters little which were drawn."""

import numpy as np
import scipy

# How much a miss in the means counts against the energy distance, since a quota follows them, and
# one in the spreads against that.
_MEANS, _SPREADS = 20.0, 0.25
_PASSES = 4


def representative(draws: np.ndarray, count: int) -> list[int]:
    """The rows that stand best for them all: support points (Mak and Joseph 2018) among the rows.

    Each column is first made normal by its ranks.
    """
    ranks = draws[:, np.ptp(draws, axis=0) > 0].argsort(axis=0).argsort(axis=0)
    scores = scipy.special.ndtri((ranks + 0.5) / len(draws))
    squares = (scores**2).sum(axis=1)
    apart = np.sqrt(np.maximum(squares + squares[:, None] - 2 * scores @ scores.T, 0))
    moments = np.hstack([scores, _SPREADS * (scores**2 - (scores**2).mean(axis=0))])
    chosen, alone = np.linspace(0, len(draws) - 1, count).astype(int), (moments**2).sum(axis=1)
    remote, to_chosen, missed = (
        apart.mean(axis=1),
        apart[chosen].sum(axis=0),
        moments[chosen].sum(axis=0),
    )
    for place in [*range(count)] * (_PASSES if count < 100 else 1):
        to_chosen, missed = to_chosen - apart[chosen[place]], missed - moments[chosen[place]]
        miss = (alone + 2 * moments @ missed) / (2 * count)
        chosen[place] = (remote - to_chosen / count + _MEANS * miss).argmin()
        to_chosen, missed = to_chosen + apart[chosen[place]], missed + moments[chosen[place]]
    return list(chosen.tolist())
