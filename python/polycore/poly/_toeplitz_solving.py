"""Solutions of A X = B of bounded degree, through the block Toeplitz matrix of A."""

from collections.abc import Sequence

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import zeros
from polycore._base.exact import from_fmpq_mat, to_fmpq_mat
from polycore._base.exact_matrix import echelon
from polycore._base.tolerances import CHAIN_LOSS, HALF_PRECISION, STEP_LOSS
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly._coefficients import block_toeplitz
from polycore.poly._computation import (
    coefficient_norm,
    column_norms,
    leveling,
    log_sizes,
    magnitudes,
    rescaled,
    scaled,
    without_noise,
)
from polycore.poly._conversion import padded
from polycore.poly._matrix import PolyMatrix

# The block Toeplitz matrix is dense here, and this many entries take a few minutes.
MAX_TOEPLITZ_ENTRIES = 40_000_000
# However large X is, a residual above this share of B is no solution.
_WORST_FIT = 1e-4

# At another radius a true solution fits better than this, so a larger misfit refutes it.
_REFUTING_FIT = _WORST_FIT / STEP_LOSS


def _require_feasible(a: PolyMatrix, b: PolyMatrix, bounds: Sequence[int]) -> None:
    equations = a.shape[0] * max(len(a.coeffs) + max(bounds, default=0), len(b.coeffs))
    unknowns = sum(bounds) + len(bounds)
    if equations * unknowns > MAX_TOEPLITZ_ENTRIES:
        raise ValueError(
            f"the equation needs a linear system of {equations} x {unknowns}, "
            f"past the limit of {MAX_TOEPLITZ_ENTRIES:,} entries"
        )


def least_squares(a: PolyMatrix, b: PolyMatrix, bounds: Sequence[int], cutoff: float) -> PolyMatrix:
    """Return the X of least norm among the best fits whose rows have the given degrees at most."""
    _require_feasible(a, b, bounds)
    return a._like(kernels.solve(a.coeffs, b.coeffs, [max(k, -1) for k in bounds], cutoff))


class _Fit:
    """The least-squares solution in one scaling of the variable and of the rows."""

    def __init__(
        self,
        a: PolyMatrix,
        b: PolyMatrix,
        bounds: Sequence[int],
        radius: int,
        rows: Array,
        tol: float,
    ) -> None:
        cols, sides = (leveling(log_sizes(m, radius, rows), axis=0) for m in (a, b))
        # Columns of like size keep their weights, so that least norm means what the user expects.
        cols = np.where(cols > cols.min(initial=2**30) + 6, cols, cols.min(initial=2**30))
        a, b = rescaled(a, radius, rows, cols), rescaled(b, radius, rows, sides)
        x = least_squares(a, b, bounds, tol / 10)
        x = without_noise(x, tol / 30 * column_norms(x))
        residual = a @ x - b
        size = np.maximum(column_norms(b), np.finfo(float).tiny)
        self.misfit = column_norms(residual) / size
        self.backward_error = self.misfit / (1 + coefficient_norm(a) * column_norms(x) / size)
        terms = (magnitudes(a) @ magnitudes(x) + magnitudes(b)).coeffs
        # Whether each coefficient of the residual is small beside its own terms, in any scaling.
        self.is_certain = np.asarray(
            (
                np.abs(padded(residual.coeffs, len(terms))) <= max(HALF_PRECISION, 10 * tol) * terms
            ).all(axis=(0, 1))
        )
        self.x = rescaled(x, -radius, cols, -sides)


def _decay_radii(x: PolyMatrix) -> set[int]:
    """Return the radii at which the first and last coefficients of some entry have equal size."""
    radii = set()
    for entry in np.abs(x.coeffs[:, :, 0]).T:
        if len(powers := np.flatnonzero(entry)) > 1:
            low, high = powers[[0, -1]]
            radii.add(round((np.log2(entry[low]) - np.log2(entry[high])) / (high - low)))
    return radii


def _confirmed(
    a: PolyMatrix, b: PolyMatrix, x: PolyMatrix, bounds: Sequence[int], radius: int, tol: float
) -> PolyMatrix | None:
    """Put a column with a small residual, but not entry by entry, to the test at other radii.

    If A has a remote zero that B lacks, a truncated power series fits to rounding level. At the
    radius where that series stops decaying, nothing fits. A true solution fits at every radius.
    """
    # An entry of B that is negligible as a whole may be a rounding error, and proves nothing.
    b = b * (np.abs(b.coeffs).max(axis=0) > tol * np.abs(b.coeffs).max())
    remote = sorted(r for r in _decay_radii(x) if r > radius)
    for other in dict.fromkeys([radius, scaled(b).radius, *remote[-3:], *remote[:1]]):
        # Each row is measured against its own terms; if it has none, as if X were small there.
        of_a, of_x = log_sizes(a, other), log_sizes(x, other).T
        terms = np.hstack([of_a + of_x, log_sizes(b, other)])
        idle = np.isinf(terms).all(axis=1)
        least = of_x[np.isfinite(of_x)].min() if x else 0
        rows = np.where(idle, leveling(of_a + least, axis=1), leveling(terms, axis=1))
        fit = _Fit(a, b, bounds, other, rows, tol)
        if fit.is_certain[0]:
            return fit.x
        if (
            fit.misfit[0] > max(_REFUTING_FIT, CHAIN_LOSS * tol)
            and fit.backward_error[0] > STEP_LOSS * tol
        ):
            return None
    return x


def bounded_solutions(
    a: PolyMatrix, b: PolyMatrix, bounds: Sequence[int], algebra: Algebra
) -> list[PolyMatrix | None]:
    """For each column of B, return a solution with row j of degree at most `bounds[j]`, or None."""
    if a.is_exact:
        return [_bounded_exactly(a, b[:, j], bounds) for j in range(b.shape[1])]
    _, radius, rows, _ = scaled(a)
    fit = _Fit(a, b, bounds, radius, rows, algebra.tol)
    solutions: list[PolyMatrix | None] = []
    for j, error in enumerate(fit.backward_error):
        x = None
        if error <= algebra.tol and fit.misfit[j] <= max(_WORST_FIT, STEP_LOSS * algebra.tol):
            x = fit.x[:, j]
            x = x if fit.is_certain[j] else _confirmed(a, b[:, j], x, bounds, radius, algebra.tol)
        solutions.append(x)
    return solutions


def _bounded_exactly(a: PolyMatrix, b: PolyMatrix, bounds: Sequence[int]) -> PolyMatrix | None:
    _require_feasible(a, b, bounds)
    degree = max([0, *bounds])
    length = max(len(a.coeffs), len(b.coeffs) - degree)
    allowed = (np.arange(degree + 1)[:, None] <= np.array(bounds, int)).ravel()
    toeplitz = block_toeplitz(padded(a.coeffs, length), degree)[:, allowed]
    side = padded(b.coeffs, length + degree).reshape(-1, 1)
    form, pivots = echelon(to_fmpq_mat(np.hstack([toeplitz, side])))
    if pivots and pivots[-1] == toeplitz.shape[1]:
        return None
    x = zeros(allowed.shape, object)
    x[np.flatnonzero(allowed)[pivots]] = from_fmpq_mat(form)[: len(pivots), -1]
    return a._like(x.reshape(degree + 1, a.shape[1], 1))
