"""Partial fractions over coprime factors, and the expansion in poles and residues."""

import functools
import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polycore import poly
from polycore._base.algebra import Algebra
from polycore._base.errors import NoSolutionError, warn_accuracy
from polycore._base.typing import Array
from polycore.poly import PolyMatrix
from polycore.poly._shared import (
    PolyLike,
    coerce,
    identity_like,
    padded,
    shifted,
)
from polycore.rational._matrix import RationalLike, RationalMatrix
from polycore.rational._operands import finished, prepare, split
from polycore.rational._residues import PoleTerms, pole_terms
from polycore.rational._samples import Samples, acceptable_misfit


@dataclass(frozen=True, eq=False)
class PartialFractions:
    """``G = polynomial + sum of numerators[k] / factors[k]``, with each term strictly proper."""

    __module__ = "polycore.rational"

    polynomial: PolyMatrix
    numerators: list[PolyMatrix]
    factors: list[PolyMatrix]

    @property
    def terms(self) -> list[RationalMatrix]:
        """Each numerator over its factor."""
        return list(map(RationalMatrix, self.numerators, self.factors))


@dataclass(frozen=True, eq=False)
class Residues:
    """``G = polynomial + sum of coefficients[k][j - 1] / factors[k]^j``.

    Attributes
    ----------
    polynomial : PolyMatrix
    poles : ndarray
        The distinct ones, sorted, in floating point.
    factors : list of PolyMatrix
        ``s - pole`` for each, which is exact for exact data.
    coefficients : list of ndarray
        For each pole of order k, an array of shape (k, p, m), whose first matrix is the residue.
    """

    __module__ = "polycore.rational"

    polynomial: PolyMatrix
    poles: Array
    factors: list[PolyMatrix]
    coefficients: list[Array]


def over_factors(terms: PoleTerms, model: PolyMatrix) -> tuple[list[PolyMatrix], list[PolyMatrix]]:
    """Return a numerator and a factor for each pole, or for each conjugate pair of real data."""
    real = model.coeffs.dtype.kind != "c"
    numerators, factors = [], []
    for pole, coefficients in terms:
        if real and pole.imag < 0:
            continue
        linear = PolyMatrix([-pole, 1], var=model.var)
        above = functools.reduce(
            lambda total, r: total * linear + r, coefficients[1:], linear * 0 + coefficients[0]
        )
        below = linear ** len(coefficients)
        if real and pole.imag:
            above, below = 2 * above * below.conj(), below * below.conj()
        numerators.append(model._like(above.coeffs.real.copy()) if real else above)
        factors.append(model._like(below.coeffs.real.copy()) if real else below)
    return numerators, factors


def _prime_powers(g: RationalMatrix) -> list[tuple[PolyMatrix, int]]:
    return poly.elementary_divisors(g.denominator)


def _numerators(
    proper: RationalMatrix, factors: list[PolyMatrix], algebra: Algebra
) -> list[PolyMatrix]:
    """Equate coefficients, in one Sylvester system that all the entries share."""
    one = identity_like(proper.entry_numerators, 1)
    whole = functools.reduce(operator.mul, factors, one)
    above, rest = split(proper * whole)
    columns = [
        shifted(functools.reduce(operator.mul, factors[:k] + factors[k + 1 :], one), power)
        for k, factor in enumerate(factors)
        for power in range(factor.degree)
    ]
    count, (p, m) = whole.degree, proper.shape
    system = np.hstack([algebra.zeros(count, 0), *(padded(x.coeffs, count)[:, 0] for x in columns)])
    solution = algebra.solve(system, padded(above.coeffs, count)[:count].reshape(count, p * m))
    ends = np.cumsum([factor.degree for factor in factors], dtype=int)
    numerators = [
        PolyMatrix(part.reshape(len(part), p, m), var=proper.var, exact=algebra.exact)
        for part in np.split(solution, ends)[:-1]
    ]
    misfit = float(bool(rest))
    if proper and not algebra.exact:
        samples = Samples(proper, np.roots(whole.coeffs[::-1, 0, 0]))
        points, limit = samples.points, acceptable_misfit(algebra)
        if samples.misfit(above(points) / whole(points)) <= limit:
            parts = (x(points) / f(points) for x, f in zip(numerators, factors, strict=True))
            errors = np.abs(sum(parts, -samples.values)) / samples.sizes.max(axis=0, initial=0)
            if (error := errors.max(initial=0)) > limit:
                warn_accuracy(
                    f"the terms add up to g only to {error:.1e}: the factors nearly share a root"
                )
            misfit = 0
    if misfit:
        raise ValueError("the product of the factors is not a multiple of the denominator of g")
    return numerators


def partial_fractions(
    g: RationalLike, factors: Sequence[PolyLike] | None = None, *, tol: float | None = None
) -> PartialFractions:
    """Split G into its polynomial part and one strictly proper term for each factor.

    Parameters
    ----------
    g : RationalMatrix
    factors : list of PolyMatrix, optional
        Pairwise coprime scalar polynomials, whose product is a multiple of the denominator. By
        default they are powers of its irreducible factors: over the rationals if G is exact, and
        linear or quadratic if it is real.
    tol : float, optional
        As in `right_fraction`.

    Raises
    ------
    NoSolutionError
        If two factors share a root.

    Examples
    --------
    >>> found = pc.rational.partial_fractions(pc.RationalMatrix("1/(s^3 + s)", exact=True))
    >>> print(*found.terms)
    1/s -s/(s^2 + 1)
    """
    algebra, g = prepare(g, tol)
    if factors is None and not algebra.exact:
        polynomial, terms = pole_terms(g, algebra)
        numerators, chosen = over_factors(terms, polynomial)
    else:
        if factors is None:
            factors = [prime**power for prime, power in _prime_powers(g)]
        elif isinstance(factors, str | PolyMatrix):
            raise TypeError("factors must be a list of polynomials")
        *chosen, above = coerce([*factors, g.entry_numerators], ["a factor"] * len(factors) + ["g"])
        if algebra.exact and not above.is_exact:
            algebra, g = prepare(g.to_float(), tol)
        _require_coprime(chosen, algebra)
        polynomial, proper = split(g)
        numerators = _numerators(proper, chosen, algebra)
    algebra.warn("the expansion")
    numerators, chosen = ([finished(x, algebra) for x in part] for part in (numerators, chosen))
    return PartialFractions(finished(polynomial, algebra), numerators, chosen)


def _require_coprime(factors: list[PolyMatrix], algebra: Algebra) -> None:
    if any(factor.shape != (1, 1) or not factor for factor in factors):
        raise ValueError("each factor must be a nonzero scalar polynomial")
    for first, second in itertools.combinations(factors, 2):
        if (common := poly.gcld(first, second, tol=algebra.given_tol)).degree > 0:
            shown = common if algebra.exact else common._like(common.coeffs.round(8))
            raise NoSolutionError(
                f"the factors are not coprime: {first} and {second} share {shown}"
            )


def residues(g: RationalLike, *, tol: float | None = None) -> Residues:
    """Expand G in powers of ``1 / (s - pole)``, repeated poles included.

    In floating point, poles count as one where a change `tol` of the denominator joins them, and
    hardly changes G. `tol` is as in `right_fraction`.

    Raises
    ------
    NoSolutionError
        If G is exact and a pole is not rational.

    Examples
    --------
    >>> found = pc.rational.residues("(s^2 + 3s + 2)/((s - 1)^2 (s - 2))")
    >>> found.poles.round(9), found.coefficients[0].round(9).ravel()
    (array([1., 2.]), array([-11.,  -6.]))
    """
    algebra, g = prepare(g, tol)
    if algebra.exact:
        primes = _prime_powers(g)[::-1]
        if primes and primes[0][0].degree > 1:
            raise NoSolutionError(
                f"the roots of {primes[0][0]} are not rational: use partial_fractions, or "
                "to_float()"
            )
        polynomial, proper = split(g)
        terms = []
        numerators = _numerators(proper, [prime**power for prime, power in primes], algebra)
        for (prime, power), above in zip(primes, numerators, strict=True):
            pole = -prime.coeffs[0, 0, 0]
            taylor = [above.derivative(j)(pole) / math.factorial(j) for j in range(power)]
            terms.append((pole, np.array(taylor[::-1])))
    else:
        polynomial, terms = pole_terms(g, algebra)
        algebra.warn("the expansion")
    return Residues(
        finished(polynomial, algebra),
        algebra.result(np.array([float(pole) if algebra.exact else pole for pole, _ in terms])),
        [finished(PolyMatrix([-pole, 1], var=g.var), algebra) for pole, _ in terms],
        [algebra.result(coefficients) for _, coefficients in terms],
    )
