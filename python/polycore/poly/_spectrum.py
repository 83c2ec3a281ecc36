"""Zeros, and the inverse in lowest terms."""

import functools
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError
from polycore._base.typing import Array
from polycore.poly import _exact
from polycore.poly._building import hstack, unvec, vec
from polycore.poly._computation import on_grids, prepare, rounded
from polycore.poly._division import require_regular
from polycore.poly._eigenpairs import polyeig as polyeig  # Pickles look for it here.
from polycore.poly._grid import grid_of
from polycore.poly._invariants import adjugate_of, determinant
from polycore.poly._least_degree import lowest_solution
from polycore.poly._left_divisor import Divisor, left_divisor
from polycore.poly._matrix import PolyLike, PolyMatrix
from polycore.poly._rank import leveled_values
from polycore.poly._regular_zeros import regular_zeros
from polycore.poly._toeplitz_solving import Solver

# At a computed zero, a larger singular value is not due to its error, even if that zero is triple.
_PLAINLY_NONZERO = 1e-3


def regular_part(a: PolyMatrix, algebra: Algebra) -> Divisor:
    """Return a square matrix that has the zeros of A, and its rank as its order."""
    if a.is_exact and a.shape[0] == a.shape[1] and determinant(a, algebra):
        return Divisor(a, algebra)
    tall, judge = left_divisor(a, algebra)
    return Divisor(tall, judge) if tall.shape[0] == tall.shape[1] else left_divisor(tall.T, judge)


def zeros(a: PolyLike, *, tol: float | None = None) -> Array:
    """Return the finite points where A loses rank, sorted and repeated by multiplicity.

    A may have any shape and rank: its null spaces are split off first, by minimal bases. Rounding
    the coefficients scatters a zero in a Jordan block of order k by about ``eps^(1/k)``. `tol` is
    as in `rank`.

    Examples
    --------
    >>> pc.poly.zeros("[s^2 - 1, s^2 + 3s + 2]").round(12)
    array([-1.])
    """
    algebra, (a,) = prepare([a], "a", tol)
    values = regular_zeros(*regular_part(a, algebra))
    algebra.warn_of_thinnest("the number of zeros")
    return algebra.result(values)


def _exact_inverse(a: Array) -> tuple[Array, Any]:
    adjugate, det = _exact.adjugate(a)
    common = functools.reduce(type(det).gcd, adjugate.flat, det)
    common = common * (det // common).leading_coefficient()
    return grid_of((entry // common for entry in adjugate.flat), a.shape), det // common


def _cancelled(
    a: PolyMatrix, numerator: PolyMatrix, denominator: PolyMatrix, algebra: Algebra
) -> tuple[PolyMatrix, PolyMatrix]:
    """Cancel common factors, of which there are none unless the rank of A drops by two."""
    if a.shape[0] < 2 or denominator.degree < 2:
        return numerator, denominator
    values = leveled_values(a, regular_zeros(a, algebra.trial()))[0]
    if (np.linalg.svd(values, compute_uv=False)[:, -2] > _PLAINLY_NONZERO).all():
        return numerator, denominator
    entries = hstack([denominator, vec(numerator).T])
    sizes = np.abs(entries.coeffs).max(axis=(0, 1))
    mixture = np.random.default_rng(0).standard_normal(len(sizes)) / np.where(sizes > 0, sizes, 1)
    try:
        common, judge = left_divisor(hstack([denominator, entries @ mixture]), algebra.trial())
    except ConvergenceError:
        return numerator, denominator
    parts = lowest_solution(Solver(common, judge.trial()), entries)
    return (
        (numerator, denominator) if parts is None else (unvec(parts[0, 1:].T, a.shape), parts[0, 0])
    )


def inverse_fraction(a: PolyLike, *, tol: float | None = None) -> tuple[PolyMatrix, PolyMatrix]:
    """Return ``(numerator, denominator)`` with ``A @ numerator = denominator * I``.

    The denominator is a monic scalar. In exact mode it is the least one. In floating point a factor
    of the determinant is cancelled where it divides the whole adjugate to within `tol`.

    Raises
    ------
    SingularEquationError
        If A is singular.

    Examples
    --------
    >>> print(*pc.poly.inverse_fraction(pc.PolyMatrix("[s+1, 0; 0, s^2+s]", exact=True)), sep="\\n")
    [s, 0;
     0, 1]
    s^2 + s
    """
    algebra, (a,) = prepare([a], "a", tol)
    require_regular(a, algebra)
    if a.is_exact:
        return on_grids(_exact_inverse, a)
    numerator, denominator = _cancelled(
        a, adjugate_of(a, algebra), determinant(a, algebra), algebra
    )
    algebra.warn_of_thinnest("the inverse")
    leading = denominator.leading_matrix
    return rounded(numerator / leading, algebra), rounded(denominator / leading, algebra)
