"""Determinant and adjugate, the structure at infinity, and the number of zeros."""

import math
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra, converged
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.exact import are_integers
from polycore._base.messages import INCONSISTENT
from polycore._base.tolerances import PROBE_MISFIT
from polycore._core import polynomial as kernels
from polycore.poly import _exact
from polycore.poly._bases import minimal_basis
from polycore.poly._building import identity_like, one
from polycore.poly._computation import (
    magnitudes,
    on_grids,
    prepare,
    rounded,
)
from polycore.poly._conversion import holds_integers, padded
from polycore.poly._infinity import orders_at_infinity
from polycore.poly._matrix import PolyLike, PolyMatrix, require_square
from polycore.poly._minors import (
    is_small,
    significant_adjugate,
    significant_determinant,
)
from polycore.poly._unrounded import coefficients

# An interpolated adjugate stands if each coefficient of ``A adj(A) - det(A) I`` is under this share
# of its own terms.
_PLAIN_MISFIT = 1e-11
# Below this size the errors of interpolation are far under one half.
_ROUNDS_BACK = 1e9


def _interpolated(a: PolyMatrix, determinant: bool) -> PolyMatrix:
    coeffs, underflow = converged(kernels.minors(a.coeffs, determinant))
    if underflow or not np.isfinite(coeffs).all():
        raise NoSolutionError(
            f"a coefficient {'underflows' if underflow else 'overflows'} double precision: "
            "scale the matrix or its variable, or use exact mode"
        )
    return a._like(coeffs)


def _has_full_degree(a: PolyMatrix, det: PolyMatrix) -> bool:
    """Say whether A is reduced, by columns or rows, and det leads with the term that this gives."""
    if det.degree < 0:
        return False
    if det.degree == a.shape[0] * a.degree:
        leading = a.leading_matrix
    elif det.degree == sum(a.column_degrees):
        leading = a.leading_column_matrix
    elif det.degree == sum(a.row_degrees):
        leading = a.leading_row_matrix
    else:
        return False
    size = np.linalg.slogdet(leading).logabsdet
    return bool(abs(size - math.log(abs(det.leading_matrix.item()))) <= PROBE_MISFIT)


def determinant(a: PolyMatrix, algebra: Algebra) -> PolyMatrix:
    if a.shape[0] < 2:
        return a if a.shape[0] else identity_like(a, 1)
    if a.is_exact:
        return on_grids(_exact.det, a)
    found = _interpolated(a, True)
    if not is_small(a):
        return found
    if _has_full_degree(a, found):
        is_whole = np.abs(found.coeffs).max() < _ROUNDS_BACK and are_integers(a.coeffs)
        return a._like(found.coeffs.round() + 0.0) if is_whole else found
    return a._like(coefficients([significant_determinant(a, algebra)], (1, 1), a.coeffs.dtype))


def det(a: PolyLike) -> PolyMatrix:
    """Return the determinant of a square matrix, as a 1 x 1 matrix.

    Floating point interpolates on circles whose radii follow the sizes of the coefficients, so
    small ones are accurate too. If the leading terms cancel, a matrix up to order twelve is
    expanded exactly, and loses only the end coefficients that rounding of the data could have made.

    Examples
    --------
    >>> pc.poly.det("[1, s^2; s, s^3+s+1]").coeffs.round(12).ravel()
    array([1., 1.])
    """
    algebra, (a,) = prepare([a], "a")
    require_square(a, "a")
    found = determinant(a, algebra)
    algebra.warn_of_thinnest("the degree of the determinant")
    return rounded(found, algebra)


def adjugate_of(a: PolyMatrix, algebra: Algebra) -> PolyMatrix:
    if a.shape[0] < 2:
        return identity_like(a, a.shape[0])
    if a.is_exact:
        return on_grids(_exact.adjugate, a)[0]
    found = _interpolated(a, False)
    if not is_small(a) or _is_plainly_adjugate(a, found):
        return found
    return a._like(coefficients(significant_adjugate(a, algebra).flat, a.shape, a.coeffs.dtype))


def _is_plainly_adjugate(a: PolyMatrix, found: PolyMatrix) -> bool:
    det = _interpolated(a, True)
    if not _has_full_degree(a, det):
        return False
    terms = (magnitudes(a) @ magnitudes(found)).coeffs
    residual = (a @ found - det * identity_like(a, a.shape[0])).coeffs
    misfits = np.abs(padded(residual, len(terms)))
    return bool((misfits <= _PLAIN_MISFIT * padded(terms, len(residual))).all())


def adjugate(a: PolyLike) -> PolyMatrix:
    """Return the adjugate of a square matrix, singular or not: ``A adj(A) = det(A) I``."""
    algebra, (a,) = prepare([a], "a")
    require_square(a, "a")
    return rounded(adjugate_of(a, algebra), algebra)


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
    if isinstance(value, str) or holds_integers(value, name):
        return PolyMatrix(value, exact=True)
    matrix = one(value, name)
    if not matrix.is_exact and not are_integers(matrix.coeffs):
        raise TypeError(
            f"{name} must be exact or hold integers too small to have been rounded, since rounding "
            "changes the answer; "
            "to_exact() reads each float as its shortest decimal"
        )
    return matrix.to_exact()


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
        return determinant(a, algebra).degree == 0
    orders = orders_at_infinity(a, algebra)
    algebra.warn_of_thinnest("the verdict")
    return len(orders) == a.shape[0] and sum(orders) <= 0
