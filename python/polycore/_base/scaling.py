"""Changes of units. All but `equilibrated` are by powers of two, and so round nothing.

To *normalize* is to divide a whole matrix by its largest entry. To *equilibrate* does so for each
column and row, and to *level* for those of the inputs and outputs alone. To *balance* a model is to
choose the units of its states and equations, which leaves its transfer matrix as it is.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from polycore._base.dense import norm
from polycore._base.model import Realization
from polycore._base.typing import Array
from polycore._core import scaling as kernels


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


def equilibrated(a: Array) -> Array:
    """Scale the columns and then the rows to a largest entry of one."""
    for axis in (0, 1):
        sizes = np.abs(a).max(axis=axis, keepdims=True, initial=0)
        a = a / np.where(sizes > 0, sizes, 1)
    return a


def _power_of_two(sizes: Array | float) -> Array:
    """Return the nearest to each size, and one for zero."""
    return np.exp2(np.round(np.log2(np.where(np.greater(sizes, 0), sizes, 1))))


def unit_of(matrix: Array) -> Any:
    """Return a power of two near the largest entry, or one for exact data."""
    return Fraction(1) if matrix.dtype == object else _power_of_two(np.abs(matrix).max(initial=0))


def column_units(matrix: Array) -> Array:
    """Return powers of two that level the columns, or ones unless their sizes differ wildly."""
    return kernels.column_units(matrix)


def descriptor_scales(e: Array, a: Array) -> tuple[Array, Array]:
    """Return powers of two for the rows and columns of a pencil that do not depend on its units."""
    return kernels.descriptor_scales(Realization(a, a[:, :0], a[:0], a[:0, :0], e))


def origin_of(a: Array) -> float:
    """Return one if A looks sampled, with slow modes that gather there, and else zero."""
    return kernels.origin_of(a)


def state_units(a: Array, b: Array | None = None, c: Array | None = None) -> Array:
    """Return the D that balances ``(D^-1 A D, D^-1 B, C D)``, or A alone."""
    b, c = a[:, :0] if b is None else b, a[:0] if c is None else c
    return kernels.model_scales(Realization(a, b, c, a[:0, :0]))[1]


def model_scales(model: Realization) -> tuple[Array, Array]:
    """Return the factors for `Realization.scaled` that balance a model: ones, if it is exact."""
    if model.is_exact:
        ones = np.ones(len(model.a), int)
        return ones, ones
    return kernels.model_scales(model)


def balanced(model: Realization) -> Realization:
    return model if model.is_exact else model.scaled(*model_scales(model))


class Units(NamedTuple):
    """Powers of two, or ones for exact data.

    The leveled model has the state ``x / states``, the input ``u / inputs`` and the output
    ``outputs * y``. Its equations are multiplied by `equations`.
    """

    equations: Array
    states: Array
    inputs: Array
    outputs: Array

    @staticmethod
    def of(model: Realization) -> "Units":
        """Return those that leave a model as it is."""
        sizes = (len(model.a), *model.b.shape, len(model.c))
        one = Fraction(1) if model.is_exact else 1.0
        return Units(*(np.full(size, one) for size in sizes))


def leveled(model: Realization) -> tuple[Realization, Units]:
    """Balance the states, and give each row of C and each column of B the size of A."""
    if model.is_exact:
        return model, Units.of(model)
    equations, states = model_scales(model)
    a, b, c, d, e = model.scaled(equations, states)
    size = unit_of(a)
    inputs = size / _power_of_two(np.abs(b).max(axis=0, initial=0))
    outputs = size / _power_of_two(np.abs(c).max(axis=1, initial=0))
    return (
        Realization(a, b * inputs, outputs[:, None] * c, outputs[:, None] * d * inputs, e),
        Units(equations, states, inputs, outputs),
    )


def normalized_model(model: Realization) -> tuple[Realization, float]:
    """Scale s, each input and each output, so that A and the borders have norms near one."""

    def powers_of_two(sizes: Any) -> Array:
        return np.ldexp(1.0, np.frexp(sizes)[1])

    a, b, c, d, e = model
    unit = float(powers_of_two(norm(a)))
    sizes = np.abs(b).max(axis=0, initial=0) / unit
    inputs = powers_of_two(np.where(sizes > 0, sizes, np.abs(d).max(axis=0, initial=0)))
    outputs = powers_of_two(np.abs(np.hstack([c, d / inputs])).max(axis=1, initial=0))[:, None]
    return Realization(a / unit, b / unit / inputs, c / outputs, d / inputs / outputs, e), unit
