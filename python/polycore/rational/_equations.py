"""Rational and proper solutions of linear equations."""

from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import NoSolutionError
from polycore.poly import PolyMatrix, hstack, vstack
from polycore.poly._shared import (
    DependenceTest,
    Side,
    is_left,
    minimal_basis,
    normal_rank,
    null_basis,
    null_vectors,
    prepare,
    shifted,
    zeros_like,
)
from polycore.rational._cancellation import with_merged_denominators
from polycore.rational._matrix import RationalLike, RationalMatrix, together
from polycore.rational._operands import finished, left_fraction_by_rows
from polycore.rational._operands import prepare as prepare_rational
from polycore.rational._quotient import quotient_of


def _cleared(
    a: Any, b: Any, side: Side, tol: float | None
) -> tuple[Algebra, PolyMatrix, PolyMatrix]:
    """Return polynomial A and B for which A X = B has the solutions, or their transposes."""
    if isinstance(a, str) and not isinstance(b, str):
        b, a = together([RationalMatrix(b), a])
    a, b = together([RationalMatrix(a), b], vector=(-1, 1) if is_left(side) else (1, -1))
    a, b = (a, b) if is_left(side) else (a.T, b.T)
    if a.shape[0] != b.shape[0]:
        raise ValueError(
            f"the numbers of {'rows' if side == 'left' else 'columns'} must agree, "
            f"but a has {a.shape[0]} and b has {b.shape[0]}"
        )
    above = hstack([a.entry_numerators, b.entry_numerators])
    both = RationalMatrix._of(above, hstack([a.entry_denominators, b.entry_denominators]))
    rows = vstack([above[:0], *(both[i].numerator for i in range(a.shape[0]))])
    algebra, (rows,) = prepare([rows], "a", tol)
    return algebra, rows[:, : a.shape[1]], rows[:, a.shape[1] :]


def _solution(algebra: Algebra, a: PolyMatrix, b: PolyMatrix, proper: bool) -> RationalMatrix:
    """Take ``Z inv(W)``, for columns of least degree in a minimal basis [Z; W] of [A, -B].

    It is proper if W keeps its rank in the leading column matrix of the basis (Forney, 1975).
    """
    unknowns, count = a.shape[1], b.shape[1]
    is_unique = a.shape[0] == unknowns and count and normal_rank(a, algebra) == unknowns
    if is_unique and not a.is_exact and not proper:
        found = quotient_of(algebra, b.T, a.T).T
        algebra.warn_of_thinnest("the solution")
        return finished(found, algebra)
    vectors = null_vectors(hstack([a, -b]), algebra)
    basis, of_basis = vectors.matrix, algebra.widened()
    if (gap := count - normal_rank(basis[unknowns:], vectors.judge(algebra))) > 0:
        raise NoSolutionError(f"the equation has no solution: b raises the rank of a by {gap}")
    leading = basis.leading_column_matrix
    leading = (
        leading[unknowns:] if a.is_exact else leading[unknowns:] / np.linalg.norm(leading, axis=0)
    )
    chosen: list[int] = []
    for j in range(basis.shape[1]):
        trial = [*chosen, j]
        rank = (
            of_basis.rank(leading[:, trial], 1)
            if proper
            else normal_rank(basis[unknowns:, trial], algebra)
        )
        chosen = trial if rank == len(trial) else chosen
    if len(chosen) < count:
        raise NoSolutionError(
            "the equation has rational solutions, but all are improper: b grows faster at "
            "infinity than a"
        )
    of_basis.warn("the solution")
    if not chosen:
        return RationalMatrix(zeros_like(a, unknowns, 0))
    algebra.warn_of_thinnest("the solution")
    if is_unique and not a.is_exact:
        return finished(quotient_of(algebra, b.T, a.T).T, algebra)
    found = quotient_of(vectors.judge(algebra), basis[:unknowns, chosen], basis[unknowns:, chosen])
    return finished(found, algebra)


def solve(
    a: RationalLike, b: RationalLike, *, side: Side = "left", tol: float | None = None
) -> RationalMatrix:
    """Return a rational X with ``A X = B`` (left) or ``X A = B`` (right), for any shape and rank.

    A and B are rational or polynomial matrices. `tol` is as in `right_fraction`.

    Raises
    ------
    NoSolutionError
        If there is none.
    """
    x = _solution(*_cleared(a, b, side, tol), proper=False)
    return x if side == "left" else x.T


def solve_proper(
    a: RationalLike,
    b: RationalLike,
    *,
    side: Side = "left",
    strict: bool = False,
    tol: float | None = None,
) -> RationalMatrix:
    """Return a proper X of least McMillan degree with ``A X = B`` (left) or ``X A = B`` (right).

    This is exact model matching. X need not be stable. If `strict`, X is strictly proper, but not
    always of least degree.

    Raises
    ------
    NoSolutionError
        If there is no such X.

    Examples
    --------
    >>> print(pc.rational.solve_proper(pc.PolyMatrix("[1; s]", exact=True), "s", side="right"))
    [0, 1]
    """
    algebra, a, b = _cleared(a, b, side, tol)
    x = _solution(algebra, a, shifted(b, 1) if strict else b, proper=True)
    x = x / shifted(0 * x.denominator + 1, 1) if strict else x
    return x if side == "left" else x.T


def null_space(g: RationalLike, *, side: Side = "right", tol: float | None = None) -> PolyMatrix:
    """Return a minimal polynomial basis of the null space: ``G N = 0``, or ``N G = 0``.

    Parameters
    ----------
    g : RationalMatrix
    side : {"right", "left"}
    tol : float, optional
        As in `right_fraction`.

    Returns
    -------
    n : PolyMatrix
        As `poly.null_space` gives it. Every rational null vector is a combination of its columns.

    Examples
    --------
    >>> print(pc.rational.null_space(pc.RationalMatrix("[1/(s+1), 1/(s+2)]", exact=True)))
    [-s - 1;
      s + 2]
    """
    algebra, g = prepare_rational(g, tol)
    g = g.T if is_left(side) else g
    rows = left_fraction_by_rows(g)[1] if g.shape[0] else g.entry_numerators
    if algebra.exact or not g:
        basis = minimal_basis(rows, algebra)
    else:
        g = with_merged_denominators(g, algebra)
        test = DependenceTest(g.entry_numerators, algebra, g.entry_denominators)
        cleared = test.matrix[:, : g.shape[1]]
        basis = null_basis(cleared, normal_rank(rows, algebra), algebra, test=test).matrix
    algebra.warn_of_thinnest("the null space")
    return finished(basis.T if is_left(side) else basis, algebra)
