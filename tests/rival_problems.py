"""Small problems with rival models. Their numbers are parameters, so that each compiles once."""

import jax.numpy as jnp
import numpy as np

from mdp import Axis, Escapement, Output, Parameter, Problem, Shock

BOTH = {"world": [0, 1]}


def worlds(P, R, **changes):
    """Two worlds of 4 states and 3 actions: `P[world, state, action, next]` and `R` likewise."""
    stated = {
        "name": "worlds",
        "states": {"state": Axis.discrete(range(4))},
        "actions": {"action": Axis.discrete(range(3))},
        "params": {"world": Parameter(0, whole=True), "P": P, "R": R},
        "shocks": {"next": Shock(range(4), lambda s, a, p: p.P[p.world, s.state, a.action])},
        "reward": lambda s, a, p: p.R[p.world, s.state, a.action],
        "transition": lambda s, a, z, p: {"state": z.next},
        "start": {"state": 0},
        "discount": 0.95,
    }
    return Problem(**(stated | changes))


def random_arrays(seed, certain=False):
    random = np.random.default_rng(seed)
    if certain:
        P = np.eye(4)[random.integers(4, size=(2, 4, 3))]
    else:
        P = random.dirichlet(np.ones(4), size=(2, 4, 3))
    return P, random.integers(-9, 10, size=(2, 4, 3)).astype(float)


def experiment_arrays():
    """Action 0 pays 1 and teaches nothing. Action 1 costs 2, and the next state shows the world.

    Action 2 pays 3 in world 0 and costs 9 in world 1, and teaches nothing either.
    """
    P, R = np.zeros((2, 4, 3, 4)), np.zeros((2, 4, 3))
    P[:, :, [0, 2], 0] = P[0, :, 1, 1] = P[1, :, 1, 2] = 1
    R[0], R[1] = [1, -2, 3], [1, -2, -9]
    return P, R


def grow(y, z, p):
    return {"stock": z.weather * y.stock * (1 + p.growth * (1 - y.stock))}


def _catch(s, a, p):
    return jnp.minimum(a.catch, jnp.maximum(s.stock - p.stolen, 0.0))


stock = Problem(
    name="stock",
    states={"stock": Axis.linear(0, 1.5, 31)},
    actions={"catch": Axis.linear(0, 1.5, 31)},
    shocks={"weather": Shock([0.8, 1.0, 1.2], [0.25, 0.5, 0.25])},
    params={"growth": 0.75, "price": 1.0, "threshold": 0.0, "stolen": 0.0},
    reward=lambda s, a, p: p.price * _catch(s, a, p),
    feasible=lambda s, a, p: a.catch <= jnp.maximum(s.stock - p.stolen, 0.0) + 1e-9,
    cap=lambda s, a, p: {"catch": _catch(s, a, p)},
    decision=lambda s, a, p: {"stock": jnp.maximum(s.stock - p.stolen, 0.0) - _catch(s, a, p)},
    nature=grow,
    extinct=lambda s, p: s.stock <= p.threshold,
    escapement=Escapement(
        ("stock",),
        lambda y, p: p.price * y.stock,
        lambda s, y, p: {"catch": jnp.maximum(s.stock - p.stolen, 0.0) - y.stock},
    ),
    outputs={"landed": Output(_catch, quota=True)},
    start={"stock": 1.0},
    discount=0.95,
    alternatives={"growth": (0.3, 0.9)},
)
