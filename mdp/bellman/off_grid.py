"""Telling the user when a policy takes real probability outside the grid."""

from collections.abc import Iterable

import numpy as np

from mdp.chains import PolicyChain
from mdp.display import percent

YEARS_WATCHED = 30
WORTH_TELLING = 1e-3


def off_grid_notes(chains: Iterable[PolicyChain], start: np.ndarray) -> tuple[str, ...]:
    """A note if real probability leaves the grid. There is one chain a year."""
    distribution, worst = start, 0.0
    for chain in chains:
        worst = max(worst, float(distribution @ chain.off_grid))
        distribution = chain.push(distribution)
    note = (
        f"Under this policy the next state falls outside the grid with probability up to "
        f"{percent(worst, decimals=1)} a year. It is moved to the edge, which distorts the "
        "values. Widen the axes, unless the edge is a real limit."
    )
    return (note,) if worst > WORTH_TELLING else ()
