"""Saiga built with NumPy and solved by QuantEcon, as its users would.

It shares no code with the package, so its answer is also a check on ours.
"""

import itertools
import time
from typing import Any

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

DISCOUNT = 0.95
CAPACITY, LARGEST, EXTINCT = 1e6, 1.6e6, 32_000
# Probability; female, male and juvenile mortality; calves per adult and per juvenile female.
CLIMATES = (
    (0.63, 0.10, 0.25, 0.25, 0.96 * 1.75, 0.85 * 1.05),
    (0.07, 0.15, 0.50, 0.35, 0.85 * 1.75, 0.50 * 1.05),
    (0.27, 0.20, 0.25, 0.50, 0.96, 0.85),
    (0.03, 0.25, 0.50, 0.60, 0.85, 0.50),
)


def build(points: int) -> tuple[DiscreteDP, np.ndarray]:
    """Scenario 2 in sparse state-action form, and the state that each grid node reads."""
    cells = points - 1
    size, male, female = np.indices((points,) * 3)
    living = (male + female <= cells) & (size * LARGEST / cells > EXTINCT)
    extinct = living.sum()
    number = np.where(living, living.cumsum().reshape(living.shape) - 1, extinct)
    state_at = number[size, male, np.minimum(female, cells - male)].astype(np.int32)

    herd = size[living] * LARGEST / cells
    males, females = herd * male[living] / cells, herd * female[living] / cells
    hunt, male_share = np.indices((points, points)).reshape(2, -1) / cells
    males_shot, others_shot = (
        np.outer(herd, hunt * male_share),
        np.outer(herd, hunt * (1 - male_share)),
    )
    allowed = (males_shot <= males[:, None] + 1e-6) & (
        others_shot <= (herd - males)[:, None] + 1e-6
    )
    state, action = np.nonzero(allowed)
    males_shot, others_shot = males_shot[allowed], others_shot[allowed]
    others = (herd - males)[state]
    female_share = np.minimum(females[state] / np.maximum(others, 1e-9), 1)
    rewards = (304.5 * males_shot + 1.8 * female_share * others_shot) / 3_075_000 - 1

    males, others = np.maximum(males[state] - males_shot, 0), np.maximum(others - others_shot, 0)
    columns = np.empty((len(state) + 1, 32), np.int32)
    weights = np.empty((len(state) + 1, 32))
    columns[-1], weights[-1] = extinct, 1 / 32
    for climate, (probability, *rates) in enumerate(CLIMATES):
        total, *shares = _next_census(
            males, others * female_share, others * (1 - female_share), rates
        )
        place = np.clip([total / LARGEST, *shares], 0, 1) * cells
        below = np.minimum(place.astype(np.int32), cells - 1)
        sides = (1 - (place - below), place - below)
        for corner, (i, j, k) in enumerate(itertools.product((0, 1), repeat=3)):
            node = state_at[below[0] + i, below[1] + j, below[2] + k]
            columns[:-1, 8 * climate + corner] = np.where(total > EXTINCT, node, extinct)
            weights[:-1, 8 * climate + corner] = (
                probability * sides[i][0] * sides[j][1] * sides[k][2]
            )
    starts = np.arange(0, columns.size + 1, 32, dtype=np.int32)
    moves = sparse.csr_matrix((weights.ravel(), columns.ravel(), starts))
    pairs = (np.append(state, extinct), np.append(action, 0))
    return DiscreteDP(np.append(rewards, -1), moves, DISCOUNT, *pairs), state_at


def _next_census(males: Any, females: Any, juveniles: Any, rates: list[float]) -> tuple[Any, ...]:
    female_loss, male_loss, juvenile_loss, adult_calves, juvenile_calves = rates
    female_winter, juvenile_winter = 1 - female_loss * 2 / 3, 1 - 0.3 * juvenile_loss
    mated = np.minimum(1, 12 * males / np.maximum(females + juveniles / 2, 1e-9))
    mothers, yearlings = females * female_winter, juveniles / 2 * juvenile_winter
    calves = mated * (mothers * adult_calves + yearlings * juvenile_calves)
    males = males * (1 - male_loss) + yearlings
    females = (mothers + yearlings) * (1 - female_loss) / female_winter
    total = np.maximum(males + females + calves * (1 - juvenile_loss) / juvenile_winter, 1e-9)
    return total * np.maximum(1 - 0.17 * total / CAPACITY, 0), males / total, females / total


def saiga(points: int) -> dict[str, Any]:
    began = time.perf_counter()
    problem, state_at = build(points)
    values = problem.solve("modified_policy_iteration").v
    cold = time.perf_counter() - began
    problem.solve("modified_policy_iteration")
    return {"cold": cold, "warm": time.perf_counter() - began - cold, "values": values[state_at]}
