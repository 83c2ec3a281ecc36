"""Whether every eigenvalue of a matrix is stable. One on the boundary is not."""

from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.determinant import EXACT_ORDER
from polycore._base.exact import flint, to_fmpq_mat
from polycore._base.spectrum import block_spectra, exact_eigenvalues
from polycore._base.tolerances import FEW_ROUNDINGS
from polycore._base.typing import Array

# An eigenvalue this many times further inside than first-order theory can move it needs no test.
_FIRST_ORDER_MARGIN = 1e2
# A computed eigenvalue of a pencil that is this near the boundary, for its size, may lie beyond it.
# A step of Newton's method must leave it the second share of its depth.
_SHALLOW = 1e-6
_KEPT_DEPTH = 1 / 8
# Of a large pencil, so many of the shallowest and of the slowest eigenvalues are tested.
_TESTED = 3
# Each lowers a bound on the spectral radius of a nonnegative matrix.
_POWER_STEPS = 30


def has_stable_spectrum(a: Array, discrete: bool, algebra: Algebra, scale: float = 0) -> bool:
    """Judge a balanced matrix. If it was computed, `scale` is the size of the data behind it.

    Floating point counts an eigenvalue as unstable if rounding errors could have moved it in from
    the boundary. Those of a given matrix are relative to each entry, but a tolerance is to a norm.
    """
    if algebra.exact:
        return is_stable_polynomial(to_fmpq_mat(a).charpoly(), discrete)
    size = max(norm(a), scale, float(discrete)) if scale or algebra.given_tol else 0
    return stays_stable(a, discrete, algebra, (algebra.given_tol or FEW_ROUNDINGS) * size)


def depths_of(values: Array, discrete: bool) -> Array:
    """Return how far each lies inside the region of stability."""
    return 1 - np.abs(values) if discrete else -values.real


def nearest_boundary(values: Array, discrete: bool) -> Array:
    return np.exp(1j * np.angle(values)) if discrete else 1j * values.imag


def stays_stable(a: Array, discrete: bool, algebra: Algebra, margin: float = 0) -> bool:
    """Say whether the eigenvalues are `margin` inside, and relative errors leave them stable."""
    tol = algebra.given_tol or FEW_ROUNDINGS
    for blocks, values, errors, sensitivities in block_spectra(a, float(discrete)):
        excess = depths_of(values, discrete) - margin
        with np.errstate(over="ignore"):
            if (excess <= -_FIRST_ORDER_MARGIN * errors).any():
                return False
            is_doubtful = excess <= _FIRST_ORDER_MARGIN * (errors + tol * sensitivities)
        for k in np.flatnonzero(is_doubtful.any(axis=1)):
            block, suspects = blocks[k], values[k, is_doubtful[k]]
            if 1 < len(block) <= EXACT_ORDER:
                suspects = exact_eigenvalues(block)
            if (depths_of(suspects, discrete) <= margin).any():
                return False
            for point in np.unique(nearest_boundary(suspects, discrete)):
                if firm_resolvent(point, np.eye(len(block)), block, tol) is None:
                    return False
    return True


def is_stable_pencil(e: Array, a: Array, values: Array, discrete: bool, algebra: Algebra) -> bool:
    """The same for a balanced floating-point pencil with these finite eigenvalues."""
    depths, sizes = depths_of(values, discrete), np.abs(values - float(discrete))
    margin = (algebra.given_tol or 0) * max(np.abs(values).max(initial=0), float(discrete))
    if (depths <= margin).any():
        return False
    shares, count = depths / sizes, _TESTED if len(a) > EXACT_ORDER else len(a)
    for k in {*shares.argsort()[:count], *sizes.argsort()[:count]}:
        point = nearest_boundary(values[k], discrete)
        inverse = firm_resolvent(point, e, a, algebra.given_tol or FEW_ROUNDINGS)
        if inverse is None:
            return False
        if shares[k] < _SHALLOW:
            improved = point - 1 / (inverse.T * e).sum()
            if not depths_of(improved, discrete) > _KEPT_DEPTH * depths[k]:
                return False
    return True


def firm_resolvent(point: Any, e: Array, a: Array, tol: float) -> Array | None:
    """Return ``inv(z E - A)``, unless a relative change `tol` of the entries may make z a pole.

    None does if the spectral radius of ``tol |inv(z E - A)| (|z| |E| + |A|)`` is below one (Bauer
    and Skeel). That holds for clustered eigenvalues too, which move much further than the entries.
    """
    size = max(norm(a), abs(point) * norm(e)) or 1.0
    try:
        inverse = np.linalg.inv((point * e - a) / size)
    except np.linalg.LinAlgError:
        return None
    with np.errstate(all="ignore"):
        sizes, terms = tol * np.abs(inverse), (abs(point) * np.abs(e) + np.abs(a)) / size
        vector = np.ones(len(a))
        for _ in range(_POWER_STEPS):
            image = sizes @ (terms @ vector)
            if (image < vector).all():
                return inverse / size
            vector = image / image.max() + np.finfo(float).tiny
    return None


def is_stable_polynomial(polynomial: Any, discrete: bool) -> bool:
    """Judge an exact one. In discrete time z = (1 + s) / (1 - s), so -1 lowers the degree."""
    degree = polynomial.degree()
    if discrete:
        plus, minus = flint().fmpq_poly([1, 1]), flint().fmpq_poly([1, -1])
        terms = enumerate(polynomial.coeffs())
        polynomial = sum(c * plus**k * minus ** (degree - k) for k, c in terms)
    return _is_hurwitz(polynomial, degree)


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
