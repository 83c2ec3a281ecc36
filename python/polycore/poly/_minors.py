"""The minors of a small floating-point matrix, without any rounding.

Their extreme coefficients may cancel, wholly or nearly, and no norm tells which. So each minor is
computed for the data and for two copies with random errors. A coefficient that these move by more
than its own size is an accident of rounding.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError
from polycore._base.exact import flint
from polycore._base.messages import INCONSISTENT
from polycore._base.tolerances import NO_CHANGE
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly import _exact
from polycore.poly._computation import is_unrounded
from polycore.poly._grid import grid_of
from polycore.poly._matrix import PolyMatrix
from polycore.poly._unrounded import from_parts, parts_of, polynomials

# Elimination takes about a second at this order, or at this degree of the determinant.
_LARGEST_ORDER = 12
_LARGEST_DEGREE = 160
# A leading coefficient between these multiples of its error is a close call. Rounding alone stays
# under the first, and the second is about the default tolerance.
_CLOSE_CALL = (0.1, 20)


def is_small(a: PolyMatrix) -> bool:
    rows, cols = sorted(a.shape)
    return rows * rows * cols <= _LARGEST_ORDER**3 and rows * a.degree <= _LARGEST_DEGREE


def versions(a: PolyMatrix, algebra: Algebra) -> list[Array]:
    """Return the matrix as a grid, and then the copies. Integers have no errors, and so no copy."""
    grids = [polynomials(a.coeffs)]
    if is_unrounded([a.coeffs], algebra):
        return grids
    errors = algebra.entry_accuracy * kernels.weights(a.coeffs, NO_CHANGE, True)
    draws = np.random.default_rng(0).uniform(-1, 1, (2, *errors.shape))
    draws = (draws + np.sign(draws)) / 2
    return grids + [polynomials(a.coeffs + errors * draw) for draw in draws]


def _significance(minors: Sequence[Any], power: int) -> float:
    """Return the size of a coefficient over that of its error, up to a million."""
    given, *moved = ([part[power] for part in parts_of(minor)] for minor in minors)
    size = sum(map(abs, given))
    if not size:
        return 0.0
    errors = (sum(abs(x - y) for x, y in zip(given, other, strict=False)) for other in moved)
    return float(size / max([size / 10**6, *errors]))


def significant_degree(minors: Sequence[Any], algebra: Algebra) -> int:
    """Return that of one minor, which is given in each version."""
    for power in reversed(range(minors[0].degree() + 1)):
        share = _significance(minors, power)
        if algebra.given_tol is None and _CLOSE_CALL[0] < share < _CLOSE_CALL[1]:
            algebra.note_close_call(share * algebra.entry_accuracy)
        if share > 1:
            return power
    return -1


def significant(minors: Sequence[Any], algebra: Algebra, degree: int | None = None) -> Any:
    """Return one minor without the accidents at either end. Its degree may be known."""
    top = significant_degree(minors, algebra) if degree is None else degree
    low = next((k for k in range(top) if _significance(minors, k) > 1), max(top, 0))
    return from_parts(
        flint().fmpq_poly([0] * low + part.coeffs()[low : top + 1]) for part in parts_of(minors[0])
    )


def significant_entries(grids: Sequence[Array], algebra: Algebra) -> Array:
    """The same for a matrix of minors, or of sums of them."""
    entries = zip(*(grid.flat for grid in grids), strict=True)
    return grid_of((significant(minors, algebra) for minors in entries), grids[0].shape)


def significant_determinant(a: PolyMatrix, algebra: Algebra, degree: int | None = None) -> Any:
    return significant([_exact.det(grid) for grid in versions(a, algebra)], algebra, degree)


def significant_adjugate(a: PolyMatrix, algebra: Algebra) -> Array:
    return significant_entries([_exact.adjugate(x)[0] for x in versions(a, algebra)], algebra)


def orders_by_elimination(a: PolyMatrix, rank: int, algebra: Algebra) -> list[int]:
    """Return the orders at infinity. The first k add up to the greatest degree of a k-rowed minor.

    In Bareiss's elimination each entry is a minor, and a pivot of the greatest degree extends the
    last to a minor of the greatest degree.
    """
    grids, sums = versions(a, algebra), [0]
    pivots: list[Any] = [1] * len(grids)
    for _ in range(rank):
        entries = {place: [grid[place] for grid in grids] for place in np.ndindex(grids[0].shape)}
        degrees = {place: significant_degree(x, algebra) for place, x in entries.items()}
        i, j = max(degrees, key=degrees.__getitem__)
        sums.append(degrees[i, j])
        if sums[-1] < 0:
            raise ConvergenceError(INCONSISTENT)
        pivots, previous = [grid[i, j] for grid in grids], pivots
        grids = [_eliminated(grid, i, j, x) for grid, x in zip(grids, previous, strict=True)]
    return sorted(np.diff(sums).tolist(), reverse=True)


def _eliminated(grid: Array, i: int, j: int, previous: Any) -> Array:
    rows, cols = (
        [k for k in range(n) if k != own] for n, own in zip(grid.shape, (i, j), strict=True)
    )
    minors = (grid[i, j] * grid[r, c] - grid[r, j] * grid[i, c] for r in rows for c in cols)
    return grid_of((minor / previous for minor in minors), (len(rows), len(cols)))
