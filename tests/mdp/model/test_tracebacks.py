import math

import jax.numpy as jnp
import numpy as np
import pytest
from small_problems import reed

import mdp
from mdp import Axis, InputError, Parameter, Shock


def branching(s, a, p):
    if s.stock > 1:
        return a.catch
    return 0.0


def chances(*listed):
    return {"weather": Shock([0.9, 1.1], lambda s, a, p: jnp.array(listed) + 0 * s.stock)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reward": branching}, r"test_tracebacks.py, line \d+\):\n +if s.stock > 1:\n.*jnp.where"),
        ({"reward": lambda s, a, p: min(a.catch, s.stock)}, "jnp.minimum"),
        ({"reward": lambda s, a, p: np.sqrt(a.catch)}, r"np.sqrt.*\n.*jax.numpy"),
        ({"reward": lambda s, a, p: math.exp(a.catch)}, "`math`"),
        ({"reward": lambda s, a, p: s.stok}, r"s.stok.*\n.*Did you mean 'stock'"),
        ({"reward": lambda s, a, p: None}, "must be one number"),
        ({"transition": lambda s, a, z, p: {"stok": s.stock}}, r"line \d+.*Did you mean 'stock'"),
        ({"transition": lambda s, a, z, p: {}}, "does not return the state 'stock'"),
        ({"transition": lambda s, a, z, p: s.stock}, "by name"),
        ({"transition": lambda s, a, p: {}}, "takes 3 positional"),
    ],
)
def test_first_mistakes_get_the_line_and_the_fix(changes, message):
    with pytest.raises(InputError, match=message):
        mdp.solve(reed(**changes))


UNSOUND = [
    ("rewards", {"reward": lambda s, a, p: a.catch / s.stock}, r"stock=0\).*catch=0\) earns nan"),
    ("rewards", {"reward": lambda s, a, p: 1 / a.catch}, r"catch=0\) earns inf"),
    ("feasibility", {"feasible": lambda s, a, p: a.catch < s.stock}, r"stock=0\) has none"),
    ("probabilities", {"shocks": chances(0.5, 0.4)}, r"sum to 0.9.*'weather' in state \(stock"),
    ("probabilities", {"shocks": chances(1.2, -0.2)}, "one is -0.2"),
    (
        "next states",
        {"transition": lambda s, a, z, p: {"stock": 1 / jnp.abs(s.stock - 1.5)}},
        r"stock=1.5\) under action \(catch=0\) leads to stock=inf",
    ),
]


@pytest.mark.parametrize(("subject", "changes", "message"), UNSOUND)
def test_solve_and_check_both_name_the_state_and_action(subject, changes, message):
    with pytest.raises(InputError, match=message) as raised:
        mdp.solve(reed(**changes))
    (error,) = [finding for finding in mdp.check(reed(**changes)) if finding.level == "error"]
    assert error.subject == subject
    assert error.message.startswith(str(raised.value))


def test_nan_after_the_decision_is_located():
    problem = reed(split=True, nature=lambda y, z, p: {"stock": y.stock**2 / y.stock})
    with pytest.raises(InputError, match=r"after the decision \(stock=0\) leads to stock=nan"):
        mdp.solve(problem)


def test_a_discrete_state_cannot_fall_between_its_values():
    problem = reed(states={"stock": Axis.discrete(np.linspace(0, 1.5, 31))})
    with pytest.raises(InputError, match="'stock' is discrete"):
        mdp.solve(problem)


@pytest.mark.long
def test_check_passes_a_sound_problem_and_flags_a_coarse_grid():
    assert {finding.level for finding in mdp.check(reed())} == {"ok"}
    warnings = [f.message for f in mdp.check(reed(6, start={"stock": 0.1})) if f.level == "warning"]
    assert any("Use more points" in message for message in warnings)


def test_check_finds_where_probability_leaves_the_grid():
    narrow = reed(states={"stock": Axis.linear(0, 1, 31)})
    (edge,) = [f for f in mdp.check(narrow, refine=False) if f.level == "warning"]
    assert "probability 0.25" in edge.message


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Axis.linear(1, 0, 5), "must increase"),
        (lambda: Axis.linear(0, 1, 1), "at least 2"),
        (lambda: Axis.points([0, np.nan]), "finite"),
        (lambda: Shock([1, 2], [0.5, 0.4]), "sum to 0.9"),
        (lambda: Shock([1, 2], [1.0]), "needs 2 probabilities"),
        (lambda: reed(discount=1.05), "discount"),
        (lambda: reed(criterion="finite"), "horizon"),
        (lambda: reed(states={"stock": [0, 1]}), "Axis.linear"),
        (lambda: reed(params={"r": Parameter(2, high=1)}), "at most 1"),
        (lambda: reed().with_settings(rr=1), "Did you mean 'r'"),
        (lambda: reed().with_settings(r="nan"), "finite number"),
        (lambda: reed().with_criterion("average", discount=0.9), "no discount"),
        (lambda: mdp.solve(reed(), memory=0.01), r"needs about 0.\d GB"),
        (lambda: mdp.solve(reed(unsolvable="it has 15 classes")), "harvest-mdp compare"),
    ],
)
def test_bad_statements_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
