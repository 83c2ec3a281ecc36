"""The linear equations under test, and a normalized residual that cannot overflow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

import polycore as pc

Array = NDArray[Any]

_EXPONENT_OF_ZERO = -100_000  # below that of any product of three nonzero doubles
_UNDERFLOW_EXPONENT = -1072  # four times the spacing of subnormal numbers


def adjoint(a: Array) -> Array:
    return a.conj().swapaxes(-1, -2)


def times_power_of_two(a: Array, exponent: Array) -> Array:
    """Scale exactly, also where the power itself is not a double."""
    exponent = exponent.astype(np.intc)
    if a.dtype.kind != "c":
        return np.ldexp(a, exponent)
    return np.stack([np.ldexp(a.real, exponent), np.ldexp(a.imag, exponent)], -1).view(complex)[
        ..., 0
    ]


class _Scaled(NamedTuple):
    """Matrices as `fraction` times 2 ** `exponent`, with no part of `fraction` as large as 1."""

    fraction: Array
    exponent: Array
    norm: Array  # of the fraction

    @staticmethod
    def of(a: Array) -> "_Scaled":
        parts = np.ascontiguousarray(a).view(float).reshape(len(a), -1)
        largest = np.abs(parts).max(axis=1)
        exponent = np.where(largest > 0, np.frexp(largest)[1], _EXPONENT_OF_ZERO)[:, None, None]
        fraction = times_power_of_two(a, -exponent)
        return _Scaled(fraction, exponent, _frobenius(fraction))


def _frobenius(a: Array) -> Array:
    return np.sqrt(np.einsum("kij,kij->k", a, a.conj()).real)[:, None, None]


# A term is sign * L X R. L and R are positions among the coefficients, or None for the identity.
Term = tuple[int, int | None, int | None]


@dataclass(frozen=True)
class Equation:
    """The sum of `terms` equals the right side. A Lyapunov equation takes the adjoint of each R."""

    name: str
    sides: str  # for each coefficient, whether it has the order m or n
    terms: tuple[Term, Term]
    solve: Callable[..., Array]
    scipy_solve: Callable[..., Array] | None = None
    discrete: bool = False

    @property
    def is_lyapunov(self) -> bool:
        return "n" not in self.sides

    def apply(self, coefficients: Sequence[Array], x: Array) -> Array:
        first, second = (self._term(term, coefficients, x) for term in self.terms)
        return first + second

    def _term(self, term: Term, coefficients: Sequence[Array], x: Array) -> Array:
        sign, left, right = term
        if left is not None:
            x = coefficients[left] @ x
        if right is not None:
            x = x @ (adjoint(coefficients[right]) if self.is_lyapunov else coefficients[right])
        return x if sign > 0 else -x

    def residuals(self, operands: Sequence[Array], solution: Array) -> Array:
        """Return |op(X) - Q| / (|op| |X| + |Q|) for each problem, or infinity if X is not finite.

        An entry of X that underflows is off by a few times 2^-1074 however well it was computed, so
        what that can add to the residual is deducted.
        """
        finite = np.asarray(np.isfinite(solution).all(axis=(1, 2)))
        x = _Scaled.of(np.where(finite[:, None, None], solution, 0))
        *coefficients, q = map(_Scaled.of, operands)
        fractions = [c.fraction for c in coefficients]
        factors = [[coefficients[k] for k in term[1:] if k is not None] for term in self.terms]
        exponents = [sum((f.exponent for f in pair), np.zeros_like(x.exponent)) for pair in factors]
        top = np.maximum(np.maximum(*exponents) + x.exponent, q.exponent)

        error = -times_power_of_two(q.fraction, q.exponent - top)
        size = times_power_of_two(q.norm, q.exponent - top)
        underflow = np.zeros_like(size)
        for term, pair, exponent in zip(self.terms, factors, exponents, strict=True):
            norm = math.prod((f.norm for f in pair), start=np.ones_like(size))
            shift = exponent + x.exponent - top
            error = error + times_power_of_two(self._term(term, fractions, x.fraction), shift)
            size += times_power_of_two(norm * x.norm, shift)
            underflow += times_power_of_two(
                norm, np.minimum(exponent + _UNDERFLOW_EXPONENT - top, 99)
            )
        excess = np.maximum(_frobenius(error) - np.sqrt(solution[0].size) * underflow, 0)
        return np.where(finite, (excess / np.where(size > 0, size, 1)).ravel(), np.inf)


EQUATIONS = (
    Equation(
        "Sylvester",
        "mn",
        ((1, 0, None), (1, None, 1)),
        pc.solve_sylvester,
        scipy.linalg.solve_sylvester,
    ),
    Equation(
        "discrete Sylvester",
        "mn",
        ((1, None, None), (-1, 0, 1)),
        pc.solve_discrete_sylvester,
        discrete=True,
    ),
    Equation(
        "generalized Sylvester", "mnmn", ((1, 0, 1), (1, 2, 3)), pc.solve_generalized_sylvester
    ),
    Equation(
        "Lyapunov",
        "m",
        ((1, 0, None), (1, None, 0)),
        pc.solve_continuous_lyapunov,
        scipy.linalg.solve_continuous_lyapunov,
    ),
    Equation(
        "discrete Lyapunov",
        "m",
        ((1, None, None), (-1, 0, 0)),
        pc.solve_discrete_lyapunov,
        scipy.linalg.solve_discrete_lyapunov,
        discrete=True,
    ),
    Equation(
        "Lyapunov with E",
        "mm",
        ((1, 0, 1), (1, 1, 0)),
        lambda a, e, q, **options: pc.solve_continuous_lyapunov(a, q, e=e, **options),
    ),
    Equation(
        "discrete Lyapunov with E",
        "mm",
        ((1, 1, 1), (-1, 0, 0)),
        lambda a, e, q, **options: pc.solve_discrete_lyapunov(a, q, e=e, **options),
        discrete=True,
    ),
)
