"""The zeros of a square polynomial matrix whose determinant is not identically zero."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import sorted_spectrum
from polycore._base.exact_matrix import roots
from polycore._base.scaling import times_power_of_two
from polycore._base.tolerances import SAFE_CONDITION
from polycore._base.typing import Array
from polycore.linalg import kronecker_structure
from polycore.poly._bases import is_reduced, reduced
from polycore.poly._computation import leveling, log_sizes, rescaled, scaled
from polycore.poly._grid import to_grid
from polycore.poly._invariants import determinant
from polycore.poly._matrix import PolyMatrix


def regular_zeros(a: PolyMatrix, algebra: Algebra) -> Array:
    """Linearize a column reduced form column by column, which leaves no infinite eigenvalue."""
    if a.is_exact:
        return roots(to_grid(determinant(a).coeffs)[0, 0])
    a = a.T if is_reduced(a.T, algebra) else reduced(a, algebra)[0]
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
        values = np.linalg.eigvals(f)
    else:
        e = np.eye(len(columns), dtype=coeffs.dtype)
        e[np.ix_(heads, heads)], f[heads] = leading, -lower
        values = kronecker_structure(e, f, tol=0).finite_eigenvalues
    return sorted_spectrum(times_power_of_two(values, radius))
