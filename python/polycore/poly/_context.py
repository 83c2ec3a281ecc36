"""What the steps of one computation share: a tolerance, a record of decisions, and a precision."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from polycore._core import polynomial as kernels
from polycore._errors import NoSolutionError
from polycore._inputs import Array, as_double, as_tolerance
from polycore.linalg._algebra import DEFAULT_TOLERANCE
from polycore.linalg._data import Data, times_power_of_two
from polycore.linalg._rank import RankDecisions, decide_rank, warn_if_thin
from polycore.poly._grid import from_grid, to_grid
from polycore.poly._matrix import PolyMatrix, coerce


class Context:
    """Inside a computation, all matrices are exact, or all are in double precision."""

    def __init__(self, tol: float, single: bool = False) -> None:
        self.tol = tol
        self.single = single
        self.decisions: list[tuple[float, float, float]] = []

    def rank(self, matrix: Array, scale: float = 1.0) -> int:
        """Return the numerical rank of a constant matrix that is part of data of size `scale`."""
        rank, decided = decide_rank(np.linalg.svd(matrix, compute_uv=False), self.tol, scale)
        self.decisions.append((decided.threshold, decided.smallest_kept, decided.largest_dropped))
        return rank

    def warn(self, subject: str) -> None:
        """Warn, once, if any decision was a close call."""
        if self.decisions:
            warn_if_thin(
                min((RankDecisions(*d) for d in self.decisions), key=lambda d: d.gap), subject
            )

    def array(self, values: Array) -> Array:
        """Return a result in the precision of the data."""
        return values if values.dtype.kind == "O" else Data([], self.single).result(values)

    def result(self, matrix: PolyMatrix) -> PolyMatrix:
        return matrix._like(self.array(matrix.coeffs)) if self.single else matrix


def prepare(
    values: Sequence[Any], names: Sequence[str], tol: Any = None
) -> tuple[Context, list[PolyMatrix]]:
    """Check the arguments of a public function."""
    plain = len(values) == 1 and type(values[0]) is PolyMatrix
    matrices = list(values) if plain else coerce(values, names)
    if matrices[0].coeffs.dtype.char not in "fF":
        return Context(DEFAULT_TOLERANCE if tol is None else as_tolerance(tol) or 0.0), matrices
    context = Context(Data([], True).tolerance(tol) or 0.0, single=True)
    return context, [matrix._like(as_double(matrix.coeffs)) for matrix in matrices]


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


def column_norms(a: PolyMatrix) -> Array:
    return np.linalg.norm(a.coeffs, axis=(0, 1))


def norm(a: PolyMatrix) -> float:
    return float(np.linalg.norm(a.coeffs.ravel()))


def without_noise(a: PolyMatrix, noise: Array | float) -> PolyMatrix:
    """Make the coefficients up to `noise` zero."""
    return a._like(np.where(np.abs(a.coeffs) > noise, a.coeffs, 0))


def magnitudes(a: PolyMatrix) -> PolyMatrix:
    return a._like(np.abs(a.coeffs))
