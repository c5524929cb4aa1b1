"""Our problems in MDPax, which has no interpolation: each corner becomes a random event."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from mdpax.core.problem import Problem as PeerProblem
from mdpax.solvers.value_iteration import ValueIteration

from benchmarks.measure import cold_and_warm
from benchmarks.ours import DISCOUNT, reed_fishery, smooth_values
from mdp import Problem
from mdp.model.model import Model
from mdp.model.nodes import Nodes
from problems import load

FORBIDDEN = -1e9
BATCH = 64


class Interpolated(PeerProblem):
    name = "harvest"

    def __init__(self, problem: Problem) -> None:
        jax.config.update("jax_enable_x64", True)
        model = Model.of(problem)
        self.nodes = Nodes.living(model)
        self.model = jax.tree.map(jnp.asarray, model)
        super().__init__()

    def _construct_state_space(self) -> Any:
        return jnp.arange(self.nodes.size)

    def _construct_action_space(self) -> Any:
        return jnp.arange(self.model.actions.size)

    def _construct_random_event_space(self) -> Any:
        counts = [len(values) for values in self.model.shock_values.values()]
        events = np.indices((self.model.states.corner_count, *counts))
        return jnp.asarray(events.reshape(len(events), -1).T)

    def state_to_index(self, state: Any) -> Any:
        return state[0]

    def random_event_probability(self, state: Any, action: Any, event: Any) -> Any:
        return self._year(state, action, event)[2]

    def transition(self, state: Any, action: Any, event: Any) -> Any:
        return self._year(state, action, event)[:2]

    def _year(self, number: Any, choice: Any, event: Any) -> tuple[Any, Any, Any]:
        model, extinct = self.model, self.nodes.size - 1
        state = model.states.node(jnp.asarray(self.nodes.numbers)[number[0]])
        action = model.actions.node(choice[0])
        decided = model.decide(state, action)
        drawn = dict(zip(model.shock_values, event[1:], strict=True))
        following = model.nature(decided, {n: model.shock_values[n][i] for n, i in drawn.items()})
        corners, weights = model.states.corners(following)
        probability = weights[event[0]]
        for name, chances in model.chances(decided).items():
            probability *= chances[drawn[name]]
        reached = jnp.asarray(self.nodes.slots)[corners[event[0]]]
        reached = jnp.where((number[0] == extinct) | model.extinct(following), extinct, reached)
        reward = jnp.where(model.feasible(state, action), model.reward(state, action), FORBIDDEN)
        reward = jnp.where(number[0] == extinct, model.extinct_reward(), reward)
        return reached[None], reward, probability


def saiga_sweep(points: int) -> dict[str, Any]:
    problem = Interpolated(load("saiga").with_grid(points))
    solver = ValueIteration(problem, gamma=DISCOUNT, max_batch_size=BATCH, verbose=0)
    solver.values = jnp.asarray(smooth_values(problem.nodes))
    return cold_and_warm(lambda: np.asarray(solver._iteration_step()[0]), repeats=1)


def fishery(states: int) -> dict[str, Any]:
    problem = Interpolated(reed_fishery(states))
    solver = ValueIteration(
        problem, gamma=DISCOUNT, epsilon=1e-6, convergence_test="max_diff", verbose=0
    )

    def solve() -> np.ndarray:
        solver.values = jnp.zeros_like(solver.values)
        return np.asarray(solver.solve().values)[:-1]

    return cold_and_warm(solve, repeats=1)
