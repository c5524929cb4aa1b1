"""Sparse tables, and each library's advised way to solve one to the same accuracy."""

from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.measure import cold_and_warm

DISCOUNT, ACCURACY = 0.95, 1e-6
ACTIONS, SUCCESSORS = 4, 5

# States, actions, probabilities and rewards, with one row a feasible pair, sorted by state.
Pairs = tuple[np.ndarray, np.ndarray, sparse.csr_matrix, np.ndarray]


def random_table(states: int) -> Pairs:
    random, rows = np.random.default_rng(0), states * ACTIONS
    weights = random.dirichlet(np.ones(SUCCESSORS), rows).ravel()
    columns = random.integers(states, size=rows * SUCCESSORS)
    starts = np.arange(0, rows * SUCCESSORS + 1, SUCCESSORS)
    moves = sparse.csr_matrix((weights, columns, starts), shape=(rows, states))
    moves.sum_duplicates()
    state, action = np.divmod(np.arange(rows), ACTIONS)
    return state, action, moves, random.random(rows)


def fishery_table(states: int) -> Pairs:
    """Reed's logistic stock, with the catch on the same grid."""
    stock = np.linspace(0, 1.5, states)
    place = np.outer(stock * (1 + 0.75 * (1 - stock)), [0.9, 1, 1.1]) / stock[1]
    below = place.astype(int)
    weights = np.hstack([below + 1 - place, place - below]) * np.tile([0.25, 0.5, 0.25], 2)
    entries = (np.repeat(np.arange(states), 6), np.hstack([below, below + 1]).ravel())
    growth = sparse.csr_matrix((weights.ravel(), entries), shape=(states, states))
    state, action = np.tril_indices(states)
    return state, action, growth[state - action], stock[action]


WORKLOADS = {"random": random_table, "fishery": fishery_table}


def ours(workload: str, states: int, accuracy: float = ACCURACY) -> dict[str, Any]:
    import mdp

    problem = mdp.from_pairs(*WORKLOADS[workload](states), discount=DISCOUNT)
    # Our tolerance is relative to the largest value, and no value here exceeds 1 / (1 − discount).
    return cold_and_warm(lambda: mdp.solve(problem, tolerance=accuracy * (1 - DISCOUNT)).value)


def quantecon(workload: str, states: int) -> dict[str, Any]:
    from quantecon.markov import DiscreteDP

    state, action, moves, rewards = WORKLOADS[workload](states)
    problem = DiscreteDP(rewards, moves, DISCOUNT, state, action)
    return cold_and_warm(lambda: problem.solve("modified_policy_iteration", epsilon=ACCURACY).v)


def mdpsolver(workload: str, states: int) -> dict[str, Any]:
    import mdpsolver as peer

    state, _, moves, rewards = WORKLOADS[workload](states)
    bounds = np.searchsorted(state, np.arange(states + 1)).tolist()
    starts = moves.indptr.tolist()

    def grouped(listed: list[Any], at: list[int]) -> list[Any]:
        return list(map(listed.__getitem__, map(slice, at, at[1:])))

    lists = {
        "rewards": grouped(rewards.tolist(), bounds),
        "tranMatProbs": grouped(grouped(moves.data.tolist(), starts), bounds),
        "tranMatColumns": grouped(grouped(moves.indices.tolist(), starts), bounds),
    }
    # A model starts from its last solution, so each timed solve gets one of its own.
    models = [peer.model() for _ in range(2)]
    for model in models:
        model.mdp(discount=DISCOUNT, **lists)

    def solve() -> np.ndarray:
        model = models.pop()
        model.solve(tolerance=ACCURACY)
        return np.array(model.getValueVector())

    return cold_and_warm(solve, repeats=1)
