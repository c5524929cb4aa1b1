"""The linear equations of a sparse Markov chain, solved to rounding without filling memory.

    leak[i] x[i] + Σ_j moves[i, j] (x[i] − x[j]) + x[anchors[i]] = right[i]

This is (I − P) x = right, written in differences so that a small leak is not lost in 1 − P[i, i].
A closed class has no leak; the anchor term, one chosen state a class, makes it regular.

LU factors fill in on a chain that mixes fast, where a Krylov method needs few steps. A chain that
mixes slowly is the reverse. So the cost of factors is estimated first: cheap ones are used at
once, and otherwise BiCGSTAB is tried before dearer or incomplete ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from mdp.chains.krylov import Floats, bicgstab
from mdp.errors import SolveError

# (right, 'N' or 'T' for the transpose) -> a solution good to several digits, or NaN
Method = Callable[[Floats, str], Floats]

# Multiplications in a banded factorisation, which SuperLU's own ordering usually betters.
CHEAP_WORK, CHEAP_WORK_PER_STATE, MOST_WORK = 3e8, 1e4, 1e11
MOST_FILL = 2e8
KRYLOV_STEPS = 600
REFINEMENTS = 20
# The error accepted in a solution, and the one aimed at, relative to its largest entry.
ACCEPTED, AIMED_AT = 1e-10, 1e-15


class IllConditionedError(SolveError):
    """Rounding makes a chain's equations singular."""


class ChainEquations:
    """One matrix, to be solved for any number of right-hand sides."""

    def __init__(
        self,
        moves: scipy.sparse.sparray,
        leak: Floats,
        anchors: NDArray[np.integer] | None = None,
        mixes_fast: bool = False,
    ) -> None:
        size = len(leak)
        moves = scipy.sparse.csr_array(moves)
        self._moves = moves - scipy.sparse.diags_array(moves.diagonal(), format="csr")
        self._rest = scipy.sparse.diags_array(leak, format="csr")
        if anchors is not None:
            self._rest += scipy.sparse.csr_array(
                (np.ones(size), anchors, np.arange(size + 1)), shape=(size, size)
            )
        leaving = self._moves.sum(axis=1)
        matrix = self._rest + scipy.sparse.diags_array(leaving, format="csr") - self._moves
        self._row_scale = 1.0 / np.maximum(leak + leaving + (anchors is not None), 1e-300)
        matrix.data *= np.repeat(self._row_scale, np.diff(matrix.indptr))
        self._untried = _methods(matrix, self._moves, mixes_fast)
        self._method = next(self._untried, None)

    def solve(self, right: Floats, guess: Floats | None = None) -> Floats:
        """The x of the equations above."""

        def correction(method: Method, x: Floats) -> Floats:
            residual = right - self._rest @ x + _expected_change(self._moves, x)
            return method(self._row_scale * residual, "N")

        return self._refine(correction, np.zeros(len(right)) if guess is None else guess)

    def solve_transposed(self, right: Floats) -> Floats:
        """The solution for the transposed matrix: probabilities rather than values."""
        # Inflow and outflow nearly cancel, so they are summed in extended precision.
        moves = self._moves.astype(np.longdouble)
        leaving = moves.sum(axis=1)

        def correction(method: Method, x: Floats) -> Floats:
            mass = x.astype(np.longdouble)
            residual = right + moves.T @ mass - leaving * mass - self._rest.T @ mass
            return self._row_scale * method(residual.astype(float), "T")

        return self._refine(correction, np.zeros(len(right)))

    def _refine(self, correction: Callable[[Method, Floats], Floats], guess: Floats) -> Floats:
        """Iterative refinement. The size of each correction measures the error left."""
        while self._method is not None:
            x, error, previous = guess, np.inf, np.inf
            for _ in range(REFINEMENTS):
                with np.errstate(all="ignore"):
                    step = correction(self._method, x)
                    if not np.isfinite(step).all():
                        break
                    x = x + step
                    error = np.abs(step).max() / max(np.abs(x).max(), 1e-300)
                left = error * error / previous if previous < np.inf else error
                if error > previous / 2 or (error <= ACCEPTED and left <= AIMED_AT):
                    break
                previous = error
            if error <= ACCEPTED:
                return x
            self._method = next(self._untried, None)
        raise IllConditionedError(
            f"The long-run equations of a chain on {len(guess):,} states could not be solved "
            "accurately: some states are left so rarely that rounding hides it. Use a lower "
            "discount or a finite horizon, or set negligible probabilities to zero."
        )


def row_sums(pattern: scipy.sparse.csr_array, entries: Floats) -> Floats:
    """The row sums of a matrix that has these entries in the places of `pattern`."""
    matrix = scipy.sparse.csr_array((entries, pattern.indices, pattern.indptr), shape=pattern.shape)
    return matrix @ np.ones(pattern.shape[1])


def _expected_change(moves: scipy.sparse.csr_array, x: Floats) -> Floats:
    return row_sums(moves, moves.data * (x[moves.indices] - np.repeat(x, np.diff(moves.indptr))))


def _methods(
    matrix: scipy.sparse.csr_array, moves: scipy.sparse.csr_array, mixes_fast: bool
) -> Iterator[Method]:
    """Ways to solve approximately, in the order worth trying."""
    size = matrix.shape[0]
    small = size**3 / 3 <= CHEAP_WORK
    if mixes_fast and not small:  # the estimate alone would take as long
        yield _krylov(matrix, lambda right, _: right)
    widths = np.arange(size, dtype=float) if small else _band_widths(moves)
    work = np.square(widths).sum()
    if not mixes_fast and work > CHEAP_WORK + CHEAP_WORK_PER_STATE * size:
        yield _krylov(matrix, lambda right, _: right)
    try:
        if work <= MOST_WORK and widths.sum() <= MOST_FILL:
            yield scipy.sparse.linalg.splu(matrix.tocsc()).solve
        else:
            yield _krylov(
                matrix,
                scipy.sparse.linalg.spilu(matrix.tocsc(), drop_tol=1e-6, fill_factor=30).solve,
            )
    except RuntimeError:  # SuperLU's report of a zero pivot
        return


def _band_widths(moves: scipy.sparse.csr_array) -> Floats:
    """How far back each row reaches in a good order. Hubs, such as 'start again', go last."""
    links = scipy.sparse.csr_array(moves + moves.T)
    ordinary = np.diff(links.indptr) <= 10 * np.sqrt(links.shape[0])
    links = (links if ordinary.all() else links[ordinary][:, ordinary]).tocsr()
    links += scipy.sparse.eye_array(links.shape[0], format="csr")
    widths = np.zeros(len(ordinary))
    if ordinary.any():
        place = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
        widths[ordinary] = place - np.minimum.reduceat(place[links.indices], links.indptr[:-1])
    return widths + np.count_nonzero(~ordinary)


def _krylov(matrix: scipy.sparse.csr_array, preconditioner: Method) -> Method:
    def method(right: Floats, transposed: str) -> Floats:
        size = np.abs(right).max()
        if size == 0:
            return right
        operator = matrix.T if transposed == "T" else matrix
        unconditioned, _ = bicgstab(
            lambda x: operator @ preconditioner(x, transposed),
            right / size,
            lambda residual: np.abs(residual).max() <= 1e-9,
            KRYLOV_STEPS,
        )
        x = size * preconditioner(unconditioned, transposed)
        return x if np.abs(right - operator @ x).max() < 1e-4 * size else np.full(len(x), np.nan)

    return method
