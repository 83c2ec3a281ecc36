"""Greatest common divisors, least common multiples, coprimeness and unimodular matrices."""

from typing import Any

from polycore._batch import format_number
from polycore._errors import ConvergenceError, NoSolutionError
from polycore.poly._bases import INCONSISTENT, minimal_basis, normal_rank
from polycore.poly._building import Side, hstack, identity_like, one, vstack
from polycore.poly._context import Context, prepare
from polycore.poly._division import on_the_left, require_equal_rows
from polycore.poly._invariants import rank_and_zero_count
from polycore.poly._least_degree import least_degree_solution
from polycore.poly._left_divisor import column_hermite, left_divisor, with_monic_columns
from polycore.poly._matrix import PolyMatrix, require_square
from polycore.poly._regular_zeros import regular_zeros


def _pair(a: Any, b: Any, side: Side, tol: Any) -> tuple[Context, PolyMatrix, PolyMatrix]:
    context, matrices = prepare([a, b], "ab", tol)
    a, b = on_the_left(side, *matrices)
    require_equal_rows(side, "ab", a, b)
    return context, a, b


def _results(context: Context, subject: str, side: Side, *matrices: PolyMatrix) -> list[PolyMatrix]:
    context.warn(subject)
    return [context.result(matrix) for matrix in on_the_left(side, *matrices)]


def gcld(a: Any, b: Any, *, tol: float | None = None) -> PolyMatrix:
    """Return a greatest common left divisor L: ``[A, B] = L W``, with W left coprime.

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
    """Return ``(g, x, y)``: a greatest common divisor, and its cofactors of least degree.

    On the left ``A X + B Y = G``, as `gcld` gives it; on the right ``X A + Y B = G``.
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
    multiple = column_hermite(multiple) if a.is_exact else with_monic_columns(multiple)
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
    """Say whether ``[A, B]`` (left) or ``[A; B]`` (right) has full rank at every s. See `rank`."""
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
    """Return a unimodular matrix that starts with the rows of a wide A, or a tall one's columns.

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
