"""One stock with a random environment, after Reed (1979).

    next stock = weather × growth curve(stock − catch)

The best policy leaves a constant escapement. With no cost of fishing, that is where the slope
of the curve is 1 / discount.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Axis, Escapement, Harvest, Names, Output, Parameter, Problem, Shock
from problems.growth import CURVES, Size, grown
from problems.layout import laid_out

UNIT = "stock units"
# As shares of the carrying capacity.
ROUNDING = 1e-9
LARGEST_STOCK = 10

PARAMETERS = {
    "curve": Parameter("logistic", description="the growth curve", choices=CURVES),
    "growth_rate": Parameter(0.75, "a year", "of a scarce stock, r", low=0, high=10),
    "carrying_capacity": Parameter(
        1.0, UNIT, "K; the grid and the start scale with it", low=1e-6, high=1e15
    ),
    "theta": Parameter(2.0, "", "the shape of the theta-logistic curve", low=0.01, high=20),
    "variability": Parameter(
        0.1, "share", "lost in a bad year and gained in a good one", low=0, high=1
    ),
    "price": Parameter(1.0, "units of money", "of a unit of catch", low=0),
    "cost": Parameter(
        0.0,
        "units of money",
        "of a unit of catch at carrying capacity; it rises as 1 / stock",
        low=0,
    ),
    "extinction_threshold": Parameter(0.0, UNIT, "at or below which the stock is lost", low=0),
}


def _growth(stock: Size, p: Names) -> Size:
    return grown(p.curve, stock, p.growth_rate, p.carrying_capacity, p.theta)


def catch(s: Names, a: Names, p: Names) -> Array:
    return jnp.minimum(a.catch, s.stock)


def fish(s: Names, a: Names, p: Names) -> dict[str, Array]:
    return {"stock": s.stock - catch(s, a, p)}


def grow(y: Names, z: Names, p: Names) -> dict[str, Array]:
    return {"stock": z.weather * _growth(y.stock, p)}


def _worth(stock: Array, p: Names) -> Array:
    """Price less cost, integrated over the stock. The last fish has a high cost, yet finite."""
    depletion = jnp.log(stock / p.carrying_capacity + 1e-6)
    return p.price * stock - p.cost * p.carrying_capacity * depletion


def profit(s: Names, a: Names, p: Names) -> Array:
    return _worth(s.stock, p) - _worth(s.stock - catch(s, a, p), p)


def _largest_stock(p: Names) -> float:
    """The most that any run of good years can bring, and at least 1.5 K."""
    largest = 1.5 * p.carrying_capacity
    for _ in range(200):
        peak = (1 + p.variability) * _growth(np.linspace(0, largest, 501), p).max()
        if peak <= largest or largest >= LARGEST_STOCK * p.carrying_capacity:
            break
        largest = peak + 0.01 * p.carrying_capacity
    return float(largest)


def _layout(p: Names) -> dict[str, object]:
    largest = _largest_stock(p)
    return {
        "states": {"stock": Axis.linear(0, largest, 301, unit=UNIT, label="stock")},
        "actions": {"catch": Axis.linear(0, largest, 301, unit=UNIT, label="catch")},
        "shocks": {"weather": Shock(1 + p.variability * np.arange(-1, 2), [0.25, 0.5, 0.25])},
        "start": {"stock": p.carrying_capacity},
    }


problem = Problem(
    name="fishery",
    description="One stock on a choice of four growth curves (Reed 1979)",
    **laid_out(PARAMETERS, _layout),
    feasible=lambda s, a, p: a.catch <= s.stock + ROUNDING * p.carrying_capacity,
    cap=lambda s, a, p: {"catch": catch(s, a, p)},
    reward=profit,
    reward_unit="units of money",
    decision=fish,
    nature=grow,
    extinct=lambda s, p: s.stock <= p.extinction_threshold,
    discount=0.95,
    escapement=Escapement(
        ("stock",), lambda y, p: _worth(y.stock, p), lambda s, y, p: {"catch": s.stock - y.stock}
    ),
    harvest=Harvest("catch", lambda s, p: s.stock),
    outputs={"landings": Output(catch, UNIT, UNIT, quota=True)},
    alternatives={"curve": CURVES},
)
