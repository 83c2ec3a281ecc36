"""Poles, zeros, degree and structure of a rational matrix."""

import math
from typing import Any

import numpy as np

from polycore import poly
from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.stability import has_stable_spectrum, stays_stable
from polycore._base.typing import Array
from polycore.canonical._shared import bottom_companion
from polycore.poly import PolyMatrix
from polycore.poly._shared import exact_operand, shifted
from polycore.rational._matrix import RationalLike, RationalMatrix
from polycore.rational._minimal import coprime_fraction, minimal, prepare
from polycore.rational._zeros import checked_zeros


def is_proper(g: RationalLike) -> bool:
    """Say whether G has a finite limit at infinity."""
    return prepare(g)[1].relative_degree >= 0


def is_strictly_proper(g: RationalLike) -> bool:
    """Say whether G vanishes at infinity."""
    return prepare(g)[1].relative_degree > 0


def is_biproper(g: RationalLike, *, tol: float | None = None) -> bool:
    """Say whether G is square and proper, with a proper inverse."""
    g = RationalMatrix(g)
    return g.shape[0] == g.shape[1] and structure_at_infinity(g, tol=tol) == [0] * g.shape[0]


def is_stable(g: RationalLike, *, discrete: bool | None = None, tol: float | None = None) -> bool:
    """Say whether G is proper, with every pole that remains after cancellation strictly stable.

    That means in the left half-plane or, if `discrete`, inside the unit circle. By default time is
    discrete if the variable is "z". Exact data is judged exactly. In floating point, a pole
    that the rounding of the coefficients could have moved in from the boundary is unstable.

    Examples
    --------
    >>> pc.rational.is_stable("(s - 1)/(s^2 - 1)"), pc.rational.is_stable("1/(z + 1)")
    (True, False)
    """
    algebra, g = prepare(g, tol)
    discrete = g.var == "z" if discrete is None else bool(discrete)
    if g.relative_degree < 0:
        return False
    if not algebra.exact and _has_stable_denominators(g, discrete, algebra):
        return True
    a = minimal(g, algebra).model.a
    algebra.warn("the verdict")
    return has_stable_spectrum(a, discrete, algebra, norm(a))


def _has_stable_denominators(g: RationalMatrix, discrete: bool, algebra: Algebra) -> bool:
    """If so, no cancellation matters, and a slow pole need not be judged by a fast one."""
    below = g.entry_denominators.coeffs
    for entry in np.unique(below.reshape(len(below), math.prod(g.shape)).T, axis=0):
        a = bottom_companion(np.trim_zeros(entry, "b"))[::-1, ::-1]
        if not stays_stable(a, discrete, algebra):
            return False
    return True


def poles(g: RationalLike, *, tol: float | None = None) -> Array:
    """Return the finite poles, sorted and repeated as in the Smith-McMillan form.

    `tol` is as in `right_fraction`, whose warnings also apply.

    Examples
    --------
    >>> pc.rational.poles("[1/(s+1), 2/(s+2); 1/(s+3), 1/(s+1)]").round(12)
    array([-3., -2., -1., -1.])
    """
    algebra, g = prepare(g, tol)
    a = minimal(g, algebra).model.a
    algebra.warn("the number of poles")
    return algebra.result(algebra.eigenvalues(a))


def zeros(g: RationalLike, *, tol: float | None = None) -> Array:
    """Return the finite transmission zeros of a G of any shape and rank. See `poles`.

    A point can be both a pole and a zero.
    """
    algebra, g = prepare(g, tol)
    n, d = coprime_fraction(g, algebra)
    algebra.warn("the number of zeros")
    found = poly.zeros(n, tol=algebra.given_tol)
    if not algebra.exact and g and g.shape[0] == g.shape[1]:
        orders = structure_at_infinity(g, tol=algebra.given_tol)
        if len(orders) == g.shape[0]:
            found = checked_zeros(found, sum(d.column_degrees) + sum(orders), n, g, algebra)
    return algebra.result(found)


def structure_at_infinity(g: RationalLike, *, tol: float | None = None) -> list[int]:
    """Return the orders q, descending, for which G is ``diag(s^q)`` up to biproper factors.

    There are as many as the rank. A positive one is a pole at infinity, and a negative one a zero.

    Examples
    --------
    >>> pc.rational.structure_at_infinity("[s, 1; 0, 1/(s+1)^2]")
    [1, -2]
    """
    algebra, g = prepare(g, tol)
    if not g:
        return []
    # A monic denominator of degree k is s^k times a biproper factor.
    rows = [g[i] for i in range(g.shape[0])]
    top = max(row.denominator.degree for row in rows)
    matrix = poly.vstack([shifted(row.numerator, top - row.denominator.degree) for row in rows])
    return [order - top for order in poly.structure_at_infinity(matrix, tol=algebra.given_tol)]


def rank(g: RationalLike, *, tol: float | None = None) -> int:
    """Return the normal rank: that of ``G(s)`` at all but finitely many s."""
    algebra, g = prepare(g, tol)
    rows = [g[i].numerator for i in range(g.shape[0])]
    return poly.rank(poly.vstack(rows), tol=algebra.given_tol) if rows else 0


def mcmillan_degree(g: RationalLike, *, tol: float | None = None) -> int:
    """Return the number of poles, those at infinity included. See `poles`.

    Examples
    --------
    >>> pc.rational.mcmillan_degree("[1/(s+1), 1/(s+1), s^2]")
    3
    """
    algebra, g = prepare(g, tol)
    found = minimal(g, algebra)
    algebra.warn("the McMillan degree")
    if found.polynomial.degree < 1:
        return len(found.model.a)
    orders = structure_at_infinity(g, tol=algebra.given_tol)
    return len(found.model.a) + sum(order for order in orders if order > 0)


def exact_rational(g: Any) -> RationalMatrix:
    """Return the argument of a function that has no meaning in floating point."""
    if isinstance(g, str):
        return RationalMatrix(g, exact=True)
    g = RationalMatrix(g)
    return RationalMatrix(
        *(exact_operand(x, "g") for x in (g.entry_numerators, g.entry_denominators))
    )


def mcmillan_form(g: RationalLike) -> tuple[RationalMatrix, PolyMatrix, PolyMatrix]:
    """Return ``(m, u, v)`` with ``U G V = M``, for unimodular U and V.

    M is zero but for monic fractions in lowest terms on its diagonal. Each numerator divides the
    next, and each denominator the one before.

    Raises
    ------
    TypeError
        If G holds floats other than integers. `RationalMatrix.to_exact` converts them.

    Examples
    --------
    >>> print(pc.rational.mcmillan_form("[1/(s+1), 0; 0, 1/(s+2)]")[0])
    [1/(s^2 + 3s + 2), 0;
                    0, 1]
    """
    g = exact_rational(g)
    smith, u, v = poly.smith_form(g.numerator)
    return RationalMatrix(smith, g.denominator), u, v
