from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import mdp
import problems
from problems.growth import CURVES, crowding, grown

RATE, DISCOUNT, CELL = 0.75, 0.95, 0.005
TEXTBOOK = {
    "logistic": lambda x: x + RATE * x * (1 - x),
    "theta-logistic": lambda x: x + RATE * x * (1 - x**2),
    "beverton-holt": lambda x: (1 + RATE) * x / (1 + RATE * x),
    "ricker": lambda x: x * np.exp(RATE * (1 - x)),
}


def slope(curve, stock):
    return (curve(stock + 1e-6) - curve(stock - 1e-6)) / 2e-6


def reed(curve):
    """The best escapement, and the value of a stock of 1."""
    left = brentq(lambda stock: slope(curve, stock) - 1 / DISCOUNT, 0.01, 1)
    return left, 1 - left + DISCOUNT / (1 - DISCOUNT) * (curve(left) - left)


def test_the_closed_form_has_its_known_values():
    assert reed(TEXTBOOK["logistic"]) == pytest.approx((0.464912, 4.080044), abs=1e-6)


@pytest.mark.parametrize("curve", CURVES)
def test_curves_are_the_textbook_ones(curve):
    stocks = np.linspace(0, 1.5, 7)
    assert grown(curve, 40 * stocks, RATE, 40, 2) == pytest.approx(40 * TEXTBOOK[curve](stocks))
    assert crowding(curve, np.array([0, 1]), 0.3, 2) == pytest.approx([1, 0.7])
    assert crowding(curve, 50, 0.3, 2) >= 0


@pytest.mark.parametrize(
    ("curve", "method"), [("logistic", "grid"), *((curve, "escapement") for curve in CURVES)]
)
def test_the_optimum_is_reeds_constant_escapement(curve, method):
    left, value = reed(TEXTBOOK[curve])
    solution = mdp.solve(problems.load("fishery", curve=curve), method=method)
    advice = solution.advise({"stock": 1.0})
    assert advice.value == pytest.approx(value, abs=2e-4)
    assert advice.quota["landings"] == pytest.approx(1 - left, abs=CELL)
    assert solution.advise({"stock": left - 2 * CELL}).action["catch"] == 0


def test_the_python_example_is_the_same_model():
    example = problems.load(Path(__file__).parents[2] / "examples" / "fishery.py")
    assert mdp.solve(example).advise({"stock": 1.0}).value == pytest.approx(4.080044, abs=2e-4)


def test_a_cost_that_rises_with_depletion_follows_the_golden_rule():
    curve, margin = TEXTBOOK["logistic"], lambda stock: 1 - 0.3 / stock
    left = brentq(lambda x: DISCOUNT * slope(curve, x) * margin(curve(x)) - margin(x), 0.3, 1)
    solution = mdp.solve(problems.load("fishery", cost=0.3, variability=0))
    assert solution.advise({"stock": 1.0}).action["catch"] == pytest.approx(1 - left, abs=CELL)


def test_the_answer_scales_with_the_carrying_capacity():
    solution = mdp.solve(problems.load("fishery", carrying_capacity=2e6))
    assert solution.advise({"stock": 2e6}).value == pytest.approx(2e6 * 4.080044, rel=1e-4)


def test_the_grid_holds_an_overshooting_stock():
    problem = problems.load("fishery", curve="ricker", growth_rate=3)
    assert problem.states["stock"].nodes[-1] >= 1.1 * np.exp(3 - 1) / 3
