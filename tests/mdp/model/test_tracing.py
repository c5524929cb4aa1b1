"""The model that is solved is the one that its author has now."""

import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from small_problems import reed

import mdp
from evaluation.cells.fingerprint import Fingerprints
from mdp import Axis, ModelWarning, Shock
from mdp.model.model import Model
from mdp.precision import in_float64

RATE = 0.75
NUMBER = jax.ShapeDtypeStruct((), jnp.float64)


def logistic(left):
    return left * (1 + RATE * (1 - left))


def unchanged(left):
    return left


def one_step(_, left):
    return logistic(left)


def scanned(left, _):
    return logistic(left), None


def called_back(left, method="broadcast_all"):
    return jax.pure_callback(logistic, NUMBER, left, vmap_method=method)


HELPERS = {
    "plain": logistic,
    "cond": lambda left: lax.cond(left > 0, logistic, unchanged, left),
    "switch": lambda left: lax.switch((left > 0).astype(int), [unchanged, logistic], left),
    "fori_loop": lambda left: lax.fori_loop(0, 1, one_step, left),
    "scan": lambda left: lax.scan(scanned, left, length=1)[0],
    "piecewise": lambda left: jnp.piecewise(left, [left > 0], [logistic, unchanged]),
    "jit": jax.jit(logistic),
    "checkpoint": jax.checkpoint(logistic),
    "callback": called_back,
    "callback, one at a time": partial(called_back, method="sequential"),
    "callback in a branch": lambda left: lax.cond(left > 0, called_back, unchanged, left),
}


def growing_by(helper):
    return reed(transition=lambda s, a, z, p: {"stock": z.weather * helper(s.stock - a.catch)})


@in_float64
def next_stock(model, stock):
    following = jax.vmap(lambda x: model.nature(({"stock": x}, {"catch": 0.0}), {"weather": 1.0}))
    return float(following(np.array([stock]))["stock"][0])


@pytest.mark.parametrize("helper", HELPERS.values(), ids=HELPERS)
def test_a_helper_follows_the_global_that_it_reads(helper, monkeypatch):
    for rate in (0.75, 0.3):
        monkeypatch.setitem(globals(), "RATE", rate)
        found = next_stock(Model.of(growing_by(helper)), 0.1)
        assert found == pytest.approx(0.1 * (1 + rate * 0.9), rel=1e-14)


@pytest.mark.parametrize("name", ["cond", "callback"])
def test_an_edited_helper_is_solved_as_it_now_stands(name, monkeypatch):
    values = []
    for rate in (0.75, 0.3):
        monkeypatch.setitem(globals(), "RATE", rate)
        values.append(mdp.solve(growing_by(HELPERS[name])).value)
        np.testing.assert_allclose(values[-1], mdp.solve(reed(params={"r": rate})).value, 1e-11)
    assert values[1][-1] < 0.7 * values[0][-1]


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["plain", "jit"])
def test_a_model_keeps_the_table_that_it_was_traced_with(wrap):
    table = np.array([1.0, 2.0, 3.0])
    problem = growing_by(wrap(lambda left: (left * table).sum()))
    before = Model.of(problem)
    table[:] = 10.0
    assert next_stock(before, 1.0) == 6
    assert next_stock(Model.of(problem), 1.0) == 30


def test_a_callback_keeps_every_digit_on_threads_other_than_ours():
    model, stocks = Model.of(growing_by(called_back)), np.linspace(0, 1, 200_001)

    def both(x):
        year = partial(model.nature, shocks={"weather": 1.0})
        return [year(({"stock": x + step}, {"catch": 0.0}))["stock"] for step in (0.0, 1e-9)]

    for _ in range(5):
        first, _ = in_float64(jax.jit(jax.vmap(both)))(stocks)
        np.testing.assert_allclose(first, logistic(stocks), 1e-14)


@pytest.mark.parametrize("name", HELPERS)
def test_only_what_can_be_read_whole_has_a_fingerprint(name):
    first, second = (Fingerprints().of(growing_by(HELPERS[name])) for _ in range(2))
    assert first == second
    assert (first is None) == ("callback" in name)


ROUNDED = jnp.array([0, 0.1, 0.3])


@pytest.mark.parametrize(
    "changes",
    [
        lambda: {"reward": lambda s, a, p: jnp.minimum(a.catch, ROUNDED[1])},
        lambda: {"reward": lambda s, a, p: lax.cond(a.catch > 0, ROUNDED.sum, ROUNDED.max)},
        lambda: {"actions": {"catch": Axis.points(ROUNDED)}},
        lambda: {"shocks": {"weather": Shock(ROUNDED, [0.25, 0.5, 0.25])}},
        lambda: {"params": {"r": ROUNDED[1]}},
    ],
)
def test_single_precision_is_warned_of(changes):
    with pytest.warns(ModelWarning, match=r"0\.1 is 0\.1000000015.*np\.array"):
        Model.of(reed(**changes()))


def test_numbers_that_single_precision_holds_exactly_are_let_be():
    exact = jnp.array([0, 0.5, 12])
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        Model.of(reed(reward=lambda s, a, p: a.catch * exact.sum()))
    assert not told


def test_a_fixed_key_gives_a_fixed_number_and_says_so():
    key = jax.random.key(1)
    problem = growing_by(lambda left: left + jax.random.uniform(key))
    with pytest.warns(ModelWarning, match="same numbers in every year.*Shock"):
        model = Model.of(problem)
    assert next_stock(model, 0.0) == float(in_float64(jax.random.uniform)(key))
