"""The long run of sparse chains, small ones by hand and large ones by closed forms."""

import numpy as np
import pytest
from scipy import sparse

from mdp.chains.closed_classes import TRANSIENT, Chain, closed_classes, discounted_value
from mdp.errors import SolveError

# State 1 is absorbing, states 2 and 3 alternate, and state 0 ends in one or the other.
MIXED = sparse.csr_array([[0.2, 0.2, 0.6, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]])


def walk(size, up, absorbing=False):
    chain = sparse.diags_array([1 - up, up], offsets=[-1, 1], shape=(size, size)).tolil()
    chain[0, :2] = [1, 0] if absorbing else [1 - up, up]
    chain[-1, -2:] = [0, 1] if absorbing else [1 - up, up]
    return chain.tocsr()


def test_classes_distributions_and_absorption():
    chain, start = Chain(MIXED), np.array([1.0, 0, 0, 0])
    assert chain.classes.tolist() == [TRANSIENT, 0, 1, 1]
    assert chain.stationary == pytest.approx([0, 1, 0.5, 0.5])
    assert chain.absorption(start) == pytest.approx([0.25, 0.75])
    assert chain.long_run(start) == pytest.approx([0, 0.25, 0.375, 0.375])
    assert chain.absorption_time() == pytest.approx([1.25, 0, 0, 0])


def test_gain_and_bias_solve_their_equations():
    reward = np.array([7.0, 1, 2, 8])
    gain, bias = Chain(MIXED).gain_and_bias(reward)
    assert gain == pytest.approx([4, 1, 5, 5])
    assert gain + bias == pytest.approx(reward + MIXED @ bias)


def test_a_stored_zero_is_not_a_way_out():
    chain = sparse.csr_array(([1.0, 0.0, 1.0], [0, 1, 1], [0, 2, 3]))
    assert closed_classes(chain).tolist() == [0, 1]


def test_a_large_chain_that_mixes_fast():
    size, rng = 30_000, np.random.default_rng(0)
    shuffles = [sparse.eye_array(size, format="csr")[rng.permutation(size)] for _ in range(4)]
    chain, reward = sum(shuffles) / 4, rng.random(size)
    assert np.allclose(Chain(chain).stationary, 1 / size, rtol=1e-9, atol=0)
    assert discounted_value(chain, reward, 0.999).mean() == pytest.approx(1000 * reward.mean())


def test_gamblers_ruin_on_a_long_line():
    size = 20_001
    chain, place = Chain(walk(size, 0.5, absorbing=True)), np.arange(size)
    assert np.allclose(chain.on_absorption(np.array([0.0, 1.0])), place / (size - 1), rtol=1e-9)
    assert np.allclose(chain.absorption_time(), place * (size - 1 - place), rtol=1e-9)


@pytest.mark.parametrize("size", [900, 5000])
def test_a_class_whose_first_state_is_almost_never_visited(size):
    top = Chain(walk(size, 0.8)).stationary[:-4:-1]
    assert top == pytest.approx(0.75 * 0.25 ** np.arange(3), rel=1e-10)


def test_a_rare_exit_is_timed_accurately():
    chain = sparse.csr_array([[0.3, 0.7, 0], [0.7, 0.3 - 1e-13, 1e-13], [0, 0, 1]])
    assert Chain(chain).absorption_time()[0] == pytest.approx(2e13, rel=1e-9)


def test_an_exit_below_rounding_is_an_error_and_not_a_number():
    chain = sparse.csr_array([[0.3, 0.7, 0], [0.7, 0.3, 1e-30], [0, 0, 1]])
    with pytest.raises(SolveError, match="left so rarely"):
        Chain(chain).absorption_time()
