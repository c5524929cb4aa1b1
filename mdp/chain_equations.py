"""The linear equations of a sparse Markov chain, solved to rounding without filling memory.

    leak[i] x[i] + Σ_j moves[i, j] (x[i] − x[j]) + x[anchors[i]] = right[i]

This is (I − P) x = right, written in differences so that a small leak is not lost in 1 − P[i, i].
A closed class has no leak; the anchor term, one chosen state a class, makes it regular.

An LU factorisation fills in on a chain that mixes fast, where a Krylov method needs few steps.
A chain that mixes slowly is the reverse. So a large system tries BiCGSTAB first, and turns to
factors of bounded size when that is slow.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

from mdp.errors import SolveError

Floats = NDArray[np.float64]

DIRECT_STATES = 1000  # even fully dense factors are cheap up to here
KRYLOV_STEPS = 300
REFINEMENTS = 12
# Drop tolerance, and the most entries in the factors for each entry of the matrix.
INCOMPLETE_FACTORS = ((1e-4, 10), (1e-12, 40))
# The error accepted in a solution, and the one aimed at, relative to its largest entry.
ACCEPTED, AIMED_AT = 1e-10, 1e-15


class ChainEquations:
    """One matrix, to be solved for any number of right-hand sides."""

    def __init__(
        self, moves: sparse.sparray, leak: Floats, anchors: NDArray[Any] | None = None
    ) -> None:
        size = len(leak)
        moves = sparse.csr_array(moves)
        self._moves = moves - sparse.diags_array(moves.diagonal(), format="csr")
        self._rest = sparse.diags_array(leak, format="csr")
        if anchors is not None:
            self._rest += sparse.csr_array(
                (np.ones(size), anchors, np.arange(size + 1)), shape=(size, size)
            )
        leaving = self._moves.sum(axis=1)
        matrix = self._rest + sparse.diags_array(leaving, format="csr") - self._moves
        self._row_scale = 1.0 / np.maximum(leak + leaving + (anchors is not None), 1e-300)
        matrix.data *= np.repeat(self._row_scale, np.diff(matrix.indptr))
        self._matrix = matrix
        self._factors: Any = None
        self._untried = list(INCOMPLETE_FACTORS) if size > DIRECT_STATES else []

    def solve(self, right: Floats, guess: Floats | None = None) -> Floats:
        """The x of the equations above."""

        def correction(x: Floats) -> Floats | None:
            residual = right - self._rest @ x + expected_change(self._moves, x, x)
            return self._approximate(self._row_scale * residual, "N")

        return self._refine(correction, np.zeros(len(right)) if guess is None else guess)

    def solve_transposed(self, right: Floats) -> Floats:
        """The solution for the transposed matrix: probabilities rather than values."""

        def correction(x: Floats) -> Floats | None:
            # Inflow and outflow nearly cancel, so they are summed in extended precision.
            mass = x.astype(np.longdouble)
            moves = self._moves.astype(np.longdouble)
            net = moves.T @ mass - moves.sum(axis=1) * mass - self._rest.T @ mass
            step = self._approximate((right + net).astype(float), "T")
            return None if step is None else self._row_scale * step

        return self._refine(correction, np.zeros(len(right)))

    def _refine(self, correction: Callable[[Floats], Floats | None], guess: Floats) -> Floats:
        """Iterative refinement. The size of each correction measures the error left."""
        while True:
            x, error, previous = guess, np.inf, np.inf
            for _ in range(REFINEMENTS):
                with np.errstate(all="ignore"):
                    step = correction(x)
                    if step is None or not np.isfinite(step).all():
                        break
                    x = x + step
                    error = np.abs(step).max() / max(np.abs(x).max(), 1e-300)
                if error * min(1.0, error / min(previous, 1.0)) <= AIMED_AT or error > previous / 2:
                    break
                previous = error
            if error <= ACCEPTED:
                return x
            if not self._untried:
                raise _singular(len(guess))
            drop, fill = self._untried.pop(0)
            self._factors = self._factorise(linalg.spilu, drop_tol=drop, fill_factor=fill)

    def _approximate(self, right: Floats, transposed: str) -> Floats | None:
        """A solution good to several digits, or None when this method cannot find one."""
        size = np.abs(right).max()
        if size == 0:
            return right
        if len(right) <= DIRECT_STATES:
            self._factors = self._factors or self._factorise(linalg.splu)
            return self._factors.solve(right, transposed) if self._factors else None
        matrix = self._matrix.T if transposed == "T" else self._matrix
        inverse = self._factors and linalg.LinearOperator(
            matrix.shape, lambda x: self._factors.solve(x, transposed), dtype=float
        )
        # BiCGSTAB breaks down when its first residual is sparse, so it starts from noise.
        noise = np.random.default_rng(0).random(len(right)) / len(right)
        right = right / size
        x, _ = linalg.bicgstab(matrix, right, noise, rtol=1e-9, maxiter=KRYLOV_STEPS, M=inverse)
        reached = np.linalg.norm(right - matrix @ x) / np.linalg.norm(right)
        return x * size if reached < 1e-4 else None

    def _factorise(self, method: Callable[..., Any], **options: float) -> Any:
        try:
            return method(self._matrix.tocsc(), **options)
        except RuntimeError:  # SuperLU's report of a zero pivot
            return None


def expected_change(transitions: sparse.csr_array, here: Floats, there: Floats) -> Floats:
    """Σ_j transitions[i, j] (there[j] − here[i]), free of the cancellation in P @ there − here."""
    change = there[transitions.indices] - np.repeat(here, np.diff(transitions.indptr))
    return row_sums(transitions, transitions.data * change)


def row_sums(pattern: sparse.csr_array, entries: Floats) -> Floats:
    """The row sums of a matrix that has these entries in the places of `pattern`."""
    matrix = sparse.csr_array((entries, pattern.indices, pattern.indptr), shape=pattern.shape)
    return matrix @ np.ones(pattern.shape[1])


def _singular(size: int) -> SolveError:
    return SolveError(
        f"The long-run equations of a chain on {size:,} states could not be solved accurately: "
        "some states are left so rarely that rounding hides it. Use a discount below 1 or a "
        "finite horizon, or set negligible probabilities to zero."
    )
