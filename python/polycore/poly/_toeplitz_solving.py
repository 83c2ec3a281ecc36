"""Solutions of A X = B of bounded degree, through the block Toeplitz matrix of A."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import zeros
from polycore._base.exact import from_fmpq_mat, to_fmpq_mat
from polycore._base.exact_matrix import echelon
from polycore._base.tolerances import DEFAULT_TOLERANCE, FEW_ROUNDINGS, HALF_PRECISION, STEP_LOSS
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly._bases import minimal_basis
from polycore.poly._building import hstack
from polycore.poly._coefficients import block_toeplitz
from polycore.poly._computation import (
    coefficient_norm,
    column_norms,
    entry_degrees,
    leveling,
    log_sizes,
    magnitudes,
    rescaled,
    scaled,
    without_noise,
)
from polycore.poly._conversion import padded
from polycore.poly._dependence import MAX_UNKNOWNS, DependenceTest
from polycore.poly._matrix import PolyMatrix

# The block Toeplitz matrix is dense here, and this many entries take a few minutes.
MAX_TOEPLITZ_ENTRIES = 40_000_000
# A fit leaves out the directions that the matrix shrinks by more than this, or by ten times the
# tolerance. What it keeps is so well conditioned that a small residual can be believed.
_LEAST_CUTOFF = 1e-7
# A residual under this share of the tolerance, in each coefficient, is that of a solution.
_CERTAIN = 1 / 30


def _require_feasible(a: PolyMatrix, b: PolyMatrix, bounds: Sequence[int]) -> None:
    equations = a.shape[0] * max(len(a.coeffs) + max(bounds, default=0), len(b.coeffs))
    unknowns = sum(bounds) + len(bounds)
    if equations * unknowns > MAX_TOEPLITZ_ENTRIES:
        raise ValueError(
            f"the equation needs a linear system of {equations} x {unknowns}, "
            f"past the limit of {MAX_TOEPLITZ_ENTRIES:,} entries"
        )


class _Fit(NamedTuple):
    """The least-squares solution of least norm, and how each column fits."""

    x: PolyMatrix
    rank: int
    backward_errors: Array
    termwise_errors: Array


def _termwise_errors(a: PolyMatrix, x: PolyMatrix, b: PolyMatrix) -> Array:
    terms = (magnitudes(a) @ magnitudes(x) + magnitudes(b)).coeffs
    residual = np.abs(padded((a @ x - b).coeffs, len(terms)))
    return np.asarray((residual / np.where(terms > 0, terms, 1)).max(axis=(0, 1), initial=0))


class Solver:
    """Solves equations with one A. A floating-point x does if [x; 1] annuls [A, -b]."""

    def __init__(self, a: PolyMatrix, algebra: Algebra, basis: PolyMatrix | None = None) -> None:
        self.a, self.algebra = a, algebra
        if basis is not None:
            self.basis = basis

    @functools.cached_property
    def basis(self) -> PolyMatrix:
        """A minimal basis of the null space."""
        return minimal_basis(self.a, self.algebra)

    def solutions(self, b: PolyMatrix, bounds: Sequence[int]) -> list[PolyMatrix | None]:
        """For each column of B, return one with row j of degree at most `bounds[j]`, or None."""
        bounds = [max(bound, -1) for bound in bounds]
        _require_feasible(self.a, b, bounds)
        if b.is_exact:
            return [_bounded_exactly(self.a, b[:, j], bounds) for j in range(b.shape[1])]
        fit, tol = self._fit(b, bounds), self.algebra.tol
        found: list[PolyMatrix | None] = []
        for j, misfit in enumerate(fit.termwise_errors):
            if misfit <= max(_CERTAIN * tol, FEW_ROUNDINGS):
                found.append(fit.x[:, j])
                continue
            if fit.rank < sum(bounds) + len(bounds):
                bounds = self._without_null_vectors(bounds)
            unknowns = sum(bounds) + len(bounds)
            if fit.rank >= unknowns and fit.backward_errors[j] > STEP_LOSS * max(
                tol, FEW_ROUNDINGS
            ):
                found.append(None)
            elif unknowns >= MAX_UNKNOWNS and misfit <= HALF_PRECISION:
                found.append(fit.x[:, j])
            else:
                found.append(self._by_test(b[:, j], bounds))
        return found

    def _fit(self, b: PolyMatrix, bounds: list[int]) -> _Fit:
        _, radius, rows, _ = scaled(self.a)
        cols, sides = (leveling(log_sizes(m, radius, rows), axis=0) for m in (self.a, b))
        # Columns of like size keep their weights, so that least norm means what the user expects.
        cols = np.where(cols > cols.min(initial=2**30) + 6, cols, cols.min(initial=2**30))
        a, b = rescaled(self.a, radius, rows, cols), rescaled(b, radius, rows, sides)
        tol = self.algebra.tol
        cutoff = min(max(_LEAST_CUTOFF, 10 * tol), 0.1)
        coeffs, rank = kernels.solve(a.coeffs, b.coeffs, bounds, cutoff)
        x = a._like(coeffs)
        sizes = column_norms(b) + coefficient_norm(a) * column_norms(x)
        backward_errors = column_norms(a @ x - b) / np.where(sizes > 0, sizes, 1)
        noise = _CERTAIN * min(tol, DEFAULT_TOLERANCE) * column_norms(x)
        x = without_noise(x, noise)
        errors = _termwise_errors(a, x, b)
        if ((errors > _CERTAIN * tol) & (backward_errors <= tol)).any():
            step = kernels.solve(a.coeffs, (b - a @ x).coeffs, bounds, cutoff)[0]
            x = without_noise(x + a._like(step), noise)
            errors = _termwise_errors(a, x, b)
        return _Fit(rescaled(x, -radius, cols, -sides), rank, backward_errors, errors)

    def _without_null_vectors(self, bounds: list[int]) -> list[int]:
        """Lower the bounds by dividing by each null vector that fits within them.

        A huge multiple of one has rounding errors that could make up for any residual.
        """
        limits, degrees = np.array(bounds), entry_degrees(self.basis)
        sizes = np.abs(self.a.coeffs).max(axis=(0, 1), initial=0)
        for k, own in enumerate(degrees.T):
            room = np.where(own >= 0, limits - own, np.iinfo(int).max)
            if room.min() < 0:
                continue
            later = (degrees[:, k + 1 :] >= own[:, None]).sum(axis=1)
            leads = np.abs(self.basis.coeffs[own, range(len(own)), k]) * sizes
            j = np.lexsort((-leads, later, room))[0]
            limits[j] = own[j] - 1
        return list(limits.tolist())

    def _by_test(self, b: PolyMatrix, bounds: list[int]) -> PolyMatrix | None:
        test = DependenceTest(hstack([self.a, -b]), self.algebra)
        found = test.null_vector([*bounds, 0], len(bounds))
        return None if found is None else found.matrix[:-1]


def _bounded_exactly(a: PolyMatrix, b: PolyMatrix, bounds: Sequence[int]) -> PolyMatrix | None:
    degree = max([0, *bounds])
    length = max(len(a.coeffs), len(b.coeffs) - degree)
    allowed = (np.arange(degree + 1)[:, None] <= np.array(bounds, int)).ravel()
    toeplitz = block_toeplitz(padded(a.coeffs, length), degree)[:, allowed]
    side = padded(b.coeffs, length + degree).reshape(-1, 1)
    form, pivots = echelon(to_fmpq_mat(np.hstack([toeplitz, side])))
    if pivots and pivots[-1] == toeplitz.shape[1]:
        return None
    x = zeros(allowed.shape, object)
    x[np.flatnonzero(allowed)[pivots]] = from_fmpq_mat(form)[: len(pivots), -1]
    return a._like(x.reshape(degree + 1, a.shape[1], 1))
