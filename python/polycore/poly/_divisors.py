"""Greatest common divisors, least common multiples, coprimeness and unimodular matrices."""

from typing import Any

import numpy as np

from polycore._batch import format_number
from polycore._errors import ConvergenceError, NoSolutionError
from polycore.poly import _exact
from polycore.poly._bases import INCONSISTENT, minimal_basis, normal_rank
from polycore.poly._building import Side, hstack, identity_like, one, vstack, zeros_like
from polycore.poly._context import Context, norm, on_grids, prepare, rescaled, scaled, without_noise
from polycore.poly._division import on_the_left, require_equal_rows
from polycore.poly._invariants import orders_at_infinity, rank_and_zero_count
from polycore.poly._matrix import PolyMatrix, require_square
from polycore.poly._regular_zeros import regular_zeros
from polycore.poly._toeplitz_solving import least_degree_solution, least_squares


def _column_hermite(a: PolyMatrix) -> PolyMatrix:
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


def left_divisor(g: PolyMatrix, context: Context) -> PolyMatrix:
    """Return an L of full column rank with G = L W, where W has full row rank at every s.

    In floating point W is a minimal basis of the rows of G: the left null space of its right one.
    """
    if g.is_exact:
        return _column_hermite(g)
    rank, (p, m) = normal_rank(g, context), g.shape
    if rank in (0, m):
        return g[:, :rank]
    matrix, radius, rows, _ = scaled(g)
    basis = minimal_basis(matrix, context, rank)
    if rank == p and sum(basis.column_degrees) == sum(orders_at_infinity(g, context)):
        return identity_like(g, p)
    # The basis has larger errors than the data, so its own null space may need a wider tolerance.
    for slack in (1, 1e2, 1e4, 1e6):
        w = minimal_basis(basis.T, Context(min(slack * context.tol, 1e-2)), m - rank).T
        for _ in range(4):
            factor = _left_factor(matrix, w, context.tol / 10)
            error = norm(factor @ w - matrix) / norm(matrix)
            if error <= 1e-2 * context.tol or error > 1e-3:
                break
            w = least_squares(factor, matrix, w.row_degrees, context.tol / 10)
        if error <= 1e2 * context.tol:
            factor = without_noise(
                factor, max(error, 1e-3 * context.tol) * 10 * np.abs(factor.coeffs).max(axis=(0, 1))
            )
            return _with_monic_columns(rescaled(factor, -radius, -rows))
    raise ConvergenceError(INCONSISTENT)


def _with_monic_columns(a: PolyMatrix) -> PolyMatrix:
    """Scale each column so that the largest of its leading coefficients is one."""
    leading = a.leading_column_matrix
    return a / leading[np.abs(leading).argmax(axis=0), np.arange(a.shape[1])] if a else a


def _pair(a: Any, b: Any, side: Side, tol: Any) -> tuple[Context, PolyMatrix, PolyMatrix]:
    context, matrices = prepare([a, b], "ab", tol)
    a, b = on_the_left(side, *matrices)
    require_equal_rows(side, "ab", a, b)
    return context, a, b


def _results(context: Context, subject: str, side: Side, *matrices: PolyMatrix) -> list[PolyMatrix]:
    context.warn(subject)
    return [context.result(matrix) for matrix in on_the_left(side, *matrices)]


def gcld(a: Any, b: Any, *, tol: float | None = None) -> PolyMatrix:
    """Return a greatest common left divisor L: ``A = L A1`` and ``B = L B1``, with coprime cofactors.

    L has as many columns as ``[A, B]`` has rank, and is unique up to a unimodular right factor.
    Exact mode gives its column Hermite form. In floating point it is a divisor of data within about
    `tol` (as in `rank`), the identity for a coprime pair, and monic if it is a scalar.

    Examples
    --------
    >>> pc.poly.gcld("s^2 - 1", "s^2 + 3s + 2").coeffs.round(12).ravel()
    array([1., 1.])
    """
    context, a, b = _pair(a, b, "left", tol)
    return _results(context, "the divisor", "left", left_divisor(hstack([a, b]), context))[0]


def gcrd(a: Any, b: Any, *, tol: float | None = None) -> PolyMatrix:
    """Return a greatest common right divisor R: ``A = A1 R`` and ``B = B1 R``. See `gcld`."""
    context, a, b = _pair(a, b, "right", tol)
    return _results(context, "the divisor", "right", left_divisor(hstack([a, b]), context))[0]


def xgcd(
    a: Any, b: Any, *, side: Side = "left", tol: float | None = None
) -> tuple[PolyMatrix, PolyMatrix, PolyMatrix]:
    """Return ``(g, x, y)``: a greatest common divisor, and the cofactors of least degree that give it.

    On the left ``A X + B Y = G`` with G from `gcld`; on the right ``X A + Y B = G`` with G from `gcrd`.
    """
    context, a, b = _pair(a, b, side, tol)
    divisor = left_divisor(hstack([a, b]), context)
    # A computed divisor is only as accurate as the fit that gave it.
    z = least_degree_solution(hstack([a, b]), divisor, context)
    z = (
        least_degree_solution(hstack([a, b]), divisor, Context(1e3 * context.tol))
        if z is None
        else z
    )
    if z is None:
        raise ConvergenceError(INCONSISTENT)
    g, x, y = _results(context, "the divisor", side, divisor, z[: a.shape[1]], z[a.shape[1] :])
    return g, x, y


def _common_multiple(a: Any, b: Any, side: Side, tol: Any) -> PolyMatrix:
    context, a, b = _pair(a, b, side, tol)
    first, second = (left_divisor(m, context) for m in (a, b))  # the same multiples, and full rank
    multiple = first @ minimal_basis(hstack([first, second]), context)[: first.shape[1]]
    multiple = _column_hermite(multiple) if a.is_exact else _with_monic_columns(multiple)
    return _results(context, "the multiple", side, multiple)[0]


def lcrm(a: Any, b: Any, *, tol: float | None = None) -> PolyMatrix:
    """Return a least common right multiple ``F = A X = B Y``, which left-divides every other.

    F has full column rank, and so no columns if the only common multiple is zero. See `gcld`.
    """
    return _common_multiple(a, b, "left", tol)


def lclm(a: Any, b: Any, *, tol: float | None = None) -> PolyMatrix:
    """Return a least common left multiple ``F = X A = Y B``. See `lcrm`."""
    return _common_multiple(a, b, "right", tol)


def are_coprime(a: Any, b: Any, *, side: Side, tol: float | None = None) -> bool:
    """Say whether ``[A, B]`` (left) or ``[A; B]`` (right) has full rank at every s. `tol` is as in `rank`."""
    context, a, b = _pair(a, b, side, tol)
    verdict = rank_and_zero_count(hstack([a, b]), context) == (a.shape[0], 0)
    context.warn("the verdict")
    return verdict


def _right_inverse(g: PolyMatrix, context: Context, claim: str) -> PolyMatrix:
    inverse = least_degree_solution(g, identity_like(g, g.shape[0]), context)
    if inverse is None:
        raise NoSolutionError(f"{claim}: {describe_rank_loss(g, context)}")
    return inverse


def describe_rank_loss(g: PolyMatrix, context: Context) -> str:
    """Say where G fails to have full row rank."""
    if (rank := normal_rank(g, context)) < g.shape[0]:
        return f"the rank is {rank} where {g.shape[0]} is needed"
    points = regular_zeros(left_divisor(g, context), context)
    if len(points) == 0:
        return "it is too close to losing rank at some s"
    listed = ", ".join(list(dict.fromkeys(map(format_number, points)))[:8])
    return f"the rank drops at s = {listed}"


def bezout(
    a: Any, b: Any, *, side: Side = "left", tol: float | None = None
) -> tuple[PolyMatrix, PolyMatrix]:
    """Return ``(x, y)`` of least degree with ``A X + B Y = I`` (left) or ``X A + Y B = I`` (right).

    Raises
    ------
    NoSolutionError
        If A and B are not coprime. The message names their common zeros.

    Examples
    --------
    >>> pc.poly.bezout(pc.PolyMatrix("s^2", exact=True), "s + 1")
    (PolyMatrix("1", exact=True), PolyMatrix("-s + 1", exact=True))
    """
    context, a, b = _pair(a, b, side, tol)
    z = _right_inverse(hstack([a, b]), context, f"a and b are not {side} coprime")
    x, y = _results(context, "the solution", side, z[: a.shape[1]], z[a.shape[1] :])
    return x, y


def unimodular_inverse(a: Any, *, tol: float | None = None) -> PolyMatrix:
    """Return the inverse of a unimodular matrix, which is polynomial.

    Raises
    ------
    NoSolutionError
        If A is not unimodular.
    """
    context, (a,) = prepare([a], "a", tol)
    require_square(a, "a")
    return _results(
        context, "the inverse", "left", _right_inverse(a, context, "a is not unimodular")
    )[0]


def unimodular_completion(a: Any, *, tol: float | None = None) -> PolyMatrix:
    """Return a unimodular matrix whose first rows are a wide A, or whose first columns are a tall A.

    Raises
    ------
    NoSolutionError
        Unless A has full rank at every s.

    Examples
    --------
    >>> pc.poly.is_unimodular(pc.poly.unimodular_completion("[s^2, s + 1]"))
    True
    """
    a = one(a)
    side: Side = "left" if a.shape[0] <= a.shape[1] else "right"
    context, (a,) = prepare(on_the_left(side, a), "a", tol)
    _right_inverse(a, context, "a has no unimodular completion")
    # With A X = I and Y N = I, [A; Y] [X, N] is unit triangular.
    rest = _right_inverse(minimal_basis(a, context, a.shape[0]).T, context, "the completion failed")
    return _results(context, "the completion", side, vstack([a, rest.T]))[0]
