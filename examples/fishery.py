"""A harvested stock with logistic growth and three kinds of year. Its numbers are illustrative.

Solve it with:  solve-policy examples/fishery.py
"""

from mdp import Axis, Problem, Shock


def grow(s, a, z, p):
    left = s.stock - a.catch
    return {"stock": z.weather * left * (1 + p.r * (1 - left))}


problem = Problem(
    states={"stock": Axis.linear(0.0, 1.5, 301)},
    actions={"catch": Axis.linear(0.0, 1.5, 301)},
    shocks={"weather": Shock([0.9, 1.0, 1.1], [0.25, 0.5, 0.25])},  # values, probabilities
    params={"r": 0.75},
    reward=lambda s, a, p: a.catch,
    transition=grow,
    feasible=lambda s, a, p: a.catch <= s.stock + 1e-9,
    discount=0.95,
)
