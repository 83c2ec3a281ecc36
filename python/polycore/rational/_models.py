"""Passing between state-space matrices, matrix fractions and rational matrices."""

import itertools

import numpy as np

from polycore._base.algebra import Algebra, converged
from polycore._base.exact import exact_array, to_fmpq_mat
from polycore._base.model import Realization
from polycore._base.rank import RankDecisions
from polycore._base.typing import Array
from polycore._core import models as kernels
from polycore.linalg import controllability_staircase
from polycore.poly import PolyMatrix
from polycore.poly._shared import padded
from polycore.rational._matrix import RationalMatrix


def controller_form(n: PolyMatrix, d: PolyMatrix, algebra: Algebra) -> tuple[Realization, Array]:
    """Realize a proper ``N inv(D)`` with D column reduced, and return its value at infinity too.

    The states of column j are the powers s^(d_j - 1) down to s^0 of entry j of ``inv(D) u``. In
    that order the QR algorithm finds small eigenvalues to high relative accuracy.
    """
    degrees = np.array(d.column_degrees, int)
    columns, powers = np.nonzero(np.arange(max(d.degree, 0)) < degrees[:, None])
    powers = degrees[columns] - 1 - powers
    above, leading = padded(n.coeffs, len(d.coeffs)), d.leading_column_matrix
    feedthrough = algebra.divide(above[degrees, :, np.arange(len(degrees))].T, leading)
    lower = d.coeffs[powers, :, columns].T
    first = powers == degrees[columns] - 1
    a = algebra.array(np.eye(len(powers), k=-1, dtype=int)).astype(lower.dtype)
    b = algebra.zeros(len(powers), len(degrees)).astype(lower.dtype)
    a[first] = 0 - algebra.solve(leading, lower)[columns[first]]
    b[first] = algebra.inverse(leading)[columns[first]]
    return Realization.of(
        a, b, above[powers, :, columns].T - algebra.product(feedthrough, lower)
    ), feedthrough


def state_fraction(a: Array, b: Array, algebra: Algebra, var: str) -> tuple[PolyMatrix, PolyMatrix]:
    """Return coprime X and D with ``inv(s I - A) B = X inv(D)``, and D column reduced.

    Back substitution through the staircase gives each stair from those below it (Patel, 1981).
    """
    form = controllability_staircase(a, b, tol=algebra.given_tol, balance=False)
    inputs, order = b.shape[1], form.order
    system = np.hstack([form.b, form.a])[:order, : inputs + order]
    edges = [0, *itertools.accumulate(form.block_sizes, initial=inputs)]
    unknowns = algebra.zeros(len(edges) - 1, inputs + order, inputs).astype(system.dtype)
    found = 0
    for k in reversed(range(len(edges) - 1)):
        own, below = (
            slice(edges[k], edges[k + 1]),
            slice(edges[k + 1], edges[min(k + 2, len(edges) - 1)]),
        )
        rows = system[below.start - inputs : below.stop - inputs]
        side = -(rows @ unknowns)
        side[1:] += unknowns[:-1, below]
        # The stair has full row rank, as was decided with the staircase.
        free = algebra.complement(rows[:, own].conj().T)
        completed = np.vstack([rows[:, own], free.conj().T])
        unknowns[:, own] = algebra.inverse(completed)[:, : len(rows)] @ side
        unknowns[0, own, found : found + free.shape[1]] = free
        found += free.shape[1]
    unknowns = unknowns[:, :, ::-1]
    x = form.t[:, :order] @ unknowns[:, inputs:]
    return PolyMatrix(x, exact=algebra.exact, var=var), PolyMatrix(
        unknowns[:, :inputs], exact=algebra.exact, var=var
    )


def transfer_of(
    model: Realization, polynomial: PolyMatrix, algebra: Algebra, balance: bool = False
) -> RationalMatrix:
    """Return the model's matrix plus a polynomial one, with each entry in lowest terms."""
    shape, var = polynomial.shape, polynomial.var
    if 0 in shape or not len(model.a):
        return RationalMatrix(polynomial)
    if algebra.exact:
        chi = exact_array(to_fmpq_mat(model.a).charpoly().coeffs())
        terms = [model.b]
        for coefficient in chi[-2:0:-1]:
            terms.append(algebra.product(model.a, terms[-1]) + coefficient * model.b)
        above = PolyMatrix([algebra.product(model.c, term) for term in terms[::-1]], var=var)
        below = PolyMatrix(chi, var=var)
        return RationalMatrix(above + polynomial * below, below)
    *parts, fields = converged(kernels.transfer_matrix(model.abc, algebra.given_tol, balance))
    algebra.record.append(RankDecisions(*fields))
    numerators, denominators = (x.reshape(-1, *shape) for x in parts)
    if polynomial.degree < 1:
        return ratio_of(numerators + polynomial.coeffs * denominators, denominators, var)
    above, below = (
        PolyMatrix(Algebra(False).result(x), var=var) for x in (numerators, denominators)
    )
    return RationalMatrix(above + polynomial * below, below)


def ratio_of(numerators: Array, denominators: Array, var: str) -> RationalMatrix:
    """Wrap the floating-point coefficients of each entry, whose denominator is monic."""
    dtype = np.result_type(numerators, denominators)
    if not (is_entry := numerators.any(axis=0)).all():
        denominators = np.where(is_entry, denominators, np.eye(len(denominators), 1)[..., None])
    parts = (Algebra(False).result(x.astype(dtype, order="C")) for x in (numerators, denominators))
    return RationalMatrix._of(*(PolyMatrix._of(x, var) for x in parts))
