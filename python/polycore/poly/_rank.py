"""The normal rank, and whether a matrix is reduced."""

import numpy as np

from polycore._base.algebra import Algebra, converged
from polycore._base.exact import to_fmpq_mat
from polycore._base.rank import decide_rank
from polycore._base.scaling import equilibrated
from polycore._base.tolerances import ACCEPTABLE_ERROR, CHAIN_LOSS, GENERIC_DIRECTION, NO_CHANGE
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly import _exact
from polycore.poly._computation import on_grids, scaled
from polycore.poly._matrix import PolyMatrix

# The points reach this many decades past the corners of the Newton polygons, and are so few.
_BEYOND_CORNERS = 2
_MOST_POINTS = 40
# Each brings the sums of the rows and of the columns nearer to one (Sinkhorn and Knopp, 1967).
_LEVELING_SWEEPS = 8


def leveled_values(
    a: PolyMatrix, points: Array, tol: float = NO_CHANGE
) -> tuple[Array, Array, Array]:
    """Return A at the points, with rows and columns scaled so that its terms there are about one.

    The sizes of those terms follow, and then the factors of the columns.
    """
    weights = kernels.weights(a.coeffs, tol, True)
    powers = np.arange(len(weights))[:, None, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        radii = np.log(np.abs(points)).reshape(-1, 1, 1, 1)
        logs = np.log(weights) + np.where(powers, powers * radii, 0)
    logs -= np.nan_to_num(logs.max(axis=(1, 3), keepdims=True), neginf=0)
    shifts = np.nan_to_num(logs.max(axis=(1, 2), keepdims=True), neginf=0)
    terms = np.exp(logs - shifts)
    phases = np.exp(1j * powers * np.angle(points).reshape(-1, 1, 1, 1))
    values = (terms * phases * (a.coeffs / np.where(weights > 0, weights, 1))).sum(axis=1)
    sizes, cols = terms.sum(axis=1), np.exp(shifts.min(axis=3, keepdims=True) - shifts)[:, 0]
    for axis in (2, 1) * _LEVELING_SWEEPS:
        sums = sizes.sum(axis=axis, keepdims=True)
        sums[sums == 0] = 1
        values, sizes, cols = values / sums, sizes / sums, cols / sums if axis == 1 else cols
    return values, sizes, cols[:, 0]


def scales_of(a: PolyMatrix) -> Array:
    """Return the logarithms of radii that cover each scale on which an entry changes its slope."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log10(np.abs(a.coeffs))
        slopes = [(logs[:-step] - logs[step:]).ravel() / step for step in range(1, len(logs))[:4]]
    corners = np.concatenate([[0], *slopes])
    corners = corners[np.isfinite(corners)]
    low, high = corners.min() - _BEYOND_CORNERS, corners.max() + _BEYOND_CORNERS
    return np.linspace(low, high, min(int(high - low) + 1, _MOST_POINTS) if a.degree > 0 else 1)


def normal_rank(a: PolyMatrix, algebra: Algebra) -> int:
    """In floating point, that is the greatest rank on any scale of s, judged entry by entry."""
    if a.is_exact:
        return on_grids(_exact.rank, a)
    if kernels.has_plainly_full_rank(a.coeffs, algebra.tol):
        return min(a.shape)
    a = scaled(a).matrix
    decades = scales_of(a)
    points = 10.0 ** np.clip(decades, -300, 300) * GENERIC_DIRECTION ** (
        1 + np.arange(len(decades))
    )
    values, sizes, _ = leveled_values(a, points, algebra.tol)
    spectra = converged(kernels.singular_values(values)).T
    found = [
        decide_rank(spectrum, algebra.tol, float(np.linalg.norm(size)))
        for spectrum, size in zip(spectra, sizes, strict=True)
    ]
    count, decisions = max(found, key=lambda pair: (pair[0], pair[1].gap))
    algebra.record.append(decisions)
    return count


def is_reduced(a: PolyMatrix, algebra: Algebra) -> bool:
    """Judge the leading column matrix, whose rows and columns may each have units of their own."""
    leading = a.leading_column_matrix
    if a.is_exact:
        return bool(to_fmpq_mat(leading).rank() == a.shape[1])
    return algebra.rank(equilibrated(leading), 1.0) == a.shape[1]


def is_plainly_reduced(a: PolyMatrix, algebra: Algebra) -> bool:
    """The same with a wide margin, for choosing a method. It decides nothing."""
    return is_reduced(
        a, algebra.trial(max(algebra.tol, min(CHAIN_LOSS * algebra.tol, ACCEPTABLE_ERROR)))
    )
