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
from polycore._base.signature import Signature
from polycore._base.typing import Array
from polycore._core import staircase as kernels

_WILD = 16  # bits between the largest and the least entry


# Units are fixed only up to constants, and this pull towards zero chooses those.
_REGULARIZATION = 1e-9
_MODEL = Signature(a="nn", b="nm", c="pn")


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
    sizes = np.abs(matrix).max(axis=0, initial=0)
    largest = sizes.max(initial=0)
    shifts = np.where(sizes > 0, np.frexp(sizes)[1] - np.frexp(largest)[1], 0)
    return np.ldexp(1.0, np.maximum(shifts, -1000) * (shifts.min(initial=0) < -_WILD))


def descriptor_scales(e: Array, a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """Return powers of two for the equations and for the states of ``E x' = A x + B u, y = C x``.

    They bring the logarithms of the nonzero entries nearest to each other, by least squares (Ward,
    1981), so the scaled model does not depend on the units. That fit would also lift rounding
    errors into significance. So it is taken only if it removes most of the spread, which it cannot
    do where tiny entries stand among large ones.
    """
    (rows, cols), outputs, inputs = a.shape, len(c), b.shape[1]
    # Unknowns: equations, states, inputs, outputs, a constant for E, and one that stays zero.
    first = np.cumsum([0, rows, cols, inputs, outputs, 1])
    blocks = [(a, 0, 1, 5), (e, 0, 1, 4), (b, 0, 2, 5), (c, 3, 1, 5)]
    sizes = [np.log2(np.abs(block[block != 0])) for block, *_ in blocks]
    before = max((np.ptp(part) for part in sizes if part.size), default=0)
    if before <= _WILD:
        return np.ones(rows), np.ones(cols)

    terms = [
        np.array([first[i] + where[0], first[j] + where[1], np.full(len(where[0]), first[k])])
        for block, i, j, k in blocks
        for where in [np.nonzero(block)]
    ]
    unknowns, logs, count = np.hstack(terms), np.concatenate(sizes), first[-1] + 1
    pairs = (unknowns[:, None] * count + unknowns).ravel()
    gram = np.bincount(pairs, minlength=count**2).reshape(count, count) + _REGULARIZATION * np.eye(
        count
    )
    side = np.bincount(unknowns.ravel(), np.tile(logs, 3), minlength=count)
    shifts = np.append(np.linalg.solve(gram[:-1, :-1], -side[:-1]), 0)
    if np.ptp(logs + shifts[unknowns].sum(axis=0)) > before / 2:
        return np.ones(rows), np.ones(cols)
    equations, states = shifts[:rows], shifts[rows : rows + cols]
    return np.exp2((equations - equations.mean()).round()), np.exp2(
        (states - states.mean()).round()
    )


def state_units(a: Array, b: Array | None = None, c: Array | None = None) -> Array:
    """Return the D that balances ``(D^-1 A D, D^-1 B, C D)``, or A alone."""
    matrices = _MODEL.floating(a, a[:, :0] if b is None else b, a[:0] if c is None else c)
    dtype = np.result_type(*matrices)
    return kernels.state_scales(*(matrix.astype(dtype, copy=False) for matrix in matrices))


def model_scales(model: Realization) -> tuple[Array, Array]:
    """Return the factors for `Realization.scaled` that balance a model: ones, if it is exact."""
    if model.is_exact:
        ones = np.ones(len(model.a), int)
        return ones, ones
    if model.e is None:
        cols = state_units(*model.abc)
        return 1 / cols, cols
    rows, cols = descriptor_scales(model.e, *model.abc)
    more = kernels.pencil_scales(*(rows[:, None] * m * cols for m in (model.e, model.a)))
    return rows * more[0], cols * more[1]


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
