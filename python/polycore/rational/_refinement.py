"""Making a null vector of a polynomial matrix accurate at every scale of s.

A minimal basis has a small residual in norm. Where the roots span decades, that leaves no digit in
the coefficients that rule at the extreme ones.
"""

import numpy as np

from polycore._base.tolerances import DEFAULT_TOLERANCE, FEW_ROUNDINGS
from polycore._base.typing import Array
from polycore.poly import PolyMatrix, block_toeplitz, hstack
from polycore.rational._matrix import entry_degrees

# A residual within a digit of the default tolerance, at every scale, is left as it is.
_NEEDS_NO_CORRECTION = 1e-11
# Smaller singular values belong to other null vectors, which a correction must not add.
_NULL_CUTOFF = 1e-13


def refined_basis(matrix: PolyMatrix, basis: PolyMatrix) -> PolyMatrix:
    """Correct the columns that need it and allow it. No entry rises in degree."""
    if basis.is_exact or not basis or not matrix:
        return basis
    columns = (basis[:, j] for j in range(basis.shape[1]))
    return hstack(
        [fitted(matrix, x, DEFAULT_TOLERANCE, enough=_NEEDS_NO_CORRECTION) or x for x in columns]
    )


def fitted(
    matrix: PolyMatrix, vector: PolyMatrix, tol: float, enough: float = FEW_ROUNDINGS
) -> PolyMatrix | None:
    """Return a vector nearby whose residual is within `tol` at every scale, if one is found."""
    system = block_toeplitz(matrix.coeffs, vector.degree)
    start = vector.coeffs.ravel()
    x = start.astype(np.result_type(start, system))
    free = (np.arange(len(vector.coeffs))[:, None, None] <= entry_degrees(vector)).ravel()
    free[np.argmax((abs(system) * abs(x)).max(axis=0))] = False  # or zero would be the best fit
    for step in range(4):
        with np.errstate(all="ignore"):
            sizes = (abs(system) @ abs(x)).reshape(-1, matrix.shape[0])
            weighted = system / np.apply_along_axis(_envelope, 0, sizes).reshape(-1, 1)
            residual = weighted @ x
        error = abs(residual).max()
        if error <= enough or step == 3 or not np.isfinite(error):
            break
        units = abs(weighted[:, free]).max(axis=0)
        units[units == 0] = 1
        x[free] -= (
            np.linalg.lstsq(weighted[:, free] / units, residual, rcond=_NULL_CUTOFF)[0] / units
        )
    # Other null vectors must not take over: most coefficients were right already.
    moved = np.median(abs(x - start)[start != 0] / abs(start[start != 0]))
    return vector._like(x.reshape(vector.coeffs.shape)) if error <= tol and moved < 0.1 else None


def _envelope(sizes: Array) -> Array:
    """Return the least log-concave bound: errors below it are small at every scale of s."""
    (powers,) = np.nonzero(sizes)
    if not len(powers):
        return np.full(len(sizes), np.inf)
    logs = np.log(sizes[powers])
    for k in range(1, len(logs) - 1):
        slope = ((logs[k:] - logs[k - 1]) / (powers[k:] - powers[k - 1])).max()
        logs[k] = logs[k - 1] + slope * (powers[k] - powers[k - 1])
    return np.exp(np.interp(np.arange(len(sizes)), powers, logs))
