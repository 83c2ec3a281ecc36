"""Small functions of constant matrices, exact or in floating point, that decide nothing."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from polycore._base.exact import exact_array
from polycore._base.typing import Array


def zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return zeros, which are fractions if the dtype is object."""
    return np.full(shape, Fraction(0)) if np.dtype(dtype).kind == "O" else np.zeros(shape, dtype)


def identity(order: int, exact: bool) -> Array:
    return exact_array(np.eye(order, dtype=int)) if exact else np.eye(order)


def norm(a: Array) -> float:
    """Return the Frobenius norm. For fractions, whose size decides nothing, return one."""
    if a.dtype == object:
        return 1.0
    largest = float(np.abs(a).max(initial=0))
    return largest * float(np.linalg.norm(a / largest)) if 0 < largest < math.inf else largest


def condition(a: Array) -> float:
    """Return the condition number in the 2-norm, or infinity."""
    try:
        values = np.linalg.svd(a.astype(float) if a.dtype == object else a, compute_uv=False)
    except OverflowError:
        return math.inf
    return 1.0 if not a.size else float(values[0]) / float(values[-1]) if values[-1] else math.inf


def block_diagonal(*blocks: Array) -> Array:
    dtype = np.result_type(*blocks)
    rows, cols = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0).T
    matrix = np.full((rows[-1], cols[-1]), Fraction(0) if dtype.kind == "O" else 0, dtype)
    for k, block in enumerate(blocks):
        matrix[rows[k] : rows[k + 1], cols[k] : cols[k + 1]] = block
    return matrix


def sorted_spectrum(values: Array) -> Array:
    """Return eigenvalues by real and then imaginary part; as a real array if they are all real."""
    return np.sort(values if values.imag.any() else values.real)
