"""Greatest common divisors, least common multiples, coprimeness and unimodular matrices."""

from typing import Any

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.messages import INCONSISTENT, format_number
from polycore.poly._bases import minimal_basis, null_vectors
from polycore.poly._building import Side, hstack, identity_like, one, vstack
from polycore.poly._computation import prepare, rounded
from polycore.poly._division import on_the_left, require_equal_rows
from polycore.poly._invariants import rank_and_zero_count
from polycore.poly._least_degree import least_degree_solution, lowest_solution
from polycore.poly._left_divisor import column_hermite, left_divisor, with_monic_columns
from polycore.poly._matrix import PolyLike, PolyMatrix, require_square
from polycore.poly._rank import normal_rank
from polycore.poly._regular_zeros import regular_zeros
from polycore.poly._toeplitz_solving import Solver


def _pair(a: Any, b: Any, side: Side, tol: float | None) -> tuple[Algebra, PolyMatrix, PolyMatrix]:
    algebra, matrices = prepare([a, b], "ab", tol)
    a, b = on_the_left(side, *matrices)
    require_equal_rows(side, "ab", a, b)
    return algebra, a, b


def _results(algebra: Algebra, subject: str, side: Side, *matrices: PolyMatrix) -> list[PolyMatrix]:
    algebra.warn_of_thinnest(subject)
    return [rounded(matrix, algebra) for matrix in on_the_left(side, *matrices)]


def gcld(a: PolyLike, b: PolyLike, *, tol: float | None = None) -> PolyMatrix:
    """Return a greatest common left divisor L: ``[A, B] = L W``, with W left coprime.

    L has as many columns as ``[A, B]`` has rank, and is unique up to a unimodular right factor.
    Exact mode gives its column Hermite form. In floating point it is a divisor of data within about
    `tol` (as in `rank`), the identity for a coprime pair, and monic if it is a scalar.

    Examples
    --------
    >>> pc.poly.gcld("s^2 - 1", "s^2 + 3s + 2").coeffs.round(12).ravel()
    array([1., 1.])
    """
    algebra, a, b = _pair(a, b, "left", tol)
    return _results(algebra, "the divisor", "left", left_divisor(hstack([a, b]), algebra).matrix)[0]


def gcrd(a: PolyLike, b: PolyLike, *, tol: float | None = None) -> PolyMatrix:
    """Return a greatest common right divisor R: ``A = A1 R`` and ``B = B1 R``. See `gcld`."""
    algebra, a, b = _pair(a, b, "right", tol)
    return _results(algebra, "the divisor", "right", left_divisor(hstack([a, b]), algebra).matrix)[
        0
    ]


def xgcd(
    a: PolyLike, b: PolyLike, *, side: Side = "left", tol: float | None = None
) -> tuple[PolyMatrix, PolyMatrix, PolyMatrix]:
    """Return ``(g, x, y)``: a greatest common divisor, and its cofactors of least degree.

    On the left ``A X + B Y = G``, as `gcld` gives it; on the right ``X A + Y B = G``.
    """
    algebra, a, b = _pair(a, b, side, tol)
    both = hstack([a, b])
    divisor, judge = left_divisor(both, algebra)
    if a.is_exact:
        z = least_degree_solution(both, divisor, algebra)
    else:
        wider = judge.widened()
        z = lowest_solution(Solver(both, wider, minimal_basis(both, algebra)), divisor)
    if z is None:
        raise ConvergenceError(INCONSISTENT)
    g, x, y = _results(algebra, "the divisor", side, divisor, z[: a.shape[1]], z[a.shape[1] :])
    return g, x, y


def _common_multiple(a: Any, b: Any, side: Side, tol: float | None) -> PolyMatrix:
    algebra, a, b = _pair(a, b, side, tol)
    # These have the same multiples, and full rank.
    (first, one_judge), (second, other_judge) = (
        (m, algebra) if normal_rank(m, algebra.trial()) == m.shape[1] else left_divisor(m, algebra)
        for m in (a, b)
    )
    judge = max(one_judge, other_judge, key=lambda x: x.tol)
    multiple = first @ minimal_basis(hstack([first, second]), judge)[: first.shape[1]]
    multiple = column_hermite(multiple) if a.is_exact else with_monic_columns(multiple)
    return _results(algebra, "the multiple", side, multiple)[0]


def lcrm(a: PolyLike, b: PolyLike, *, tol: float | None = None) -> PolyMatrix:
    """Return a least common right multiple ``F = A X = B Y``, which left-divides every other.

    F has full column rank, and so no columns if the only common multiple is zero. See `gcld`.
    """
    return _common_multiple(a, b, "left", tol)


def lclm(a: PolyLike, b: PolyLike, *, tol: float | None = None) -> PolyMatrix:
    """Return a least common left multiple ``F = X A = Y B``. See `lcrm`."""
    return _common_multiple(a, b, "right", tol)


def are_coprime(a: PolyLike, b: PolyLike, *, side: Side, tol: float | None = None) -> bool:
    """Say whether ``[A, B]`` (left) or ``[A; B]`` (right) has full rank at every s. See `rank`."""
    algebra, a, b = _pair(a, b, side, tol)
    verdict = rank_and_zero_count(hstack([a, b]), algebra) == (a.shape[0], 0)
    algebra.warn_of_thinnest("the verdict")
    return verdict


def _right_inverse(g: PolyMatrix, algebra: Algebra, claim: str) -> PolyMatrix:
    inverse = least_degree_solution(g, identity_like(g, g.shape[0]), algebra)
    if inverse is None:
        raise NoSolutionError(f"{claim}: {describe_rank_loss(g, algebra)}")
    return inverse


def describe_rank_loss(g: PolyMatrix, algebra: Algebra) -> str:
    """Say where G fails to have full row rank."""
    if (rank := normal_rank(g, algebra)) < g.shape[0]:
        return f"the rank is {rank} where {g.shape[0]} is needed"
    points = regular_zeros(*left_divisor(g, algebra))
    if len(points) == 0:
        return "it is too close to losing rank at some s"
    shown = ", ".join(list(dict.fromkeys(map(format_number, points)))[:8])
    return f"the rank drops at s = {shown}"


def bezout(
    a: PolyLike, b: PolyLike, *, side: Side = "left", tol: float | None = None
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
    algebra, a, b = _pair(a, b, side, tol)
    z = _right_inverse(hstack([a, b]), algebra, f"a and b are not {side} coprime")
    x, y = _results(algebra, "the solution", side, z[: a.shape[1]], z[a.shape[1] :])
    return x, y


def unimodular_inverse(a: PolyLike, *, tol: float | None = None) -> PolyMatrix:
    """Return the inverse of a unimodular matrix, which is polynomial.

    Raises
    ------
    NoSolutionError
        If A is not unimodular.
    """
    algebra, (a,) = prepare([a], "a", tol)
    require_square(a, "a")
    return _results(
        algebra, "the inverse", "left", _right_inverse(a, algebra, "a is not unimodular")
    )[0]


def unimodular_completion(a: PolyLike, *, tol: float | None = None) -> PolyMatrix:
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
    algebra, (a,) = prepare(on_the_left(side, a), "a", tol)
    _right_inverse(a, algebra, "a has no unimodular completion")
    # With A X = I and Y N = I, [A; Y] [X, N] is unit triangular.
    basis = null_vectors(a, algebra, a.shape[0])
    rest = _right_inverse(basis.matrix.T, basis.judge(algebra), "the completion failed")
    return _results(algebra, "the completion", side, vstack([a, rest.T]))[0]
