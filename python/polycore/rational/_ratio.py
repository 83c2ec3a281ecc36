"""Exact arithmetic on one rational function, and on object arrays of them.

Floating-point data is read as decimals and combined exactly. So a factor cancels only where it
divides exactly, and Euclid's algorithm never meets a rounding error.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any

from polycore._base.typing import Array
from polycore.poly import PolyMatrix
from polycore.poly._shared import Gaussian, coefficients, from_parts, grid_of, parts_of, polynomials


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

    def put_into(self, polynomial: Any) -> "Ratio":
        """Return the value of a polynomial at this function."""
        above, power = self.below * 0, self.below**0
        for k in reversed(range(polynomial.degree() + 1)):
            coefficient = from_parts(part[k] for part in parts_of(polynomial))
            above, power = above * self.above + power * coefficient, power * self.below
        return Ratio(above * self.below, power)

    def __pow__(self, exponent: int) -> "Ratio":
        above, below = (self.above, self.below) if exponent >= 0 else (self.below, self.above)
        return Ratio(above ** abs(exponent), below ** abs(exponent))


def ratios_of(above: PolyMatrix, below: PolyMatrix) -> Array:
    sides = (polynomials(side.coeffs).flat for side in (above, below))
    return grid_of(map(Ratio, *sides), above.shape)


def separated(entries: Array, model: PolyMatrix) -> tuple[PolyMatrix, PolyMatrix]:
    """Return the numerators and the denominators, with the dtype and the variable of `model`."""
    dtype = model.coeffs.dtype
    above = coefficients((entry.above for entry in entries.flat), entries.shape, dtype)
    below = coefficients((entry.below for entry in entries.flat), entries.shape, dtype)
    return model._like(above), model._like(below)


def real_and_imaginary(entries: Array) -> list[Array]:
    """Return both parts of complex ratios, or real ones alone."""
    if not isinstance(entries.flat[0].below, Gaussian):
        return [entries]
    pairs = [(x.above * x.below.conjugate(), x.below.norm()) for x in entries.flat]
    return [
        grid_of((Ratio(parts_of(above)[k], below) for above, below in pairs), entries.shape)
        for k in (0, 1)
    ]


def joined(real: Array, imag: Array) -> Array:
    """Undo `real_and_imaginary`."""
    unit = grid_of([Ratio(Gaussian(0, 1), Gaussian(1))], (1, 1))
    return mapped(real, Gaussian.of) + mapped(imag, Gaussian.of) * unit


def mapped(entries: Array, function: Callable[[Any], Any]) -> Array:
    """Apply a function to the numerator and to the denominator of each entry."""
    ratios = (Ratio(function(entry.above), function(entry.below)) for entry in entries.flat)
    return grid_of(ratios, entries.shape)


def height_bits(entries: Array) -> int:
    """Return the length of the longest coefficient."""
    parts = (
        x for entry in entries.flat for side in (entry.above, entry.below) for x in parts_of(side)
    )
    return max((x.numer().height_bits() + x.denom().bit_length() for x in parts), default=0)


def least_multiple(entries: Iterable[Any], one: Any) -> Any:
    return functools.reduce(lambda a, b: a * (b // a.gcd(b)), entries, one)
