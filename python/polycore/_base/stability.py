"""Whether every eigenvalue of a matrix is stable. One on the boundary is not."""

import contextlib
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.exact import flint, to_fmpq_mat
from polycore._base.tolerances import FEW_ROUNDINGS
from polycore._base.typing import Array

# An eigenvalue this many times further inside than first-order theory can move it needs no test.
_FIRST_ORDER_MARGIN = 1e2


def has_stable_spectrum(a: Array, discrete: bool, algebra: Algebra, scale: float = 0) -> bool:
    """Judge a balanced matrix, which is part of data of size `scale`.

    Floating point counts an eigenvalue as unstable if rounding errors, or relative errors of the
    given tolerance, could have moved it in from the boundary.
    """
    if algebra.exact:
        return _is_hurwitz(_characteristic(a, discrete), len(a))
    margin = (algebra.given_tol or FEW_ROUNDINGS) * max(norm(a), scale, float(discrete))
    return stays_stable(a, discrete, algebra, margin)


def stays_stable(a: Array, discrete: bool, algebra: Algebra, margin: float = 0) -> bool:
    """Say whether the eigenvalues are `margin` inside, and relative errors leave them stable.

    Clustered eigenvalues move much further than the entries. No relative change t of the entries
    makes z an eigenvalue if the spectral radius of ``t |inv(z I - A)| |A|`` is below one (Bauer and
    Skeel). That is tried at the boundary point nearest to each sensitive eigenvalue.
    """
    size, tol = norm(a) or 1.0, algebra.given_tol or FEW_ROUNDINGS
    values, vectors = np.linalg.eig(a)
    depths = 1 - np.abs(values) if discrete else -values.real
    if not (depths > margin).all():
        return False
    nearest = np.exp(1j * np.angle(values)) if discrete else 1j * values.imag
    with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        reach = _FIRST_ORDER_MARGIN * tol * size * np.linalg.norm(np.linalg.inv(vectors), axis=1)
        nearest = nearest[~(depths > reach)]
    for point in np.unique(nearest):
        try:
            inverse = np.linalg.inv((point * np.eye(len(a)) - a) / size)
        except np.linalg.LinAlgError:
            return False
        with np.errstate(all="ignore"):
            growth = tol * np.abs(inverse) @ np.abs(a / size)
        if np.isfinite(growth).all() and np.abs(np.linalg.eigvals(growth)).max() >= 1:
            return False
    return True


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
