"""The greatest left divisor of one matrix, on which divisors, zeros and solvability rest."""

from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError, warn_accuracy
from polycore._base.messages import INCONSISTENT
from polycore._base.tolerances import (
    HALF_PRECISION,
    STEP_LOSS,
)
from polycore.poly import _exact
from polycore.poly._building import hstack, identity_like, zeros_like
from polycore.poly._computation import on_grids
from polycore.poly._dependence import null_basis
from polycore.poly._infinity import orders_at_infinity
from polycore.poly._lowering import lowered
from polycore.poly._matrix import PolyMatrix
from polycore.poly._proportion import divides
from polycore.poly._rank import normal_rank
from polycore.poly._toeplitz_solving import Solver


def column_hermite(a: PolyMatrix) -> PolyMatrix:
    """Return the nonzero columns of the column Hermite form."""
    return on_grids(_exact.hermite_basis, a.T).T


class Divisor(NamedTuple):
    """An L of full column rank with G = L W, where W has full row rank at every s.

    `judge` is the arithmetic for decisions on L, which has larger errors than G.
    """

    matrix: PolyMatrix
    judge: Algebra


def left_divisor(g: PolyMatrix, algebra: Algebra, reduce: bool = True) -> Divisor:
    """In floating point W is a minimal basis of the rows of G: the left null space of its right.

    Making L column reduced costs it some accuracy, which a caller may prefer to keep.
    """
    if g.is_exact:
        return Divisor(column_hermite(g), algebra)
    rank, (p, m) = normal_rank(g, algebra), g.shape
    if rank in (0, m):
        return Divisor(g[:, :rank], algebra)
    basis = null_basis(g, rank, algebra)
    total = sum(basis.matrix.column_degrees)
    degree = sum(orders_at_infinity(g, algebra)) - total
    if rank == p and not degree:
        return Divisor(identity_like(g, p), algebra)
    judge = basis.judge(algebra)
    rows = null_basis(basis.matrix.T, m - rank, judge, total=total)
    judge = rows.judge(judge)
    w, fitter = rows.matrix, judge.widened()
    # W is row reduced, so its degrees fix those of L.
    solver, degrees = Solver(w, fitter, zeros_like(g, rank, 0)), np.array(w.column_degrees)
    found = [
        solver.solutions(g[i].T, (own - degrees).tolist())[0] for i, own in enumerate(g.row_degrees)
    ]
    columns = [column for column in found if column is not None]
    if len(columns) < p:
        raise ConvergenceError(INCONSISTENT)
    divisor = hstack(columns).T
    if not reduce:
        return Divisor(divisor, judge)
    # In a divisor that is not reduced, the errors would show as remote zeros.
    low = lowered(divisor, degree, judge.tol)
    if low is None or low.misfit > max(HALF_PRECISION, fitter.tol):
        raise ConvergenceError(INCONSISTENT)
    if 1 < rank == p and not divides(low.r, w.T, g, algebra):
        warn_accuracy(
            "the zeros of the common divisor may have fewer than four good digits; use exact mode"
        )
    return Divisor(with_monic_columns(low.r), judge.for_computed(STEP_LOSS * low.misfit))


def with_monic_columns(a: PolyMatrix) -> PolyMatrix:
    """Scale each column so that the largest of its leading coefficients is one."""
    leading = a.leading_column_matrix
    return a / leading[np.abs(leading).argmax(axis=0), np.arange(a.shape[1])] if a else a
