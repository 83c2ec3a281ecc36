"""Determinant and adjugate, the structure at infinity, and the number of zeros."""

from typing import Any

import numpy as np

from polycore._base.algebra import Algebra, converged
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.exact import to_fmpq_mat
from polycore._base.messages import INCONSISTENT
from polycore._core import polynomial as kernels
from polycore.poly import _exact
from polycore.poly._bases import is_reduced, minimal_basis, normal_rank
from polycore.poly._building import identity_like
from polycore.poly._coefficients import block_toeplitz
from polycore.poly._computation import coefficient_norm, on_grids, prepare, rounded, scaled
from polycore.poly._conversion import padded
from polycore.poly._matrix import PolyLike, PolyMatrix, require_square


def _interpolated(a: PolyMatrix, determinant: bool) -> PolyMatrix:
    coeffs, underflow = converged(kernels.minors(a.coeffs, determinant))
    if underflow or not np.isfinite(coeffs).all():
        raise NoSolutionError(
            f"a coefficient {'underflows' if underflow else 'overflows'} double precision: "
            "scale the matrix or its variable, or use exact mode"
        )
    return a._like(coeffs)


def determinant(a: PolyMatrix) -> PolyMatrix:
    if a.shape[0] < 2:
        return a if a.shape[0] else identity_like(a, 1)
    return on_grids(_exact.det, a) if a.is_exact else _interpolated(a, True)


def det(a: PolyLike) -> PolyMatrix:
    """Return the determinant of a square matrix, as a 1 x 1 matrix.

    Floating point interpolates on circles whose radii follow the sizes of the coefficients, so
    small ones are accurate too. One that is lost in rounding errors on every circle is zero.

    Examples
    --------
    >>> pc.poly.det("[1, s^2; s, s^3+s+1]").coeffs.round(12).ravel()
    array([1., 1.])
    """
    algebra, (a,) = prepare([a], "a")
    require_square(a, "a")
    return rounded(determinant(a), algebra)


def adjugate_of(a: PolyMatrix) -> PolyMatrix:
    if a.shape[0] < 2:
        return identity_like(a, a.shape[0])
    return on_grids(_exact.adjugate, a)[0] if a.is_exact else _interpolated(a, False)


def adjugate(a: PolyLike) -> PolyMatrix:
    """Return the adjugate of a square matrix, singular or not: ``A adj(A) = det(A) I``."""
    algebra, (a,) = prepare([a], "a")
    require_square(a, "a")
    return rounded(adjugate_of(a), algebra)


def leverrier(a: PolyLike) -> tuple[PolyMatrix, PolyMatrix]:
    """Return the adjugate and the determinant by Leverrier's recursion, in exact arithmetic.

    The recursion is unstable in floating point. Integer-valued data is converted, and any other
    floating-point data raises TypeError.
    """
    a = exact_operand(a, "a")
    require_square(a, "a")
    return on_grids(_exact.leverrier, a)


def exact_operand(value: Any, name: str) -> PolyMatrix:
    """Return the argument of a function that has no meaning in floating point."""
    if isinstance(value, str):
        return PolyMatrix(value, exact=True)
    _, (matrix,) = prepare([value], [name])
    if not matrix.is_exact and (matrix.coeffs != matrix.coeffs.real.round()).any():
        raise TypeError(
            f"{name} must be exact or hold integers, since rounding changes the answer; "
            "to_exact() reads each float as its shortest decimal"
        )
    return matrix.to_exact()


def orders_at_infinity(a: PolyMatrix, algebra: Algebra) -> list[int]:
    """Count the orders by the ranks of block Toeplitz matrices (Van Dooren et al., 1979)."""
    for side in (a, a.T):
        if side.shape[0] >= side.shape[1] and is_reduced(side, algebra):
            return sorted(side.column_degrees, reverse=True)
    count, (p, m), degree = normal_rank(a, algebra), a.shape, a.degree
    matrix = a if a.is_exact else scaled(a).matrix
    orders: list[int] = []
    previous = 0
    for k in range(count * max(degree, 0) + 1):
        toeplitz = block_toeplitz(padded(matrix.coeffs[::-1][: k + 1], k + 1), k)[
            : (k + 1) * p, : (k + 1) * m
        ]
        rank = (
            to_fmpq_mat(toeplitz).rank()
            if a.is_exact
            else algebra.rank(toeplitz, coefficient_norm(matrix))
        )
        orders += [degree - k] * (rank - previous - len(orders))
        if len(orders) >= count:
            return orders[:count]
        previous = rank
    raise ConvergenceError(INCONSISTENT)


def structure_at_infinity(a: PolyLike, *, tol: float | None = None) -> list[int]:
    """Return the orders q, descending, for which A is ``diag(s^q)`` up to biproper factors.

    There are as many as the rank. A positive one is a pole at infinity, and a negative one a zero.
    `tol` is as in `rank`.

    Examples
    --------
    >>> pc.poly.structure_at_infinity("[1, s^3, 0; 0, 1, s; 0, 0, 1]")
    [3, 1, -4]
    """
    algebra, (a,) = prepare([a], "a", tol)
    orders = orders_at_infinity(a, algebra)
    algebra.warn_of_thinnest("the structure at infinity")
    return orders


def rank_and_zero_count(a: PolyMatrix, algebra: Algebra) -> tuple[int, int]:
    """The orders at infinity add up to the number of zeros plus the minimal indices."""
    orders = orders_at_infinity(a, algebra)
    count = sum(orders)
    for side in (a, a.T):
        if len(orders) < side.shape[1]:
            count -= sum(minimal_basis(side, algebra, len(orders)).column_degrees)
    if count < 0:
        raise ConvergenceError(INCONSISTENT)
    return len(orders), count


def is_unimodular(a: PolyLike, *, tol: float | None = None) -> bool:
    """Say whether A is square, with a nonzero constant determinant. `tol` is as in `rank`."""
    algebra, (a,) = prepare([a], "a", tol)
    if a.shape[0] != a.shape[1]:
        return False
    if a.is_exact:
        return determinant(a).degree == 0
    orders = orders_at_infinity(a, algebra)
    algebra.warn_of_thinnest("the verdict")
    return len(orders) == a.shape[0] and sum(orders) <= 0
