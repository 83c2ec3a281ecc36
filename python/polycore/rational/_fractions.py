"""Coprime matrix fractions, and the inverse."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore import poly
from polycore._base.algebra import Algebra
from polycore._base.errors import HeldWarnings, SingularEquationError
from polycore._base.typing import Array
from polycore.poly import PolyMatrix, hstack
from polycore.poly._shared import (
    PolyLike,
    determinant,
    grid_of,
    identity_like,
    is_plainly_reduced,
    is_shift,
    is_small,
    minimal_basis,
    null_basis,
    orders_at_infinity,
    reduced,
    require_regular,
    rounded,
)
from polycore.poly._shared import prepare as prepare_polynomials
from polycore.rational._cancellation import cancelled, coprime_fraction, misfit_of
from polycore.rational._invariants import rank, structure_at_infinity
from polycore.rational._matrix import RationalLike, RationalMatrix
from polycore.rational._operands import finished, prepare
from polycore.rational._quotient import Pair, quotient_of, unrounded_determinant, unrounded_inverse
from polycore.rational._ratio import least_multiple
from polycore.rational._samples import Samples, acceptable_misfit, rough_poles, warn_of_misfit

# An entry that never reaches this share of the size by which `Samples` judges it may be rounding.
_PRESENT = 1e-2


def with_unit_pivots(n: PolyMatrix, d: PolyMatrix) -> Pair:
    """Bring an exact D to its Popov form. Otherwise make the largest leading entries one."""
    if d.is_exact:
        form, u = poly.popov_form(d, side="right")
        return n @ u, form
    leading = d.leading_column_matrix
    pivots = leading[abs(leading).argmax(axis=0), range(len(leading))] if d else 1
    return n / pivots, d / pivots


def right_fraction(g: RationalLike, *, tol: float | None = None) -> Pair:
    """Return right coprime ``(n, d)`` with ``G = N inv(D)``, where D is column reduced.

    The column degrees of D add up to the number of finite poles. An exact D is in Popov form, and
    so is unique.

    Parameters
    ----------
    g : RationalMatrix
        Or, here and in every function of this package, anything that makes one.
    tol : float, optional
        The relative accuracy of the coefficients: what cancels within it is removed. The default is
        1e-12, or 1.2e-6 in single precision.

    Warns
    -----
    AccuracyWarning
        If a rank decision was a close call, or the result does not reproduce G.

    Examples
    --------
    >>> n, d = pc.rational.right_fraction(pc.RationalMatrix("[1/(s+1), 1/(s+1)]", exact=True))
    >>> print(n, d, sep="\\n")
    [0, 1]
    [-1, s + 1;
      1,     0]
    """
    algebra, g = prepare(g, tol)
    fraction = coprime_fraction(g, algebra)
    n, d = with_unit_pivots(fraction.n, fraction.d)
    algebra.warn("the fraction")
    if algebra.takes_entries and fraction.order and not algebra.close_calls:
        warn_of_misfit(misfit_of(fraction, g), algebra, "the fraction")
    return finished(n, algebra), finished(d, algebra)


def left_fraction(g: RationalLike, *, tol: float | None = None) -> Pair:
    """Return left coprime ``(d, n)`` with ``G = inv(D) N`` and D row reduced.

    See `right_fraction`.
    """
    n, d = right_fraction(RationalMatrix(g).T, tol=tol)
    return d.T, n.T


def checked_fraction(
    n: Any, d: Any, tol: float | None, side: str
) -> tuple[Algebra, PolyMatrix, PolyMatrix]:
    """Check a fraction, and transpose a left one."""
    algebra, (n, d) = prepare_polynomials([n, d], "nd", tol)
    require_regular(d, algebra, "the denominator d")
    if n.shape[side == "right"] != d.shape[0]:
        raise ValueError(
            f"n of shape {n.shape} does not fit a {side} denominator of shape {d.shape}"
        )
    return (algebra, n, d) if side == "right" else (algebra, n.T, d.T)


def _other_side(algebra: Algebra, n: PolyMatrix, d: PolyMatrix) -> Pair:
    """Return the coprime right fraction of the transpose of ``N inv(D)``."""
    outputs = n.shape[0]
    matrix = hstack([n.T, -d.T])
    if n.is_exact:
        basis = minimal_basis(matrix, algebra, d.shape[0])
        below, u = reduced(basis[:outputs], algebra)
        n, d = with_unit_pivots(basis[outputs:] @ u, below)
    else:
        # The new denominator is reduced if it counts with as many more degrees as G can grow by.
        lead = max(0, n.degree - min(orders_at_infinity(d, algebra), default=0))
        if is_plainly_reduced(d, algebra):
            lead = int(max([0, *np.subtract(n.column_degrees, d.column_degrees)]))
        shifts = [lead] * outputs + [0] * d.shape[0]
        basis = null_basis(matrix, d.shape[0], algebra, shifts).matrix
        n, d = with_unit_pivots(basis[outputs:], basis[:outputs])
    algebra.warn_of_thinnest("the fraction")
    return rounded(n, algebra), rounded(d, algebra)


def left_to_right(d: PolyLike, n: PolyLike, *, tol: float | None = None) -> Pair:
    """Return the coprime right fraction ``(n, d)`` of ``inv(D) N``, which need not be coprime.

    Raises
    ------
    SingularEquationError
        If D is singular.
    """
    return _other_side(*checked_fraction(n, d, tol, "left"))


def right_to_left(n: PolyLike, d: PolyLike, *, tol: float | None = None) -> Pair:
    """Return the coprime left fraction ``(d, n)`` of ``N inv(D)``. See `left_to_right`."""
    above, below = _other_side(*checked_fraction(n, d, tol, "right"))
    return below.T, above.T


def from_right_fraction(n: PolyLike, d: PolyLike, *, tol: float | None = None) -> RationalMatrix:
    """Return ``N inv(D)``, with each entry in lowest terms.

    Raises
    ------
    SingularEquationError
        If D is singular.
    """
    return _quotient(*checked_fraction(n, d, tol, "right"))


def _quotient(algebra: Algebra, n: PolyMatrix, d: PolyMatrix) -> RationalMatrix:
    g = quotient_of(algebra, n, d)
    algebra.warn_of_thinnest("the quotient")
    return finished(g, algebra)


def from_left_fraction(d: PolyLike, n: PolyLike, *, tol: float | None = None) -> RationalMatrix:
    """Return ``inv(D) N``. See `from_right_fraction`."""
    return _quotient(*checked_fraction(n, d, tol, "left")).T


def inv(g: RationalLike, *, tol: float | None = None) -> RationalMatrix:
    """Return the inverse of a square rational or polynomial matrix.

    In floating point its coefficients lack the factors that cancel within `tol`, which is as in
    `right_fraction`. Arithmetic goes on with the exact inverse, so ``inv(g) @ g`` is the identity.

    Raises
    ------
    SingularEquationError
        If the determinant is identically zero.

    Examples
    --------
    >>> print(pc.rational.inv(pc.RationalMatrix("[1/s, 1; 0, s+1]", exact=True)))
    [s, -s/(s + 1);
     0,  1/(s + 1)]
    """
    algebra, g = prepare(g, tol)
    if g.shape[0] != g.shape[1]:
        raise ValueError(f"g must be square, got shape {g.shape}")
    if (count := rank(g, tol=algebra.given_tol)) < g.shape[0]:
        raise SingularEquationError(
            f"g is singular: its determinant is identically zero (rank {count}, order {g.shape[0]})"
        )
    entries = unrounded_inverse(g._entries) if g and (algebra.exact or is_small(g._above)) else None
    if entries is not None and (algebra.exact or g._is_factored):
        return finished(g._like(entries), algebra)
    fraction = coprime_fraction(g, algebra)
    if entries is not None:
        count = fraction.order + sum(structure_at_infinity(g, tol=algebra.given_tol))
        if least_multiple((x.below for x in entries.flat), entries[0, 0].below).degree() <= count:
            return finished(g._like(entries), algebra)
    algebra.warn("the inverse")
    found = quotient_of(fraction.judge(algebra), fraction.d, fraction.n)
    return finished(
        found if entries is None else _standing_for(entries, found, g, algebra), algebra
    )


def _standing_for(
    entries: Array, found: RationalMatrix, g: RationalMatrix, algebra: Algebra
) -> RationalMatrix:
    """Let the coefficients of `found` stand for these exact ratios, which have more poles.

    They are compared beside its poles and those of the G that they come from. An entry that is
    small beside the others may have been lost. It is cancelled by itself.
    """
    whole = found._like(entries)
    if algebra.takes_entries:
        poles = np.concatenate([rough_poles(found), rough_poles(g)])
        # What a cancellation in a cluster costs goes on growing below the slowest pole.
        poles = np.concatenate([poles, np.abs(poles) ** 0.1 if is_shift(g.var) else poles / 10])
        together = Samples(whole, poles)
        is_present = np.asarray((np.abs(together.values) > _PRESENT * together.sizes).any(axis=0))
        parts = [[found[i, j] for j in range(found.shape[1])] for i in range(found.shape[0])]
        worst = 0.0
        for i, j in np.ndindex(found.shape):
            if not whole[i, j] or not (parts[i][j] or is_present[i, j]):
                continue
            samples = Samples(whole[i, j], poles)
            if samples.misfit(parts[i][j](samples.points)) > acceptable_misfit(algebra) / 10:
                with HeldWarnings():
                    parts[i][j] = cancelled(whole[i, j], algebra.for_computed(algebra.tol))
                if is_present[i, j]:
                    worst = max(worst, samples.misfit(parts[i][j](samples.points)))
        warn_of_misfit(worst, algebra, "the result")
        sides = (
            [[getattr(x, side) for x in row] for row in parts] for side in ("_above", "_below")
        )
        found = RationalMatrix._of(*map(poly.block, sides))
    return RationalMatrix._of(found._above, found._below)._keep(entries)


def det(g: RationalLike, *, tol: float | None = None) -> RationalMatrix:
    """Return the determinant of a square matrix.

    Parameters
    ----------
    g : RationalMatrix
    tol : float, optional
        As in `right_fraction`.

    Returns
    -------
    det : RationalMatrix
        1 x 1, and in lowest terms.

    Examples
    --------
    >>> print(pc.rational.det("[1/(s+1), 1; 1/(s+2), 1]"))
    1/(s^2 + 3s + 2)
    """
    algebra, g = prepare(g, tol)
    if g.shape[0] != g.shape[1]:
        raise ValueError(f"g must be square, got shape {g.shape}")
    if not g.shape[0] or (not algebra.exact and rank(g, tol=algebra.given_tol) < g.shape[0]):
        return finished(RationalMatrix(identity_like(g._above, 1) * (not g.shape[0])), algebra)
    whole = g._like(grid_of([unrounded_determinant(g._entries)], (1, 1)))
    if algebra.exact or g._is_factored:
        return finished(whole, algebra)
    fraction = coprime_fraction(g, algebra)
    count = fraction.order + sum(structure_at_infinity(g, tol=algebra.given_tol))
    if whole._below.degree > fraction.order or whole._above.degree > count:
        algebra.warn("the determinant")
        judge = fraction.judge(algebra)
        found = quotient_of(judge, determinant(fraction.n, judge), determinant(fraction.d, judge))
        whole = _standing_for(whole._entries, found, g, algebra)
    return finished(whole, algebra)


def lowest_terms(g: RationalLike, *, tol: float | None = None) -> RationalMatrix:
    """Cancel, in each entry, the factors that are common to within `tol`. See `right_fraction`.

    Examples
    --------
    >>> g = pc.RationalMatrix(pc.s + np.pi, (pc.s + np.pi) * (pc.s + 2))
    >>> pc.rational.lowest_terms(g).denominator.coeffs.round(12).ravel()
    array([2., 1.])
    """
    algebra, g = prepare(g, tol)
    found = g if algebra.exact else finished(cancelled(g, algebra), algebra)
    algebra.warn("the cancellation")
    return found


@dataclass(frozen=True, eq=False)
class DoublyCoprime:
    """``G = n inv(d) = inv(d_left) n_left``, with polynomial matrices such that

    ``[[x, y], [-n_left, d_left]] @ [[d, -y_left], [n, x_left]] = I``.
    """

    __module__ = "polycore.rational"

    n: PolyMatrix
    d: PolyMatrix
    x: PolyMatrix
    y: PolyMatrix
    n_left: PolyMatrix
    d_left: PolyMatrix
    x_left: PolyMatrix
    y_left: PolyMatrix


def doubly_coprime(g: RationalLike, *, tol: float | None = None) -> DoublyCoprime:
    """Return the coprime fractions of G on both sides, with Bezout identities that fit together."""
    return doubly_coprime_of(*right_fraction(g, tol=tol), tol)


def doubly_coprime_of(n: PolyMatrix, d: PolyMatrix, tol: float | None) -> DoublyCoprime:
    d_left, n_left = right_to_left(n, d, tol=tol)
    x, y = poly.bezout(d, n, side="right", tol=tol)
    x_left, y_left = poly.bezout(d_left, n_left, side="left", tol=tol)
    corner = y @ x_left - x @ y_left  # the one block of the product that is not yet right
    return DoublyCoprime(n, d, x, y, n_left, d_left, x_left - n @ corner, y_left + d @ corner)
