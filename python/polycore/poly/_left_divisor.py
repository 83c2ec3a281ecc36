"""The greatest left divisor of one matrix, on which divisors, zeros and solvability rest."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError
from polycore._base.messages import INCONSISTENT
from polycore._base.tolerances import LOOSEST_TOLERANCE, NOISE_SHARE, STEP_LOSS
from polycore.poly import _exact
from polycore.poly._bases import minimal_basis, normal_rank
from polycore.poly._building import hstack, identity_like, zeros_like
from polycore.poly._computation import coefficient_norm, on_grids, rescaled, scaled, without_noise
from polycore.poly._invariants import orders_at_infinity
from polycore.poly._matrix import PolyMatrix
from polycore.poly._toeplitz_solving import least_squares

# The basis has larger errors than the data, so its own null space may need a wider tolerance.
_SLACKS = (1, STEP_LOSS, STEP_LOSS**2, STEP_LOSS**3)
# Alternating fits converge only from nearby. A larger misfit shows that W has the wrong degrees.
_HOPELESS_FIT = 1e-3
# However well a factor fits, it has rounding errors: this share of the default tolerance.
_LEAST_ERROR = 1e-3


def column_hermite(a: PolyMatrix) -> PolyMatrix:
    """Return the nonzero columns of the column Hermite form."""
    form = on_grids(_exact.hermite, a.T)[0].T
    return form[:, : sum(degree >= 0 for degree in form.column_degrees)]


def _left_factor(g: PolyMatrix, w: PolyMatrix, cutoff: float) -> PolyMatrix:
    """Fit L W = G for a row reduced W, whose degrees fix those of L."""
    degrees = np.array(w.row_degrees, int)
    rows = (
        least_squares(w.T, g[i].T, (d - degrees).tolist(), cutoff)
        for i, d in enumerate(g.row_degrees)
    )
    return hstack([zeros_like(g, w.shape[0], 0), *rows]).T


def left_divisor(g: PolyMatrix, algebra: Algebra) -> PolyMatrix:
    """Return an L of full column rank with G = L W, where W has full row rank at every s.

    In floating point W is a minimal basis of the rows of G: the left null space of its right one.
    """
    if g.is_exact:
        return column_hermite(g)
    rank, (p, m) = normal_rank(g, algebra), g.shape
    if rank in (0, m):
        return g[:, :rank]
    matrix, radius, rows, _ = scaled(g)
    basis = minimal_basis(matrix, algebra, rank)
    if rank == p and sum(basis.column_degrees) == sum(orders_at_infinity(g, algebra)):
        return identity_like(g, p)
    for slack in _SLACKS:
        w = minimal_basis(
            basis.T, algebra.trial(min(slack * algebra.tol, LOOSEST_TOLERANCE)), m - rank
        ).T
        for _ in range(4):
            factor = _left_factor(matrix, w, algebra.tol / 10)
            error = coefficient_norm(factor @ w - matrix) / coefficient_norm(matrix)
            if error <= NOISE_SHARE * algebra.tol or error > _HOPELESS_FIT:
                break
            w = least_squares(factor, matrix, w.row_degrees, algebra.tol / 10)
        if error <= STEP_LOSS * algebra.tol:
            factor = without_noise(
                factor,
                max(error, _LEAST_ERROR * algebra.tol)
                * 10
                * np.abs(factor.coeffs).max(axis=(0, 1)),
            )
            return with_monic_columns(rescaled(factor, -radius, -rows))
    raise ConvergenceError(INCONSISTENT)


def with_monic_columns(a: PolyMatrix) -> PolyMatrix:
    """Scale each column so that the largest of its leading coefficients is one."""
    leading = a.leading_column_matrix
    return a / leading[np.abs(leading).argmax(axis=0), np.arange(a.shape[1])] if a else a
