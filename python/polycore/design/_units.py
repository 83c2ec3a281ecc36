"""Units in which the rank decisions of a design do not depend on those of the model."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from polycore._inputs import Array
from polycore.linalg._algebra import Algebra
from polycore.systems._parts import Parts


class Units(NamedTuple):
    """Powers of two, or ones for exact data.

    The balanced model has the state ``x / states``, the input ``u / inputs`` and the output
    ``outputs * y``. Its equations are multiplied by `equations`.
    """

    equations: Array
    states: Array
    inputs: Array
    outputs: Array

    @staticmethod
    def of(parts: Parts) -> "Units":
        """Return those that leave a model as it is."""
        sizes = (len(parts.a), *parts.b.shape, len(parts.c))
        return Units(*(Algebra(parts.a.dtype == object).array(np.ones(n, int)) for n in sizes))


def _power_of_two(sizes: Array | float) -> Array:
    """Return the nearest to each size, and one for zero."""
    return np.exp2(np.round(np.log2(np.where(np.greater(sizes, 0), sizes, 1))))


def unit_of(matrix: Array) -> Any:
    """Return a power of two near the largest entry, or one for exact data."""
    return Fraction(1) if matrix.dtype == object else _power_of_two(np.abs(matrix).max(initial=0))


def balanced(parts: Parts) -> tuple[Parts, Units]:
    """Balance the states, and give each row of C and each column of B the size of A."""
    if parts.a.dtype == object:
        return parts, Units.of(parts)
    equations, states = parts.scales()
    a, b, c, d, e = parts.scaled(equations, states)
    size = unit_of(a)
    inputs = size / _power_of_two(np.abs(b).max(axis=0, initial=0))
    outputs = size / _power_of_two(np.abs(c).max(axis=1, initial=0))
    return (
        Parts(a, b * inputs, outputs[:, None] * c, outputs[:, None] * d * inputs, e),
        Units(equations, states, inputs, outputs),
    )
