"""Passing between state-space matrices, matrix fractions and rational matrices."""

import itertools

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.exact import exact_array, to_fmpq_mat
from polycore._base.model import Realization
from polycore._base.typing import Array
from polycore.linalg import characteristic_polynomial, controllability_staircase
from polycore.linalg._shared import floating_minimal_part, staircase_of
from polycore.poly import PolyMatrix, block
from polycore.poly._shared import padded
from polycore.rational._matrix import RationalMatrix

# The first stair has only rounding errors, which are this many times below the default tolerance.
_TOLERANCE_OVER_ROUNDING = 1e3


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


def transfer_of(model: Realization, polynomial: PolyMatrix, algebra: Algebra) -> RationalMatrix:
    """Return the model's matrix plus a polynomial one, with each entry in lowest terms."""
    (outputs, inputs), var = polynomial.shape, polynomial.var
    if not (outputs and inputs and len(model.a)):
        return RationalMatrix(polynomial)
    if algebra.exact:
        chi = exact_array(to_fmpq_mat(model.a).charpoly().coeffs())
        terms = [model.b]
        for coefficient in chi[-2:0:-1]:
            terms.append(algebra.product(model.a, terms[-1]) + coefficient * model.b)
        above = PolyMatrix([algebra.product(model.c, term) for term in terms[::-1]], var=var)
        below = PolyMatrix(chi, var=var)
    else:
        a, b, c = model.abc
        pairs = [
            [_channel(Realization.of(a, b[:, [j]], c[[i]]), algebra) for j in range(inputs)]
            for i in range(outputs)
        ]
        above, below = (
            block([[PolyMatrix(x[k], var=var) for x in row] for row in pairs]) for k in (0, 1)
        )
    return RationalMatrix(above + polynomial * below, below)


def _channel(model: Realization, algebra: Algebra) -> tuple[Array, Array]:
    """Return the numerator and the denominator of a balanced scalar model.

    In controller Hessenberg form, state k is a constant times the minor of s I - H after row k. So
    the leading entries of c that are only rounding errors are what would give spurious zeros.
    """
    part = floating_minimal_part(*model.abc, algebra.given_tol, balance=False)
    algebra.record.append(part.decisions)
    order = part.order
    if order == 0:
        return np.zeros(1), np.ones(1)
    h, b, c = staircase_of(part.a, part.b, part.c)
    links, c = np.concatenate([b[0], h.diagonal(-1)]), c[0]
    with np.errstate(over="ignore"):
        growth = np.cumprod(np.concatenate([[1], norm(h) / np.abs(links[1:])]))
    noise = algebra.tol * np.minimum(growth / _TOLERANCE_OVER_ROUNDING, 10) * norm(c)
    first = int(np.argmax(np.abs(c) > noise))
    minors = np.zeros((order + 1, order + 1), h.dtype)  # row k: det(s I - H[k:, k:])
    minors[order, 0] = 1
    with np.errstate(all="ignore"):
        for k in reversed(range(first + 1, order)):
            minors[k, 1:] = minors[k + 1, :-1]
            minors[k] -= (h[k, k:] * np.cumprod([1, *links[k + 1 :]])) @ minors[k + 1 :]
        numerator = (c * np.cumprod(links))[first:] @ minors[first + 1 :]
    return Algebra(False).result(numerator), characteristic_polynomial(part.a)
