"""Floating-point polynomial matrices in exact arithmetic, and the way back.

A float is read as its shortest decimal. FLINT has no Gaussian rationals, so a complex polynomial is
a pair of real ones.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from polycore._base.dense import sorted_spectrum
from polycore._base.determinant import Determinant
from polycore._base.errors import NoSolutionError
from polycore._base.exact import exact_array, flint
from polycore._base.typing import Array
from polycore.poly._grid import from_grid, grid_of, to_grid


class Gaussian:
    """A polynomial over the Gaussian rationals, with the interface of `flint.fmpq_poly`."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any = 0) -> None:
        self.real, self.imag = flint().fmpq_poly(real), flint().fmpq_poly(imag)

    @staticmethod
    def of(value: Any) -> "Gaussian":
        return value if isinstance(value, Gaussian) else Gaussian(value)

    def degree(self) -> int:
        return int(max(self.real.degree(), self.imag.degree()))

    def leading_coefficient(self) -> "Gaussian":
        top = max(self.degree(), 0)
        return Gaussian(self.real[top], self.imag[top])

    def conjugate(self) -> "Gaussian":
        return Gaussian(self.real, -self.imag)

    def norm(self) -> Any:
        return self.real**2 + self.imag**2

    def gcd(self, other: "Gaussian") -> "Gaussian":
        if not self.imag and not other.imag:
            return Gaussian(self.real.gcd(other.real))
        if self.norm().gcd(other.norm()).degree() == 0:  # FLINT finds that much sooner.
            return Gaussian(1)
        a, b = self, other
        while b:
            b = b / b.leading_coefficient()
            a, b = b, divmod(a, b)[1]
        return a / a.leading_coefficient()

    def root_balls(self) -> list[tuple[Any, int]]:
        return Determinant(self.real, self.imag).root_balls()

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def __eq__(self, other: object) -> bool:
        return not self - other

    def __neg__(self) -> "Gaussian":
        return Gaussian(-self.real, -self.imag)

    def __add__(self, other: Any) -> "Gaussian":
        other = Gaussian.of(other)
        return Gaussian(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> "Gaussian":
        return self + -other

    def __rsub__(self, other: Any) -> "Gaussian":
        return -self + other

    def __mul__(self, other: Any) -> "Gaussian":
        a, b = self, Gaussian.of(other)
        return Gaussian(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)

    __radd__ = __add__
    __rmul__ = __mul__

    def __floordiv__(self, other: Any) -> "Gaussian":
        other = Gaussian.of(other)
        above, below = (
            (self * other.conjugate(), other.norm()) if other.imag else (self, other.real)
        )
        return Gaussian(above.real // below, above.imag // below)

    __truediv__ = __floordiv__  # It is used only where nothing remains.

    def __rtruediv__(self, other: Any) -> "Gaussian":
        return Gaussian.of(other) // self

    def __divmod__(self, other: Any) -> tuple["Gaussian", "Gaussian"]:
        quotient = self // other
        return quotient, self - quotient * other

    def __pow__(self, exponent: int) -> "Gaussian":
        result = Gaussian(1)
        for bit in f"{exponent:b}":
            result = result * result * (self if bit == "1" else 1)
        return result


def parts_of(polynomial: Any) -> tuple[Any, ...]:
    """Return the real and the imaginary part of a complex one, or a real one alone."""
    return (polynomial.real, polynomial.imag) if isinstance(polynomial, Gaussian) else (polynomial,)


def from_parts(parts: Iterable[Any]) -> Any:
    real, *imag = parts
    return Gaussian(real, *imag) if imag else real


def polynomials(coeffs: Array) -> Array:
    """Return the entries of a matrix with any coefficients, as a grid."""
    if coeffs.dtype.kind != "c":
        return to_grid(coeffs if coeffs.dtype == object else exact_array(coeffs))
    real, imag = polynomials(coeffs.real), polynomials(coeffs.imag)
    return grid_of(map(Gaussian, real.flat, imag.flat), real.shape)


def coefficients(entries: Iterable[Any], shape: tuple[int, ...], dtype: Any) -> Array:
    """Undo `polynomials`, rounding to `dtype`."""
    grid, dtype = grid_of(entries, shape), np.dtype(dtype)
    if dtype.kind == "O":
        return from_grid(grid)
    length = max([1, *(entry.degree() + 1 for entry in grid.flat)])
    values = np.zeros((length, grid.size, 2))
    is_present = np.zeros((length, grid.size), bool)
    try:
        for k, entry in enumerate(grid.flat):
            for side, part in enumerate(parts_of(entry)):
                above, below = list(map(int, part.numer().coeffs())), int(part.denom())
                values[: len(above), k, side] = [c / below for c in above]
                is_present[: len(above), k] |= np.array([c != 0 for c in above], bool)
        with np.errstate(over="raise"):
            rounded = (values.view(complex) if dtype.kind == "c" else values)[..., 0].astype(dtype)
    except (OverflowError, FloatingPointError):
        rounded = np.zeros(is_present.shape)
        is_present[:] = True
    if not rounded[is_present].all():
        raise NoSolutionError("a coefficient is out of the range of its dtype; use exact mode")
    return rounded.reshape(length, *shape)


def divided(a: Array, divisor: Array) -> tuple[Array, Array]:
    """Divide each entry by a scalar exactly, and round the quotients and remainders once.

    What remains only because the data was rounded is made zero.
    """
    below = polynomials(divisor)[0, 0]
    pairs = [divmod(entry, below) for entry in polynomials(a).flat]
    quotient, rest = (coefficients((x[k] for x in pairs), a.shape[1:], a.dtype) for k in (0, 1))
    if a.dtype != object:
        for i, j in np.ndindex(a.shape[1:]):
            terms = np.convolve(np.abs(quotient[:, i, j]), np.abs(divisor[:, 0, 0]))[: len(rest)]
            rest[:, i, j][np.abs(rest[:, i, j]) <= 4 * np.finfo(a.dtype).eps * terms] = 0
    return quotient, rest


def as_balls(polynomial: Any) -> Any:
    """Return a `flint.acb_poly`, at the working precision."""
    real, *imag = map(flint().acb_poly, parts_of(polynomial))
    return real + imag[0] * flint().acb(0, 1) if imag else real


def exact_roots(polynomial: Any) -> Array:
    """Return them rounded, sorted, and repeated by multiplicity."""
    both = Gaussian.of(polynomial)
    return sorted_spectrum(Determinant(both.real, both.imag).roots())
