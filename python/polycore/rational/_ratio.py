"""Arithmetic on one rational function, and on object arrays of them.

Real floating-point data is read as decimals, combined exactly by FLINT, and rounded once. So a
factor cancels only where it divides exactly, and Euclid's algorithm never meets a rounding error.
FLINT has no Gaussian rationals: complex data cancels only a factor that is the whole of both sides.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.polynomial import polynomial as series

from polycore._base.errors import NoSolutionError
from polycore._base.typing import Array
from polycore.poly import PolyMatrix
from polycore.poly._shared import from_grid, grid_of, to_grid


class ComplexPolynomial:
    """The part of the interface of `flint.fmpq_poly` that `Ratio` uses."""

    def __init__(self, coefficients: Any) -> None:
        self.values = series.polytrim(np.asarray(coefficients, complex))

    def degree(self) -> int:
        return len(self.values) - 1 if self else -1

    def leading_coefficient(self) -> complex:
        return self.values[-1]

    def gcd(self, other: "ComplexPolynomial") -> "ComplexPolynomial":
        return self if self == other or not other else other if not self else self**0

    def __bool__(self) -> bool:
        return bool(self.values[-1])

    def __eq__(self, other: Any) -> bool:
        return np.array_equal(self.values, other.values)

    def __neg__(self) -> "ComplexPolynomial":
        return ComplexPolynomial(-self.values)

    def __add__(self, other: "ComplexPolynomial") -> "ComplexPolynomial":
        return ComplexPolynomial(series.polyadd(self.values, other.values))

    def __mul__(self, other: "ComplexPolynomial") -> "ComplexPolynomial":
        return ComplexPolynomial(np.convolve(self.values, other.values))

    def __truediv__(self, number: complex) -> "ComplexPolynomial":
        return ComplexPolynomial(np.where(self.values == number, 1, self.values / number))

    def __floordiv__(self, other: "ComplexPolynomial") -> "ComplexPolynomial":
        return self**0 if self == other else divmod(self, other)[0]

    def __divmod__(self, other: "ComplexPolynomial") -> tuple["ComplexPolynomial", ...]:
        return tuple(map(ComplexPolynomial, series.polydiv(self.values, other.values)))

    def __pow__(self, exponent: int) -> "ComplexPolynomial":
        if len(self.values) == 1:
            return ComplexPolynomial(self.values**exponent)
        return ComplexPolynomial(series.polypow(self.values, exponent, maxpower=exponent))


class Ratio:
    """A quotient of polynomials in lowest terms, with a monic denominator."""

    __slots__ = ("above", "below")

    def __init__(self, above: Any, below: Any) -> None:
        if not below:
            raise ZeroDivisionError("the denominator of a rational function is zero")
        common = below.gcd(above)
        above, below = above // common, below // common
        leading = below.leading_coefficient()
        self.above, self.below = above / leading, below / leading

    def __eq__(self, other: Any) -> bool:
        return bool(self.above * other.below == other.above * self.below)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.above, self.below)

    def __add__(self, other: "Ratio") -> "Ratio":
        common = self.below.gcd(other.below)
        mine, theirs = self.below // common, other.below // common
        return Ratio(self.above * theirs + other.above * mine, self.below * theirs)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        first, second = Ratio(self.above, other.below), Ratio(other.above, self.below)
        return Ratio(first.above * second.above, first.below * second.below)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * other**-1

    def __pow__(self, exponent: int) -> "Ratio":
        above, below = (self.above, self.below) if exponent >= 0 else (self.below, self.above)
        return Ratio(above ** abs(exponent), below ** abs(exponent))


def polynomials(matrix: PolyMatrix) -> Array:
    """Return the entries as FLINT's polynomials, or as complex ones."""
    if matrix.coeffs.dtype.kind != "c":
        return to_grid(matrix.to_exact().coeffs)
    entries = matrix.coeffs.reshape(len(matrix.coeffs), -1 if matrix.coeffs.size else 0).T
    return grid_of(map(ComplexPolynomial, entries), matrix.shape)


def coefficients(entries: Iterable[Any], shape: tuple[int, ...], dtype: Any) -> Array:
    """Undo `polynomials`, rounding to `dtype`."""
    grid = grid_of(entries, shape)
    if np.dtype(dtype).kind == "c":
        coeffs = np.zeros((max((len(x.values) for x in grid.flat), default=1), *shape), complex)
        for index, entry in np.ndenumerate(grid):
            coeffs[(slice(len(entry.values)), *index)] = entry.values
    else:
        coeffs = from_grid(grid)
    try:
        with np.errstate(over="raise"):
            rounded = coeffs.astype(dtype)
    except (OverflowError, FloatingPointError):
        rounded = np.array(np.inf)
    if rounded.dtype != object and not (np.isfinite(rounded).all() and rounded[coeffs != 0].all()):
        raise NoSolutionError("a coefficient is out of the range of its dtype; use exact mode")
    return rounded


def least_multiple(entries: Iterable[Any], one: Any) -> Any:
    return functools.reduce(lambda a, b: a * (b // a.gcd(b)), entries, one)
