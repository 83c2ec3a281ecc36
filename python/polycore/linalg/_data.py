"""Preparing unbatched floating-point data for a reduction, and finishing its results."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polycore._errors import ConvergenceError, NoSolutionError
from polycore._inputs import Array, as_tolerance, result_dtype
from polycore._signature import Signature

_Result = TypeVar("_Result")

# Single-precision data has been rounded, so its structure shows only to about this accuracy.
_SINGLE_TOLERANCE = 10 * float(np.finfo(np.float32).eps)


class Data(NamedTuple):
    """Checked double-precision matrices, all real or all complex."""

    matrices: list[Array]
    single: bool  # whether they all came in single precision

    def tolerance(self, tol: Any) -> float | None:
        """Return the rank tolerance, or None for the default of double precision."""
        return _SINGLE_TOLERANCE if tol is None and self.single else as_tolerance(tol)

    def result(self, array: Array) -> Array:
        """Return a result in the precision of the data, or raise if it does not fit."""
        if self.single:
            with np.errstate(over="ignore"):
                array = array.astype(np.complex64 if array.dtype.kind == "c" else np.float32)
        if not np.isfinite(array).all():
            raise NoSolutionError("the result overflows: it is too large for its dtype")
        return array


def floating_data(signature: Signature, values: Sequence[Any]) -> Data:
    operands = signature.operands(values)
    dtype = result_dtype(*(operand.dtype for operand in operands))
    double = np.promote_types(dtype, float)
    matrices = [matrix.astype(double, copy=False) for matrix in signature.floating(*operands)]
    return Data(matrices, dtype != double)


def times_power_of_two(array: Array, exponent: int | Array) -> Array:
    """Return ``array * 2**exponent``, with infinity where that overflows."""
    with np.errstate(over="ignore", under="ignore"):
        if isinstance(exponent, int) and abs(exponent) < 1000:
            return array * 2.0**exponent
        result = np.empty_like(array)
        result.real = np.ldexp(array.real, exponent)
        if array.dtype.kind == "c":
            result.imag = np.ldexp(array.imag, exponent)
        return result


def normalized(
    matrix: Array, rows: Array | None = None, cols: Array | None = None
) -> tuple[Array, int]:
    """Return M, with its largest entry near one, and k such that 2^k M is the matrix.

    If given, `rows` and `cols` are powers of two that first multiply the rows and the columns.
    """
    sizes = np.maximum(abs(matrix.real), abs(matrix.imag)) if matrix.dtype.kind == "c" else matrix
    largest = max(sizes.max(initial=0), -sizes.min(initial=0))
    if rows is None or cols is None or not largest or ((rows == 1).all() and (cols == 1).all()):
        exponent = math.frexp(largest)[1]
        return times_power_of_two(matrix, -exponent), exponent
    shifts = np.frexp(rows)[1][:, None] + np.frexp(cols)[1] - 2
    exponent = int((np.frexp(sizes)[1] + shifts)[sizes != 0].max())
    return times_power_of_two(matrix, shifts - exponent), exponent


def sorted_spectrum(values: Array) -> Array:
    """Return eigenvalues by real and then imaginary part; as a real array if they are all real."""
    return np.sort(values if values.imag.any() else values.real)


def converged(result: _Result | None) -> _Result:
    """Return what a kernel gave, or raise if it gave up."""
    if result is None:
        raise ConvergenceError("an eigenvalue or singular value iteration did not converge")
    return result
