"""The limits of small chains, against QuantEcon, dense algebra and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quantecon import MarkovChain
from scipy import linalg, sparse

from evaluation.distribution.limit import limit_of, reachable


def limit(living, start=0):
    """Of the chain whose rows lose what they lack of 1 to extinction, on all its states."""
    living = np.array(living, float)
    leak = 1 - living.sum(axis=1)
    moves = linalg.block_diag(living, 1.0)
    moves[:-1, -1] = np.where(leak > 1e-15, leak, 0.0)
    begin = np.eye(len(moves))[start]
    kept = np.union1d(np.flatnonzero(reachable(sparse.csr_array(moves), begin)), len(living))
    found = limit_of(sparse.csr_array(moves[kept][:, kept]), begin[kept])
    mass = np.zeros(len(moves))
    mass[kept] = np.nan if found.mass is None else found.mass
    return found, mass[:-1]


def random_chain(seed, size=7):
    """Sparse enough to be periodic or to have several closed classes, often."""
    random = np.random.default_rng(seed)
    moves = random.uniform(0.2, 1, (size, size)) * (random.random((size, size)) < 0.12)
    moves[np.arange(size), random.integers(size, size=size)] += 0.5
    return moves / moves.sum(axis=1, keepdims=True)


def walk(size, up, down):
    """A lazy walk that dies off its lower end, and off its upper end."""
    return np.eye(size) * (1 - up - down) + np.eye(size, k=1) * up + np.eye(size, k=-1) * down


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_stationary_limit_mixes_quantecons_distributions_by_their_chances(seed):
    moves = random_chain(seed)
    found, mass = limit(moves)
    classes = MarkovChain(moves).stationary_distributions
    far_off = np.linalg.matrix_power(moves, 2**16)[0]
    assert found.kind == "stationary" and found.extinction_probability == 0
    assert mass == pytest.approx(((classes > 0) @ far_off) @ classes, abs=1e-9)


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_quasi_stationary_limit_is_where_the_survivors_end(seed):
    living = random_chain(seed) * np.random.default_rng(seed).uniform(0.5, 0.99, (7, 1))
    found, mass = limit(living)
    # Squaring a lazy chain averages over any cycle. Unreached states must not set the scale.
    reached = reachable(sparse.csr_array(living), np.eye(7)[0])
    power = (living + np.eye(7)) * reached[:, None]
    for _ in range(30):
        power = power @ power / (power @ power).max()
    assert found.kind == "quasi-stationary" and found.extinction_probability == 1
    assert mass == pytest.approx(power[0] / power[0].sum(), abs=1e-7)
    assert found.yearly_risk == pytest.approx(1 - (mass @ living).sum())
    assert found.mean_steps == pytest.approx(np.linalg.solve(np.eye(7) - living, np.ones(7))[0])


def test_a_long_cycle_is_averaged():
    cycle = np.roll(np.eye(200), 1, axis=1)
    assert limit(cycle)[1] == pytest.approx(np.full(200, 1 / 200))
    found, mass = limit(0.9 * cycle)
    assert mass == pytest.approx(np.full(200, 1 / 200), rel=1e-8)
    assert found.mean_steps == pytest.approx(10)


@pytest.mark.parametrize("survival", [1.0, 0.7])
def test_a_slowly_mixing_walk_settles_to_a_sine(survival):
    found, mass = limit(survival * walk(300, 0.3, 0.3), start=3)
    sine = np.sin(np.pi * np.arange(1, 301) / 301)
    assert mass == pytest.approx(sine / sine.sum(), rel=1e-7)
    assert found.yearly_risk == pytest.approx(1 - survival * (0.4 + 0.6 * np.cos(np.pi / 301)))


def test_a_refuge_that_is_rarely_reached_outlasts_the_rest():
    found, mass = limit([[0.9, 1e-20], [0, 0.99]])
    assert mass == pytest.approx([0, 1], abs=1e-9)
    assert found.mean_steps == pytest.approx(10)


def test_extinction_that_may_never_come():
    found, mass = limit([[0, 0.1, 0.3], [0, 1, 0], [0, 0, 1]])
    assert found.extinction_probability == pytest.approx(0.6)
    assert found.mean_steps == np.inf and mass == pytest.approx([0, 0.25, 0.75])
    assert "one of 2 sets" in found.notes[0]


def test_a_rare_extinction_is_timed_until_rounding_hides_it():
    def herd(size):
        moves = walk(size, 0.5, 0.05)
        moves[-1, -1] += 0.5
        return moves

    # From the lowest state the mean time is the sum of (up / down)^k / down.
    assert limit(herd(8))[0].mean_steps == pytest.approx(11_111_111 / 0.05, rel=1e-6)
    found, mass = limit(herd(25))
    assert np.isnan(found.mean_steps) and np.isnan(found.yearly_risk)
    assert "double precision" in found.notes[0] and mass[-1] == pytest.approx(0.9)


def test_a_certain_early_end_has_a_time_and_no_distribution():
    found, _ = limit(np.eye(4, k=1))
    assert found.mass is None and found.mean_steps == pytest.approx(4)


def test_a_steady_decline_is_never_given_a_wrong_distribution():
    found, mass = limit(walk(12, 0, 0.5), start=11)
    assert found.mean_steps == pytest.approx(24)
    assert found.notes if found.mass is None else mass[0] == pytest.approx(1)


def test_a_limit_that_takes_ages_to_reach_says_so():
    found, mass = limit([[1 - 1e-9, 1e-9], [0, 1]])
    assert mass == pytest.approx([0, 1]) and "`extinct`" in found.notes[0]
