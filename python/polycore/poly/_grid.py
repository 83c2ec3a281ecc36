"""Exact polynomial matrices as FLINT wants them: object arrays of `fmpq_poly`, called grids."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from polycore._base.exact import flint, from_fmpq, to_fmpq
from polycore._base.typing import Array


def grid_of(polynomials: Iterable[Any], shape: tuple[int, ...]) -> Array:
    """Return the polynomials in an array. `numpy.array` would take each for a sequence."""
    return np.fromiter(polynomials, object, math.prod(shape)).reshape(shape)


def to_grid(coeffs: Array) -> Array:
    columns = coeffs.reshape(len(coeffs), math.prod(coeffs.shape[1:])).T.tolist()
    return grid_of((flint().fmpq_poly(list(map(to_fmpq, c))) for c in columns), coeffs.shape[1:])


def from_grid(grid: Array, length: int = 1) -> Array:
    """Return the coefficients as fractions, at least `length` of them."""
    length = max([length, *(entry.length() for entry in grid.flat)])
    coeffs = np.full((length, grid.size), Fraction(0))
    for k, entry in enumerate(grid.flat):
        coeffs[: entry.length(), k] = list(map(from_fmpq, entry.coeffs()))
    return coeffs.reshape(length, *grid.shape)


def grid_product(a: Array, b: Array) -> Array:
    if a.shape[1] == 0:
        return to_grid(np.zeros((1, len(a), b.shape[1]), int))
    return a @ b


def growth_bits(polynomial: Any) -> float:
    """Bound the bits that a factor of this polynomial adds to each coefficient of a product."""
    size = sum(map(abs, polynomial.numer().coeffs())) * polynomial.denom()
    return math.log2(max(int(size), 1))
