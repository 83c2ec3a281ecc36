"""Checking the computed zeros of a square matrix against its own coefficients."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import sorted_spectrum
from polycore._base.errors import PolycoreError, warn_accuracy
from polycore._base.typing import Array
from polycore.poly import PolyMatrix, vstack
from polycore.poly._shared import magnitudes
from polycore.rational._matrix import RationalMatrix
from polycore.rational._minimal import acceptable_misfit, left_fraction_by_rows, positive
from polycore.rational._quotient import adjugate_fraction, scales_of

# Even a well conditioned zero with a larger backward error is hardly good to four digits.
_WORST_BACKWARD_ERROR = 1e-5


def checked_zeros(
    found: Array, count: int, n: PolyMatrix, g: RationalMatrix, algebra: Algebra
) -> Array:
    """Return the `count` zeros of a nonsingular G, whose coprime numerator N gave `found`.

    A pencil loses zeros that are decades away from the others. The determinant of N keeps them.
    """
    rows = left_fraction_by_rows(g)[1]
    floor = 10 ** (scales_of(vstack([rows, g.entry_denominators]), algebra.tol**0.75)[0] - 1)
    error = _backward_error(rows, found, floor) if len(found) == count else np.inf
    if error > acceptable_misfit(algebra):
        determinant = adjugate_fraction(n[:0], n)[1][: count + 1, 0, 0]
        roots = sorted_spectrum(np.roots(determinant[::-1]))
        if len(roots) == count and (other := _backward_error(rows, roots, floor)) < error:
            found, error = roots, other
    if len(found) != count:
        warn_accuracy(f"{len(found)} zeros were found, but the degree of g implies {count}")
    elif error > max(_WORST_BACKWARD_ERROR, acceptable_misfit(algebra)):
        warn_accuracy(f"the zeros fit the coefficients of g only to {error:.1e}; use exact mode")
    return found


def _backward_error(matrix: PolyMatrix, zeros: Array, floor: float) -> float:
    """Return about the relative change of the rows that makes the matrix singular at each zero."""
    radii = np.maximum(np.abs(zeros), floor)
    try:
        values, sizes = matrix(zeros), magnitudes(matrix)(radii)
    except PolycoreError:  # Out of range: there is nothing to judge by.
        return 0.0
    for axis in (2, 1):
        largest = positive(sizes.max(axis=axis, keepdims=True))
        values, sizes = values / largest, sizes / largest
    return float(np.linalg.svd(values, compute_uv=False)[:, -1].max(initial=0))
