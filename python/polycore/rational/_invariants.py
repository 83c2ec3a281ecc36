"""Poles, zeros, degree and structure of a rational matrix."""

import math
from typing import Any

import numpy as np

from polycore import poly
from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.stability import depths_of, has_stable_spectrum, stays_stable
from polycore._base.tolerances import FEW_ROUNDINGS
from polycore._base.typing import Array
from polycore.canonical._shared import bottom_companion
from polycore.poly import PolyMatrix
from polycore.poly._shared import (
    are_clear,
    exact_operand,
    exact_roots,
    has_stable_zeros,
    holds_integers,
    is_discrete,
    is_small,
    regular_part,
    regular_zeros,
    shifted,
)
from polycore.rational._cancellation import (
    column_groups,
    coprime_fraction,
)
from polycore.rational._factors import entry_roots, factors_of
from polycore.rational._matrix import RationalLike, RationalMatrix
from polycore.rational._minimal import minimal, poles_of
from polycore.rational._operands import prepare
from polycore.rational._quotient import unrounded_determinant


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
    discrete if the variable is "z" or "q". Exact data is judged exactly. In floating point, a pole
    that is on the boundary to within rounding is unstable. If poles are so clustered that the
    rounding of the coefficients could change the verdict, there is an `AccuracyWarning`.

    Examples
    --------
    >>> pc.rational.is_stable("(s - 1)/(s^2 - 1)"), pc.rational.is_stable("1/(z + 1)")
    (True, False)
    """
    algebra, g = prepare(g, tol)
    discrete = is_discrete(discrete, g.var)
    if g.relative_degree < 0:
        return False
    if g._is_factored:
        return _are_stable(factors_of(g, algebra)[1], discrete, algebra)
    if not algebra.exact and _has_stable_denominators(g, discrete, algebra):
        return True
    found = minimal(g, algebra)
    algebra.warn("the verdict")
    if algebra.exact or not len(found.model.a):
        return has_stable_spectrum(found.model.a, discrete, algebra)
    if found.denominator is not None:
        return has_stable_zeros(found.denominator, found.poles(g, algebra), discrete, algebra)
    if (source := found.source) is None:
        return has_stable_spectrum(found.model.a, discrete, algebra, norm(found.model.a))
    return all(
        _is_stable_entry(source, rows[0], j, discrete, algebra) for j, rows in column_groups(source)
    )


def _are_stable(roots: Array, discrete: bool, algebra: Algebra) -> bool:
    """Judge poles that are data themselves."""
    margins = (algebra.given_tol or FEW_ROUNDINGS) * np.abs(roots)
    return bool((depths_of(roots, discrete) > margins).all())


def _is_stable_entry(g: RationalMatrix, i: int, j: int, discrete: bool, algebra: Algebra) -> bool:
    roots = entry_roots(g, i, j, "below")
    # Where rounding has not touched the poles, clusters of them are no cause for doubt.
    is_unrounded = g._unrounded is not None and g._shown[i, j].below != g._decimals[i, j].below
    if not len(roots) or (
        is_unrounded and algebra.given_tol is None and are_clear(roots, discrete).all()
    ):
        return _are_stable(roots, discrete, algebra)
    return has_stable_zeros(g.entry_denominators[i, j], roots, discrete, algebra)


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
    found = poles_of(g, algebra)
    algebra.warn("the number of poles")
    return algebra.result(found)


def zeros(g: RationalLike, *, tol: float | None = None) -> Array:
    """Return the finite transmission zeros of a G of any shape and rank. See `poles`.

    A point can be both a pole and a zero.
    """
    algebra, g = prepare(g, tol)
    found = factors_of(g, algebra)[0] if g._is_factored else _zeros(g, algebra)
    algebra.warn_of_thinnest("the number of zeros")
    return algebra.result(found)


def _zeros(g: RationalMatrix, algebra: Algebra) -> Array:
    """They are those of a coprime numerator. Where it can be, that is taken from the data."""
    is_square = not algebra.exact and g and g.shape[0] == g.shape[1]
    orders = structure_at_infinity(g, tol=algebra.given_tol) if is_square else []
    if not is_square or len(orders) < g.shape[0]:
        fraction = coprime_fraction(g, algebra)
        return regular_zeros(*regular_part(fraction.n, fraction.judge(algebra)))
    if _has_own_denominators(g) and is_small(g.entry_numerators):
        found = minimal(g, algebra)
        if found.source is not None:
            above = _zero_polynomial(found.source)
            if above.degree() == len(found.model.a) + sum(orders):
                return exact_roots(above)
    fraction = coprime_fraction(g, algebra)
    if g.shape == (1, 1) and fraction.order == g.entry_denominators.degree:
        return entry_roots(g, 0, 0, "above")
    return regular_zeros(fraction.n, fraction.judge(algebra), fraction.order + sum(orders))


def _has_own_denominators(g: RationalMatrix) -> bool:
    return max(len(column_groups(side)) for side in (g, g.T)) > g.shape[0]


def _zero_polynomial(g: RationalMatrix) -> Any:
    """Return exactly the determinant times the poles, for a G in whose columns nothing cancels."""
    det = unrounded_determinant(g._shown)
    above = det.above
    for j, rows in column_groups(g):
        above = above * g._shown[rows[0], j].below
    return above // det.below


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
    if g._is_factored:
        return max(map(len, factors_of(g, algebra)))
    found = minimal(g, algebra)
    algebra.warn("the McMillan degree")
    if found.polynomial.degree < 1:
        return len(found.model.a)
    orders = structure_at_infinity(g, tol=algebra.given_tol)
    return len(found.model.a) + sum(order for order in orders if order > 0)


def exact_rational(g: Any) -> RationalMatrix:
    """Return the argument of a function that has no meaning in floating point."""
    if isinstance(g, str) or holds_integers(g, "g"):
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
