"""Rank, minimal bases of null spaces, and column and row reduction."""

from typing import Literal

import numpy as np

from polycore._base.algebra import Algebra, converged
from polycore._base.errors import ConvergenceError
from polycore._base.exact import to_fmpq_mat
from polycore._base.inputs import require_choice
from polycore._base.messages import INCONSISTENT
from polycore._base.rank import RankDecisions
from polycore._base.scaling import equilibrated
from polycore._base.tolerances import (
    DEFAULT_TOLERANCE,
    LOOSEST_TOLERANCE,
    NOISE_SHARE,
    ROUNDING_LEVEL,
    STEP_LOSS,
)
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.linalg import pencil_staircase
from polycore.poly import _exact
from polycore.poly._building import Side, hstack, identity_like, is_left, one, shifted, zeros_like
from polycore.poly._coefficients import linearize
from polycore.poly._computation import (
    column_norms,
    leveling,
    log_sizes,
    on_grids,
    prepare,
    rescaled,
    rounded,
    scaled,
    without_noise,
)
from polycore.poly._matrix import PolyLike, PolyMatrix


def normal_rank(a: PolyMatrix, algebra: Algebra) -> int:
    if a.is_exact:
        return on_grids(_exact.rank, a)
    found, decisions = converged(kernels.rank(a.coeffs, algebra.tol))
    algebra.record.append(RankDecisions(*decisions))
    return found


def rank(a: PolyLike, *, tol: float | None = None) -> int:
    """Return the normal rank: the rank of ``A(s)`` at all but finitely many s.

    Parameters
    ----------
    a : PolyMatrix
        Or, here and in every function of this package, anything that makes one.
    tol : float, optional
        Singular values up to `tol` times the norm of the scaled matrix count as zero. The default
        is 1e-12, or 1.2e-6 in single precision; for measured data, give its relative accuracy.

    Warns
    -----
    AccuracyWarning
        If a value that counts as nonzero is within a factor 1000 of one that does not.

    Examples
    --------
    >>> pc.poly.rank("[1, s+1; s, s^2+s]")
    1
    """
    algebra, (a,) = prepare([a], "a", tol)
    found = normal_rank(a, algebra)
    algebra.warn_of_thinnest("the rank")
    return found


def minimal_basis(a: PolyMatrix, algebra: Algebra, known_rank: int | None = None) -> PolyMatrix:
    if a.is_exact:
        return on_grids(_exact.null_space, a)
    found = kernels.null_space(a.coeffs, algebra.tol, known_rank)
    if found is None:
        raise ConvergenceError(INCONSISTENT)
    coeffs, decisions = found
    record = RankDecisions(*decisions)
    if (
        algebra.tol == DEFAULT_TOLERANCE
        and record.largest_dropped > ROUNDING_LEVEL
        and record.is_thin
    ):
        # The residuals sank gradually, and none reached rounding level. That is how vectors of too
        # low a degree fit when the true coefficients span many decades; the staircase is immune.
        basis = _staircase_basis(a, algebra)
        if basis.shape[1] == coeffs.shape[2]:
            return basis
    algebra.record.append(record)
    return a._like(coeffs)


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
        A banded QR factorization of the block Toeplitz matrix, or the staircase form of a companion
        pencil. The first is faster, and finds more of the cancellations in rounded data; it turns
        to the second by itself when its residuals show no clear gap.
    tol : float, optional
        As in `rank`, whose warning also applies.

    Examples
    --------
    >>> print(pc.poly.null_space(pc.PolyMatrix("[1, s+1; s, s^2+s]", exact=True)))
    [s + 1;
        -1]
    """
    algebra, (a,) = prepare([a], "a", tol)
    left = side != "right" and is_left(side)
    if method != "toeplitz":
        require_choice(method, "method", ("toeplitz", "staircase"))
    find = minimal_basis if method == "toeplitz" or a.is_exact or not a else _staircase_basis
    basis = find(a.T, algebra).T if left else find(a, algebra)
    algebra.warn_of_thinnest("the null space")
    return rounded(basis, algebra)


def has_full_column_rank(matrix: Array, algebra: Algebra) -> bool:
    """Judge a leading matrix, whose rows and columns may each have units of their own."""
    if matrix.dtype.kind == "O":
        return to_fmpq_mat(matrix).rank() == matrix.shape[1]
    return algebra.rank(equilibrated(matrix), 1.0) == matrix.shape[1]


def is_reduced(a: PolyMatrix, algebra: Algebra) -> bool:
    return has_full_column_rank(a.leading_column_matrix, algebra)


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

    In floating point, [U; s^b R] is a minimal basis of the null space of [s^b A, -I], once b is
    large enough (Beelen, van den Hurk and Praagman, 1988). No step divides by a small pivot.
    """
    if a.is_exact:
        return on_grids(_exact.column_reduce, a)
    p, m = a.shape
    order = np.argsort(np.array(a.column_degrees) < 0, kind="stable")
    if is_reduced(a[:, order[: sum(degree >= 0 for degree in a.column_degrees)]], algebra):
        return a[:, order], identity_like(a, m)[:, order]

    count = normal_rank(a, algebra)
    matrix, radius, rows, cols = scaled(a)
    shift = 1
    while shift <= 2 * (count * a.degree + 1):
        attempt = algebra.trial()
        basis = minimal_basis(hstack([shifted(matrix, shift), -identity_like(a, p)]), attempt, p)
        basis = without_noise(basis, algebra.tol)
        sizes = column_norms(basis[m:])
        order = np.concatenate([np.sort(part) for part in np.split(np.argsort(-sizes), [count])])
        leading = basis.leading_column_matrix[m:, order[:count]]
        leading /= np.linalg.norm(basis.leading_column_matrix[:, order[:count]], axis=0)
        clear = min(STEP_LOSS**2 * algebra.tol, LOOSEST_TOLERANCE)
        if (
            sizes[order[count:]].max(initial=0)
            <= clear
            < np.linalg.svd(leading, compute_uv=False).min(initial=1)
        ):
            algebra.record += attempt.record
            r = a._like(basis.coeffs[shift:, m:, order] * (np.arange(m) < count))
            u = basis[:m, order]
            level = leveling(log_sizes(u, -radius, cols), axis=0)
            return rescaled(r, -radius, -rows, level), rescaled(u, -radius, cols, level)
        shift *= 2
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
