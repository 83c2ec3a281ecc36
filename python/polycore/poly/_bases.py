"""Rank, minimal bases of null spaces, and column and row reduction."""

from typing import Literal

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError, warn_accuracy
from polycore._base.inputs import require_choice
from polycore._base.messages import INCONSISTENT
from polycore._base.tolerances import (
    DEFAULT_TOLERANCE,
    NOISE_SHARE,
)
from polycore._core import polynomial as kernels
from polycore.linalg import pencil_staircase
from polycore.poly import _exact
from polycore.poly._building import Side, hstack, identity_like, is_left, one, zeros_like
from polycore.poly._coefficients import linearize
from polycore.poly._computation import (
    column_norms,
    leveling,
    log_sizes,
    magnitudes,
    on_grids,
    prepare,
    rescaled,
    rounded,
    scaled,
    without_noise,
)
from polycore.poly._conversion import padded
from polycore.poly._dependence import NullVectors, is_accurate, null_basis
from polycore.poly._infinity import orders_at_infinity
from polycore.poly._lowering import lowered
from polycore.poly._matrix import PolyLike, PolyMatrix
from polycore.poly._proportion import has_zeros_of
from polycore.poly._rank import is_plainly_reduced, is_reduced, normal_rank


def rank(a: PolyLike, *, tol: float | None = None) -> int:
    """Return the normal rank: the rank of ``A(s)`` at all but finitely many s.

    Parameters
    ----------
    a : PolyMatrix
        Or, here and in every function of this package, anything that makes one.
    tol : float, optional
        The relative accuracy of each coefficient: a structure counts if so small a change makes it
        exact. The default is 1e-12, or 1.2e-6 in single precision. For a constant matrix a `tol`
        that is given is relative to the norm, after scaling.

    Warns
    -----
    AccuracyWarning
        If a slightly different `tol` would give another answer.

    Examples
    --------
    >>> pc.poly.rank("[1, s+1; s, s^2+s]")
    1
    """
    algebra, (a,) = prepare([a], "a", tol)
    if tol is not None and a.degree == 0 and not a.is_exact:
        matrix = scaled(a).matrix.coeffs[0]
        found = algebra.rank(matrix, float(np.linalg.norm(matrix)))
    else:
        found = normal_rank(a, algebra)
    algebra.warn_of_thinnest("the rank")
    return found


def null_vectors(a: PolyMatrix, algebra: Algebra, known_rank: int | None = None) -> NullVectors:
    if a.is_exact:
        return NullVectors(on_grids(_exact.null_space, a))
    return null_basis(a, normal_rank(a, algebra) if known_rank is None else known_rank, algebra)


def minimal_basis(a: PolyMatrix, algebra: Algebra, known_rank: int | None = None) -> PolyMatrix:
    return null_vectors(a, algebra, known_rank).matrix


def _staircase_basis(a: PolyMatrix, algebra: Algebra) -> PolyMatrix:
    """Substitute back through the staircase of a companion pencil (Beelen and Van Dooren, 1988)."""
    matrix, radius, _, cols = scaled(a)
    e, f = (part.T for part in linearize(matrix.T))
    tol = None if algebra.tol == DEFAULT_TOLERANCE else algebra.tol
    form = pencil_staircase(e, f, tol=tol, balance=False)
    tops, lefts = np.cumsum([(0, 0), *form.right_stairs], axis=0).T
    vectors = [zeros_like(a, a.shape[1], 0)]
    for degree, (height, width) in enumerate(form.right_stairs):
        z = np.zeros((degree + 1, e.shape[1], width - height), e.dtype)
        z[0, lefts[degree] + height : lefts[degree + 1]] = np.eye(width - height)
        for stair in range(degree, -1, -1):
            rows = slice(tops[stair], tops[stair + 1])
            pivots = slice(lefts[stair], lefts[stair] + rows.stop - rows.start)
            side = -form.a[rows] @ z
            side[1:] += form.e[rows] @ z[:-1]
            z[:, pivots] = np.linalg.solve(form.a[rows, pivots], side)
        vectors.append(a._like(form.z[: a.shape[1]] @ z))
    basis = hstack(vectors)
    basis = without_noise(basis, NOISE_SHARE * algebra.tol * column_norms(basis))
    basis = rescaled(basis, -radius, cols, leveling(log_sizes(basis, -radius, cols), axis=0))
    return basis / column_norms(basis)


def null_space(
    a: PolyLike,
    *,
    side: Side = "right",
    method: Literal["toeplitz", "staircase"] = "toeplitz",
    tol: float | None = None,
) -> PolyMatrix:
    """Return a minimal polynomial basis of the null space: ``A N = 0``, or ``N A = 0``.

    N is column reduced and has full rank at every s, so every polynomial null vector is a
    polynomial combination of its columns. They ascend by degree; the degrees are the minimal
    indices, and are unique. In floating point each column has unit norm.

    Parameters
    ----------
    a : PolyMatrix
    side : {"right", "left"}
    method : {"toeplitz", "staircase"}
        A banded QR factorization of the block Toeplitz matrix, in wide precision if need be; or the
        staircase form of a companion pencil. The second goes by norms, and warns if the first
        would give other degrees.
    tol : float, optional
        As in `rank`, whose warning also applies.

    Examples
    --------
    >>> print(pc.poly.null_space(pc.PolyMatrix("[1, s+1; s, s^2+s]", exact=True)))
    [s + 1;
        -1]
    """
    # A small call is mostly overhead.
    is_default = tol is None and side == "right" and method == "toeplitz"
    if is_default and type(a) is PolyMatrix and a._coeffs.dtype.char in "dD":
        generic = kernels.generic_null_space(a._coeffs, DEFAULT_TOLERANCE)
        if generic and is_accurate(*generic):
            return PolyMatrix._of(generic[0], a._var)
    algebra, (a,) = prepare([a], "a", tol)
    left = side != "right" and is_left(side)
    if method != "toeplitz":
        require_choice(method, "method", ("toeplitz", "staircase"))
    a = a.T if left else a
    basis = minimal_basis(a, algebra)
    if method == "staircase" and not a.is_exact and a:
        degrees, basis = basis.column_degrees, _staircase_basis(a, algebra)
        if basis.column_degrees != degrees:
            warn_accuracy(
                f"the staircase finds the degrees {basis.column_degrees}, but the coefficients "
                f"have {degrees}: use the default method"
            )
    algebra.warn_of_thinnest("the null space")
    return rounded(basis.T if left else basis, algebra)


def is_column_reduced(a: PolyLike, *, tol: float | None = None) -> bool:
    """Say whether the leading column matrix has full column rank. `tol` is as in `rank`."""
    algebra, (a,) = prepare([a], "a", tol)
    verdict = is_reduced(a, algebra)
    algebra.warn_of_thinnest("the verdict")
    return verdict


def is_row_reduced(a: PolyLike, *, tol: float | None = None) -> bool:
    """Say whether the leading row matrix has full row rank. `tol` is as in `rank`."""
    return is_column_reduced(one(a).T, tol=tol)


def reduced(a: PolyMatrix, algebra: Algebra) -> tuple[PolyMatrix, PolyMatrix]:
    """Return R and U with A U = R.

    In floating point the orders at infinity tell the degrees of R. If elementary steps reach those
    only by dropping more than errors, [U; R] is taken from a minimal basis of the null space of
    [A, -I], in which R counts with b more degrees (Beelen, van den Hurk and Praagman, 1988). That
    divides by no small pivot.
    """
    if a.is_exact:
        return on_grids(_exact.column_reduce, a)
    p, m = a.shape
    order = np.argsort(np.array(a.column_degrees) < 0, kind="stable")
    if is_plainly_reduced(a[:, order[: sum(degree >= 0 for degree in a.column_degrees)]], algebra):
        return a[:, order], identity_like(a, m)[:, order]

    orders = orders_at_infinity(a, algebra)
    count = len(orders)
    low = lowered(a, sum(orders), algebra.tol) if count == m else None
    if (
        low
        and low.misfit <= algebra.tol / 10
        and is_plainly_reduced(low.r, algebra)
        and (p > m or has_zeros_of(low.r, a, algebra))
    ):
        return low.r, low.u
    graph = hstack([a, -identity_like(a, p)])
    # A larger b than is needed would let U take terms that make up for rounding errors.
    for shift in range(1, count * a.degree + 2):
        attempt = Algebra(False, algebra.given_tol)
        try:
            basis = null_basis(graph, p, attempt, [0] * m + [shift] * p).matrix
        except ConvergenceError:
            continue
        u, r = basis[:m], basis[m:]
        terms = padded((magnitudes(a) @ magnitudes(u)).coeffs, len(r.coeffs))
        r = without_noise(r, NOISE_SHARE * algebra.tol * terms[: len(r.coeffs)])
        order = np.argsort(np.array(r.column_degrees) < 0, kind="stable")
        u, r = u[:, order], r[:, order]
        # The degrees of a reduced R and of the null space add up to the orders at infinity.
        found = sum(r.column_degrees[:count]) + sum(u.column_degrees[count:])
        if found == sum(orders) and not r[:, count:] and is_reduced(r[:, :count], attempt):
            algebra.adopt(attempt)
            level = leveling(log_sizes(u, 0), axis=0)
            return rescaled(r, 0, 0, level), rescaled(u, 0, 0, level)
    raise ConvergenceError(INCONSISTENT)


def column_reduce(a: PolyLike, *, tol: float | None = None) -> tuple[PolyMatrix, PolyMatrix]:
    """Return ``(r, u)`` with ``A U = R``, where U is unimodular and R is column reduced.

    If A has dependent columns, the last columns of R are zero, and those of U span the null space.
    The sorted column degrees of R are unique. A reduced A gives ``U = I``. `tol` is as in `rank`.

    Examples
    --------
    >>> r, u = pc.poly.column_reduce("[1, s^2; s, s^3+s+1]")
    >>> sum(r.column_degrees)
    1
    """
    algebra, (a,) = prepare([a], "a", tol)
    r, u = reduced(a, algebra)
    algebra.warn_of_thinnest("the reduction")
    return rounded(r, algebra), rounded(u, algebra)


def row_reduce(a: PolyLike, *, tol: float | None = None) -> tuple[PolyMatrix, PolyMatrix]:
    """Return ``(r, u)`` with ``U A = R`` and R row reduced. See `column_reduce`."""
    r, u = column_reduce(one(a).T, tol=tol)
    return r.T, u.T
