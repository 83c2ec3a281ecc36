"""The few operations on FLINT's rational matrices that FLINT itself lacks."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from polycore._base.dense import sorted_spectrum
from polycore._base.exact import flint
from polycore._base.typing import Array

Rational: TypeAlias = Any  # flint.fmpq_mat


def zeros(rows: int, cols: int) -> Rational:
    return flint().fmpq_mat(rows, cols)


def identity(order: int) -> Rational:
    matrix = zeros(order, order)
    for k in range(order):
        matrix[k, k] = 1
    return matrix


def submatrix(
    matrix: Rational, rows: Sequence[int] | None = None, cols: Sequence[int] | None = None
) -> Rational:
    rows = range(matrix.nrows()) if rows is None else rows
    cols = range(matrix.ncols()) if cols is None else cols
    return flint().fmpq_mat(len(rows), len(cols), [matrix[i, j] for i in rows for j in cols])


def vstack(*matrices: Rational) -> Rational:
    entries = [entry for matrix in matrices for entry in matrix.entries()]
    return flint().fmpq_mat(sum(m.nrows() for m in matrices), matrices[0].ncols(), entries)


def hstack(*matrices: Rational) -> Rational:
    return vstack(*(matrix.transpose() for matrix in matrices)).transpose()


def echelon(matrix: Rational) -> tuple[Rational, list[int]]:
    """Return the reduced row echelon form, and its pivots: the first independent columns."""
    form, rank = matrix.rref()
    pivots: list[int] = []
    for j in range(matrix.ncols()):
        if len(pivots) < rank and form[len(pivots), j] != 0:
            pivots.append(j)
    return form, pivots


def null_space(matrix: Rational) -> Rational:
    """Return a matrix whose columns are a basis of the right null space."""
    form, pivots = echelon(matrix)
    free = sorted(set(range(matrix.ncols())) - set(pivots))
    basis = zeros(matrix.ncols(), len(free))
    for k, j in enumerate(free):
        basis[j, k] = 1
        for i, pivot in enumerate(pivots):
            basis[pivot, k] = -form[i, j]
    return basis


def rank_factors(matrix: Rational) -> tuple[Rational, Rational, Rational, Rational]:
    """Return F and G of full rank whose product is the matrix, and then their pseudo-inverses."""
    form, pivots = echelon(matrix)
    f, g = submatrix(matrix, cols=pivots), submatrix(form, range(len(pivots)))
    return f, g, (f.transpose() * f).solve(f.transpose()), (g * g.transpose()).solve(g).transpose()


def evaluate(coefficients: Iterable[Any], matrix: Rational) -> Rational:
    """Return p(A) for ascending coefficients, by Horner's rule. Integers stay integers."""
    one = matrix**0
    value = one * 0
    for coefficient in reversed(list(coefficients)):
        value = value * matrix + one * coefficient
    return value


def roots(polynomial: Any) -> Array:
    """Return the zeros of a `flint.fmpq_poly`, rounded, and repeated by multiplicity."""
    with flint().ctx.workprec(64):
        found = [complex(root) for root, count in polynomial.complex_roots() for _ in range(count)]
    return sorted_spectrum(np.array(found, dtype=complex))
