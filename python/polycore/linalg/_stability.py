"""Whether every eigenvalue of a matrix is stable. One on the boundary is not."""

from typing import Any

import numpy as np

from polycore._exact import flint, to_fmpq_mat
from polycore._inputs import Array
from polycore.linalg._algebra import Algebra, norm
from polycore.linalg._rank import EPSILON


def has_stable_spectrum(a: Array, discrete: bool, algebra: Algebra, scale: float = 0) -> bool:
    """Judge a balanced matrix, which is part of data of size `scale`.

    Floating point counts an eigenvalue as unstable if rounding errors, or relative errors of the
    given tolerance, could have moved it in from the boundary.
    """
    if algebra.exact:
        return _is_hurwitz(_characteristic(a, discrete), len(a))
    values = np.linalg.eigvals(a)
    margin = (algebra.given_tol or 16 * EPSILON) * max(norm(a), scale, float(discrete))
    return bool(((np.abs(values) - 1 if discrete else values.real) < -margin).all())


def _characteristic(a: Array, discrete: bool) -> Any:
    """In discrete time, substitute z = (1 + s) / (1 - s). A root at z = -1 lowers the degree."""
    polynomial = to_fmpq_mat(a).charpoly()
    if not discrete:
        return polynomial
    plus, minus = flint().fmpq_poly([1, 1]), flint().fmpq_poly([1, -1])
    return sum(c * plus**k * minus ** (len(a) - k) for k, c in enumerate(polynomial.coeffs()))


def _is_hurwitz(polynomial: Any, degree: int) -> bool:
    """Routh's test: Euclid's algorithm on the even and odd parts must keep one leading sign."""
    if polynomial.degree() != degree:
        return False
    upper = flint().fmpq_poly(
        [c * ((degree - k + 1) % 2) for k, c in enumerate(polynomial.coeffs())]
    )
    lower = polynomial - upper
    for k in reversed(range(degree)):
        if upper[k + 1] * lower[k] <= 0:
            return False
        upper, lower = lower, upper % lower
    return True
