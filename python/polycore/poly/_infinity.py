"""The orders of a polynomial matrix at infinity."""

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError
from polycore._base.exact import to_fmpq_mat
from polycore._base.messages import INCONSISTENT
from polycore.poly._coefficients import block_toeplitz
from polycore.poly._computation import (
    coefficient_norm,
    scaled,
)
from polycore.poly._conversion import padded
from polycore.poly._matrix import PolyMatrix
from polycore.poly._minors import (
    is_small,
    orders_by_elimination,
)
from polycore.poly._rank import is_plainly_reduced, normal_rank


def orders_at_infinity(a: PolyMatrix, algebra: Algebra) -> list[int]:
    """A large or exact matrix goes by block Toeplitz ranks (Van Dooren et al., 1979)."""
    for side in (a, a.T):
        if side.shape[0] >= side.shape[1] and is_plainly_reduced(side, algebra):
            return sorted(side.column_degrees, reverse=True)
    count, (p, m), degree = normal_rank(a, algebra), a.shape, a.degree
    if not a.is_exact and is_small(a):
        return orders_by_elimination(a, count, algebra)
    matrix = a if a.is_exact else scaled(a).matrix
    orders: list[int] = []
    previous = 0
    for k in range(count * max(degree, 0) + 1):
        toeplitz = block_toeplitz(padded(matrix.coeffs[::-1][: k + 1], k + 1), k)[
            : (k + 1) * p, : (k + 1) * m
        ]
        rank = (
            to_fmpq_mat(toeplitz).rank()
            if a.is_exact
            else algebra.rank(toeplitz, coefficient_norm(matrix))
        )
        orders += [degree - k] * (rank - previous - len(orders))
        if len(orders) >= count:
            return orders[:count]
        previous = rank
    raise ConvergenceError(INCONSISTENT)
