"""The start and the end of a computation on polynomial matrices, and the scaling in between."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import NoSolutionError
from polycore._base.exact import are_integers
from polycore._base.inputs import as_double
from polycore._base.scaling import times_power_of_two
from polycore._base.tolerances import EPSILON, SINGLE_EPSILON, SINGLE_TOLERANCE
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly._grid import from_grid, to_grid
from polycore.poly._matrix import PolyMatrix, coerce

# A float whose last eight bits are zero is seldom the result of a rounding.
_SHORT_SHARE = 2.0**-7


def prepare(
    values: Sequence[Any], names: Sequence[str], tol: float | None = None
) -> tuple[Algebra, list[PolyMatrix]]:
    """Check the arguments of a public function, and make them all exact, or all double."""
    plain = len(values) == 1 and type(values[0]) is PolyMatrix
    matrices = list(values) if plain else coerce(values, names)
    kind = matrices[0].coeffs.dtype.char
    algebra = Algebra(kind == "O", tol, kind in "fF")
    if algebra.single:
        matrices = [matrix._like(as_double(matrix.coeffs)) for matrix in matrices]
    return algebra, matrices


def rounded(matrix: PolyMatrix, algebra: Algebra) -> PolyMatrix:
    """Return a result in the precision of the data."""
    return matrix._like(algebra.result(matrix.coeffs)) if algebra.single else matrix


def is_unrounded(arrays: Sequence[Array], algebra: Algebra) -> bool:
    """Say whether data holds only integers, too short to be so by chance, and no `tol` is given."""
    limit = _SHORT_SHARE / (SINGLE_EPSILON if algebra.single else EPSILON)
    is_default = algebra.given_tol == (SINGLE_TOLERANCE if algebra.single else None)
    return is_default and all(are_integers(x) and np.abs(x).max(initial=0) < limit for x in arrays)


def on_grids(function: Callable[..., Any], *matrices: PolyMatrix) -> Any:
    """Call an exact algorithm, and wrap the grids and polynomials that it returns."""

    def wrapped(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(wrapped, value))
        if value is None or isinstance(value, int):
            return value
        if not isinstance(value, np.ndarray):
            value = np.fromiter([value], object).reshape(1, 1)
        return matrices[0]._like(from_grid(value))

    return wrapped(function(*(to_grid(matrix.coeffs) for matrix in matrices)))


class Scaled(NamedTuple):
    """``matrix(t) = diag(2^rows) A(2^radius t) diag(2^cols)``, with entries of order one."""

    matrix: PolyMatrix
    radius: int
    rows: Array
    cols: Array


def scaled(a: PolyMatrix) -> Scaled:
    coeffs, radius, rows, cols = kernels.scaling(a.coeffs)
    return Scaled(a._like(coeffs), radius, np.array(rows, int), np.array(cols, int))


def exponents(a: PolyMatrix, radius: int, rows: Array | int = 0, cols: Array | int = 0) -> Array:
    """Return, for each coefficient, the power of two by which `rescaled` multiplies it."""
    powers = radius * np.arange(len(a.coeffs))[:, None, None]
    return np.broadcast_to(powers + np.reshape(rows, (-1, 1)) + cols, a.coeffs.shape)


def rescaled(
    a: PolyMatrix, radius: int, rows: Array | int = 0, cols: Array | int = 0
) -> PolyMatrix:
    """Return ``diag(2^rows) A(2^radius t) diag(2^cols)``, which is exact."""
    coeffs = times_power_of_two(a.coeffs, exponents(a, radius, rows, cols))
    if not np.isfinite(coeffs).all():
        raise NoSolutionError("a coefficient overflows: it is too large for its dtype")
    return a._like(coeffs)


def log_sizes(a: PolyMatrix, radius: int, rows: Array | int = 0) -> Array:
    """Return about log2 of the largest coefficient in each entry of the rescaled matrix."""
    sizes = np.frexp(np.abs(a.coeffs))[1] + exponents(a, radius, rows)
    return np.where(a.coeffs != 0, sizes, -np.inf).max(axis=0)


def leveling(sizes: Array, axis: int) -> Array:
    """Return the exponents that bring the largest of `log_sizes` along an axis to about one."""
    largest = sizes.max(axis=axis, initial=-np.inf)
    return -np.where(np.isfinite(largest), largest, 0).astype(int)


def entry_degrees(matrix: PolyMatrix) -> Array:
    """Return the degree of each entry, with -1 for zero."""
    lengths = np.arange(1, len(matrix.coeffs) + 1)[:, None, None]
    return (matrix.coeffs.astype(bool) * lengths).max(axis=0) - 1


def column_norms(a: PolyMatrix) -> Array:
    return np.linalg.norm(a.coeffs, axis=(0, 1))


def coefficient_norm(a: PolyMatrix) -> float:
    return float(np.linalg.norm(a.coeffs.ravel()))


def without_noise(a: PolyMatrix, noise: Array | float) -> PolyMatrix:
    """Make the coefficients up to `noise` zero."""
    return a._like(np.where(np.abs(a.coeffs) > noise, a.coeffs, 0))


def magnitudes(a: PolyMatrix) -> PolyMatrix:
    return a._like(np.abs(a.coeffs))
