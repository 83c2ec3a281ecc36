"""The greatest left divisor of one matrix, on which divisors, zeros and solvability rest."""

from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError
from polycore._base.messages import INCONSISTENT
from polycore._base.tolerances import (
    LOOSEST_TOLERANCE,
    NO_CHANGE,
    NOISE_SHARE,
    PROBE_MISFIT,
    STEP_LOSS,
)
from polycore._core import polynomial as kernels
from polycore.poly import _exact
from polycore.poly._building import hstack, identity_like, zeros_like
from polycore.poly._computation import on_grids
from polycore.poly._dependence import null_basis
from polycore.poly._infinity import orders_at_infinity
from polycore.poly._matrix import PolyMatrix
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


def left_divisor(g: PolyMatrix, algebra: Algebra) -> Divisor:
    """In floating point W is a minimal basis of the rows of G: the left null space of its right."""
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
    w, fitter = rows.matrix, algebra.trial(min(STEP_LOSS * judge.tol, LOOSEST_TOLERANCE))
    # W is row reduced, so its degrees fix those of L.
    solver, degrees = Solver(w, fitter, zeros_like(g, rank, 0)), np.array(w.column_degrees)
    found = [
        solver.solutions(g[i].T, (own - degrees).tolist())[0] for i, own in enumerate(g.row_degrees)
    ]
    columns = [column for column in found if column is not None]
    if len(columns) < p:
        raise ConvergenceError(INCONSISTENT)
    # In a divisor that is not reduced, the errors would show as remote zeros.
    return Divisor(with_monic_columns(_reduced_to(degree, hstack(columns).T, judge)), judge)


def _reduced_to(total: int, a: PolyMatrix, algebra: Algebra) -> PolyMatrix:
    """Column reduce a computed matrix whose reduced degrees are known to add up to `total`.

    Until they do, its leading matrix is singular, so each of Wolovich's steps needs no tolerance.
    """
    coeffs, degrees = a.coeffs.copy(), np.array(a.column_degrees)
    sizes = kernels.weights(coeffs, NO_CHANGE, True)
    while degrees.sum() > total:
        order = np.argsort(degrees, kind="stable")
        leading, terms = (x[degrees[order], :, order].T for x in (coeffs, sizes))
        cols = np.maximum(terms.max(axis=0), np.finfo(float).tiny)
        rows = np.maximum((terms / cols).max(axis=1, keepdims=True), np.finfo(float).tiny)
        # The first column that depends on those of no higher degree is lowered by them.
        prefixes = [np.linalg.svd((leading / cols / rows)[:, : k + 1]) for k in range(len(order))]
        least = prefixes[-1].S[-1]
        if least > max(PROBE_MISFIT, algebra.tol * STEP_LOSS):
            raise ConvergenceError(INCONSISTENT)
        last = next(
            k for k, x in enumerate(prefixes) if x.S[-1] <= max(STEP_LOSS * least, algebra.tol)
        )
        factors, j = prefixes[last].Vh[-1].conj() / cols[: last + 1], order[last]
        for i, factor in zip(order[:last], factors[:-1] / factors[-1], strict=True):
            span = slice(degrees[j] - degrees[i], degrees[j] + 1)
            coeffs[span, :, j] += factor * coeffs[: degrees[i] + 1, :, i]
            sizes[span, :, j] += abs(factor) * sizes[: degrees[i] + 1, :, i]
        coeffs[degrees[j], :, j] = 0
        degrees[j] -= 1
    if degrees.min() < 0 or degrees.sum() < total:
        raise ConvergenceError(INCONSISTENT)
    return a._like(np.where(np.abs(coeffs) > NOISE_SHARE * algebra.tol * sizes, coeffs, 0))


def with_monic_columns(a: PolyMatrix) -> PolyMatrix:
    """Scale each column so that the largest of its leading coefficients is one."""
    leading = a.leading_column_matrix
    return a / leading[np.abs(leading).argmax(axis=0), np.arange(a.shape[1])] if a else a
