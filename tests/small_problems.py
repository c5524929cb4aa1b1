"""Small problems with known answers, and a solver simple enough to be obviously right."""

import itertools
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
from scipy.interpolate import RegularGridInterpolator

from mdp import Axis, Escapement, Problem, Shock

WEATHER = Shock([0.9, 1.0, 1.1], [0.25, 0.5, 0.25])
REED_ESCAPEMENT, REED_VALUE_AT_ONE = 0.464912, 4.080044


def grow(left, z, p):
    return {"stock": z.weather * left * (1 + p.r * (1 - left))}


def reed(points=31, *, split=False, **changes):
    """Reed (1979): a logistic stock, whose optimum leaves a constant escapement."""
    year = {"transition": lambda s, a, z, p: grow(s.stock - a.catch, z, p)}
    if split:
        year = {
            "decision": lambda s, a, p: {"stock": s.stock - a.catch},
            "nature": lambda y, z, p: grow(y.stock, z, p),
            "escapement": Escapement(
                ("stock",), lambda y, p: y.stock, lambda s, y, p: {"catch": s.stock - y.stock}
            ),
        }
    stated = {
        "states": {"stock": Axis.linear(0, 1.5, points)},
        "actions": {"catch": Axis.linear(0, 1.5, points)},
        "shocks": {"weather": WEATHER},
        "params": {"r": 0.75},
        "reward": lambda s, a, p: a.catch,
        "feasible": lambda s, a, p: a.catch <= s.stock + 1e-9,
        "discount": 0.95,
    }
    return Problem(**{**stated, **year, **changes})


def predator_and_prey():
    """Uneven, quadratic and discrete axes, two actions, and two shocks, one of them conditional."""

    def transition(s, a, z, p):
        prey, predators = s.prey * (1 - a.hunt), s.predators * (1 - 0.5 * a.cull)
        return {
            "prey": z.weather * prey * (1.9 - prey - 0.4 * predators) + 0.05,
            "predators": predators * (0.7 + prey) / (1 + 0.3 * predators),
            "flooded": z.flood,
        }

    def flood_chance(s, a, p):
        chance = 0.1 + 0.3 * s.flooded + 0.2 * a.hunt
        return jnp.array([1 - chance, chance])

    return Problem(
        states={
            "prey": Axis.points([0, 0.1, 0.35, 0.5, 0.9, 1.3]),
            "predators": Axis.quadratic(0, 2, 5),
            "flooded": Axis.discrete([0, 1]),
        },
        actions={"hunt": Axis.linear(0, 0.8, 5), "cull": Axis.discrete(["no", "yes"])},
        shocks={"weather": WEATHER, "flood": Shock([0, 1], flood_chance)},
        reward=lambda s, a, p: (a.hunt * s.prey * (1 - 0.5 * s.flooded)) ** 0.7 - 0.03 * a.cull,
        feasible=lambda s, a, p: (a.cull == 0) | (s.flooded == 0),
        transition=transition,
        discount=0.9,
    )


def _points(axes):
    combinations = itertools.product(*(axis.nodes for axis in axes.values()))
    return [SimpleNamespace(**dict(zip(axes, values, strict=True))) for values in combinations]


def plain_matrices(problem):
    """R[state, action] and P[state, action, next], by loops and SciPy's interpolation."""
    states, actions = _points(problem.states), _points(problem.actions)
    p = SimpleNamespace(**problem.settings)
    nodes = [axis.nodes for axis in problem.states.values()]
    weights = RegularGridInterpolator(nodes, np.eye(len(states)).reshape(*map(len, nodes), -1))
    rewards = np.full((len(states), len(actions)), -np.inf)
    moves = np.zeros((len(states), len(actions), len(states)))
    for (i, s), (j, a) in itertools.product(enumerate(states), enumerate(actions)):
        if not problem.feasible(s, a, p):
            moves[i, j, i] = 1
            continue
        rewards[i, j] = problem.reward(s, a, p)
        draws = []
        for shock in problem.shocks.values():
            listed = shock.probabilities
            chances = np.asarray(listed(s, a, p) if callable(listed) else listed)
            draws.append(zip(shock.values, chances, strict=True))
        for outcome in itertools.product(*draws):
            values, chances = zip(*outcome, strict=True)
            z = SimpleNamespace(**dict(zip(problem.shocks, values, strict=True)))
            following = problem.transition(s, a, z, p)
            point = [np.clip(following[n], *x.nodes[[0, -1]]) for n, x in problem.states.items()]
            moves[i, j] += np.prod(chances) * weights(point)[0]
    return rewards, moves
