"""The determinant of a floating-point pencil without any rounding, and its roots.

This is the last resort of a computation that has failed its check. Each float is the binary
fraction that it holds.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from polycore._base.exact import flint
from polycore._base.typing import Array

# The cost grows with the fifth power of the order, and is about a second here.
EXACT_ORDER = 48

_MANTISSA = 53
# A coefficient that a change of the entries moves by this share of itself is an accident of them.
_UNSTABLE = 0.25
# One that a first change moves by less than this needs no second.
_SETTLED = 1e-6


class Determinant(NamedTuple):
    """A polynomial, as two `flint.fmpq_poly`."""

    real: Any
    imag: Any

    @property
    def degree(self) -> int:
        return int(max(self.real.degree(), self.imag.degree()))

    def coefficient(self, power: int) -> Any:
        return flint().acb(self.real[power], self.imag[power])

    def rounded(self, dtype: Any) -> Array:
        """Return the ascending coefficients. One that is out of range is infinite, or zero."""
        with flint().ctx.workprec(2 * _MANTISSA):
            values = np.array([complex(self.coefficient(k)) for k in range(self.degree + 1)])
        return values if np.dtype(dtype).kind == "c" else values.real

    def truncated(self, degree: int) -> "Determinant":
        return Determinant(self.real.truncate(degree + 1), self.imag.truncate(degree + 1))

    def root_balls(self) -> list[tuple[Any, int]]:
        """Return the distinct roots at the working precision, with their multiplicities."""
        if self.degree < 1:
            return []
        common = self.real.gcd(self.imag)
        real, imag = self.real // common, self.imag // common
        found = common.complex_roots()
        # What is left has no conjugate pairs, so each root of its squared modulus belongs either to
        # it or to its conjugate.
        u, v, i = flint().acb_poly(real), flint().acb_poly(imag), flint().acb(0, 1)
        for root, count in (real**2 + imag**2).complex_roots():
            if abs(u(root) + i * v(root)).mid() < abs(u(root) - i * v(root)).mid():
                found.append((root, count))
        return list(found)

    def roots(self) -> Array:
        """Return them rounded, and repeated by multiplicity."""
        with flint().ctx.workprec(4 * _MANTISSA if self.imag else 64):
            found = self.root_balls()
        return np.array([complex(root) for root, count in found for _ in range(count)], complex)


def _integer_rows(parts: Array) -> tuple[list[Any], int]:
    """Scale each row of a stack of real matrices to integers. Return them, and the bits used."""
    fractions, exponents = np.frexp(parts)
    least = np.where(parts != 0, exponents, exponents.max()).min(axis=(0, 2), keepdims=True)
    mantissas = np.ldexp(fractions, _MANTISSA).astype(np.int64).astype(object)
    integers = mantissas << np.maximum(exponents - least, 0).astype(object)
    return [flint().fmpz_mat(x.tolist()) for x in integers], int((_MANTISSA - least).sum())


def _gaussian_determinant(real: Any, imag: Any) -> tuple[Any, Any]:
    """Raise the precision of ball arithmetic until the result holds one integer."""
    bits = real.nrows() * 2 * _MANTISSA
    for attempt in itertools.count():
        with flint().ctx.workprec(bits << attempt):
            value = (flint().acb_mat(real) + flint().acb_mat(imag) * flint().acb(0, 1)).det()
            parts = value.real.unique_fmpz(), value.imag.unique_fmpz()
        if None not in parts:
            return parts
        if not attempt:  # No precision narrows the ball of a singular matrix.
            u, v = (np.array(x.tolist()) for x in (real, imag))
            if flint().fmpz_mat(np.block([[u, -v], [v, u]]).tolist()).rank() < 2 * len(u):
                break
    return 0, 0


def _interpolant(values: list[Any]) -> Any:
    """Return the polynomial with these values at 0, 1, 2, ..., by Newton's differences."""
    total, term = flint().fmpq_poly(), flint().fmpq_poly([1])
    for k in range(len(values)):
        total += term * values[0]
        term = term * flint().fmpq_poly([-k, 1]) / (k + 1)
        values = [after - before for before, after in itertools.pairwise(values)]
    return total


def determinant(e: Array, a: Array) -> Determinant:
    """Return ``det(s E - A)``."""
    if not len(a):
        return Determinant(flint().fmpq_poly([1]), flint().fmpq_poly())
    pencil = np.array([e, a])
    points = range(np.count_nonzero(e.any(axis=1)) + 1)
    if pencil.imag.any():
        (e, a, e_imag, a_imag), bits = _integer_rows(np.concatenate([pencil.real, pencil.imag]))
        values = [_gaussian_determinant(k * e - a, k * e_imag - a_imag) for k in points]
    else:
        (e, a), bits = _integer_rows(pencil.real)
        values = [((k * e - a).det(), 0) for k in points]  # type: ignore[attr-defined]
    unit = flint().fmpq(2) ** -bits
    return Determinant(*(_interpolant(list(part)) * unit for part in zip(*values, strict=True)))


def jittered(matrices: tuple[Array, ...], accuracy: float) -> Iterator[list[Array]]:
    """Yield two copies with relative changes of each entry up to `accuracy`, always the same."""
    rng = np.random.default_rng(0)
    for _ in range(2):
        yield [x * (1 + accuracy * rng.uniform(-1, 1, x.shape)) for x in matrices]


def significant_determinant(e: Array, a: Array, accuracy: float) -> tuple[Determinant, float]:
    """Return it without the leading terms that relative errors in the entries could have made.

    The number is the share by which those errors move the leading term that is left.
    """
    given = determinant(e, a)
    moved: list[Determinant] = []

    def change(power: int) -> float:
        own = given.coefficient(power)
        if own == 0:
            return math.inf
        return max(float(abs(other.coefficient(power) / own - 1)) for other in moved)

    degree = given.degree
    for pencil in jittered((e, a), accuracy):
        if degree < 0 or (moved and change(degree) < _SETTLED):
            break
        moved.append(determinant(*pencil))
        while degree >= 0 and change(degree) >= _UNSTABLE:
            degree -= 1
    return given.truncated(degree), change(degree) if degree >= 0 else 0.0
