"""The zeros of a square polynomial matrix whose determinant is not identically zero."""

import contextlib

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import sorted_spectrum
from polycore._base.exact_matrix import roots
from polycore._base.scaling import times_power_of_two
from polycore._base.spectrum import checked_eigenvalues
from polycore._base.tolerances import SAFE_CONDITION
from polycore._base.typing import Array
from polycore.linalg import kronecker_structure
from polycore.poly._bases import reduced
from polycore.poly._computation import leveling, log_sizes, rescaled, scaled
from polycore.poly._grid import to_grid
from polycore.poly._invariants import determinant
from polycore.poly._matrix import PolyMatrix
from polycore.poly._minors import is_small, significant_determinant
from polycore.poly._rank import is_plainly_reduced
from polycore.poly._unrounded import exact_roots, polynomials

# A computed zero stands if a step of Newton's method moves it by less than this share of its size,
# and of its distance from the others.
_PLAIN_STEP = 1e-10
_PLAIN_GAP = 1e-6


def regular_zeros(a: PolyMatrix, algebra: Algebra, count: int | None = None) -> Array:
    """Those of a small matrix come from its exact determinant, unless eigenvalues plainly do.

    Their number may be known, as `count`.
    """
    if a.is_exact:
        return roots(to_grid(determinant(a, algebra).coeffs)[0, 0])
    side = next((x for x in (a, a.T) if is_plainly_reduced(x, algebra)), None)
    if not is_small(a):
        return _linearized(reduced(a, algebra)[0] if side is None else side, is_checked=True)
    if side is not None and count in (None, sum(side.column_degrees)):
        values = _linearized(side, is_checked=False)
        if are_plain_zeros(a, values):
            return values
        count = len(values)
    if a.shape == (1, 1) and count in (None, a.degree):
        return exact_roots(polynomials(a.coeffs)[0, 0])
    return exact_roots(significant_determinant(a, algebra, count))


def are_plain_zeros(a: PolyMatrix, values: Array) -> bool:
    """Say whether each is a simple zero of its own, to ten digits."""
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        # The points stand off a little, so that A is not singular there.
        points = values * (1 + _PLAIN_STEP / 100)
        slopes = np.trace(np.linalg.solve(a(points), a.derivative()(points)), axis1=1, axis2=2)
        gaps = np.abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
        limits = np.minimum(_PLAIN_STEP * np.abs(values), _PLAIN_GAP * gaps.min(0, initial=np.inf))
        return bool((np.abs(slopes) * limits > 1).all())
    return False


def _linearized(a: PolyMatrix, is_checked: bool) -> Array:
    """Linearize a column reduced matrix column by column, which leaves no infinite eigenvalue."""
    a, radius, _, _ = scaled(a)
    a = rescaled(a, 0, 0, leveling(log_sizes(a._like(a.leading_column_matrix[None]), 0), axis=0))

    # Constant columns only constrain the others: rotate them away.
    degrees = np.array(a.column_degrees, int)
    constant = a.coeffs[0][:, degrees == 0]
    kept_rows = np.linalg.qr(constant, mode="complete").Q[:, constant.shape[1] :].conj().T
    coeffs, degrees = kept_rows @ a.coeffs[:, :, degrees > 0], degrees[degrees > 0]
    if len(degrees) == 0:
        return np.empty(0)

    # The states of column j are s^(d_j - 1) x_j, ..., x_j.
    columns = np.repeat(np.arange(len(degrees)), degrees)
    heads = np.cumsum(degrees) - degrees
    powers = (heads + degrees - 1)[columns] - np.arange(len(columns))
    leading, lower = coeffs[degrees, :, np.arange(len(degrees))].T, coeffs[powers, :, columns].T
    f = np.eye(len(columns), k=-1, dtype=coeffs.dtype)
    if np.linalg.cond(leading) <= SAFE_CONDITION:
        f[heads] = -np.linalg.solve(leading, lower)
        values = checked_eigenvalues(f, 0) if is_checked else np.linalg.eigvals(f)
    else:
        e = np.eye(len(columns), dtype=coeffs.dtype)
        e[np.ix_(heads, heads)], f[heads] = leading, -lower
        values = kronecker_structure(e, f, tol=0).finite_eigenvalues
    return sorted_spectrum(times_power_of_two(values, radius))
