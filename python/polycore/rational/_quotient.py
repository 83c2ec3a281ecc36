"""The rational matrix ``N inv(D)``.

A realization finds the cancellations, but its errors are relative to its largest scale. So the
result is checked on every scale of the data, and Cramer's rule in exact arithmetic stands by.
"""

import contextlib
from typing import Any

import numpy as np

from polycore import poly
from polycore._base.algebra import Algebra, generator
from polycore._base.errors import PolycoreError, SingularEquationError, warn_accuracy
from polycore._base.scaling import balanced
from polycore._base.tolerances import EPSILON
from polycore._base.typing import Array
from polycore.poly import PolyMatrix
from polycore.poly._shared import grid_of, left_division, magnitudes, padded, reduced
from polycore.rational._cancellation import cancelled
from polycore.rational._matrix import RationalMatrix
from polycore.rational._minimal import acceptable_misfit, finished, positive
from polycore.rational._models import controller_form, transfer_of
from polycore.rational._ratio import coefficients, polynomials

Pair = tuple[PolyMatrix, PolyMatrix]

# An entry that is zero by structure gets this share of the bounds of its neighbours. With the
# acceptable misfit that is room for their rounding errors.
_NEIGHBOUR_SHARE = 1e-3
# The same for the rounding of an entry's own coefficients.
_OWN_SHARE = 1e-4


def quotient_of(
    of_fraction: Algebra, n: PolyMatrix, d: PolyMatrix, source: Pair | None = None
) -> RationalMatrix:
    """Return ``N inv(D)``. If N and D were computed, `source` is the same fraction in the data.

    The decisions on the polynomial matrices go to `of_fraction`, apart from those on a realization.
    """
    if n.is_exact:
        adjugate, determinant = poly.inverse_fraction(d)
        return RationalMatrix(n @ adjugate, determinant)
    algebra = Algebra(False, of_fraction.tol, of_fraction.single)
    if not n:
        return finished(RationalMatrix(n), algebra)
    probes, good = _FractionProbes(*(source or (n, d)), algebra.tol), acceptable_misfit(algebra)
    with contextlib.suppress(np.linalg.LinAlgError):
        g = _by_realization(of_fraction, n, d, algebra)
        if probes.misfit(g) <= good:
            of_fraction.warn_of_thinnest("the quotient")
            algebra.warn("the cancellation")
            return finished(g, algebra)
    for fraction in [(n, d), source] if source else [(n, d)]:
        g = cancelled(_by_cramer(*fraction, algebra), algebra)
        if (misfit := probes.misfit(g)) <= 10 * good:
            break
    else:
        warn_accuracy(f"the quotient reproduces the data only to {misfit:.1e}; use exact mode")
    return finished(g, algebra)


def _by_realization(
    of_fraction: Algebra, n: PolyMatrix, d: PolyMatrix, algebra: Algebra
) -> RationalMatrix:
    d, u = reduced(d, of_fraction)
    polynomial, rest = (part.T for part in left_division((n @ u).T, d.T, of_fraction))
    return transfer_of(balanced(controller_form(rest, d, algebra)[0]), polynomial, algebra)


class _FractionProbes:
    """Values of ``N inv(D)``, and what relative changes of the coefficients can do to them."""

    def __init__(self, n: PolyMatrix, d: PolyMatrix, tol: float) -> None:
        low, high = scales_of(poly.vstack([n, d]), tol)
        points = np.logspace(low - 1, high + 1, min(int(high - low) + 4, 40)) * (0.37 + 0.93j)
        found = []
        for point in points:
            with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                above, below, radius = n(point), d(point), abs(point)
                sizes = positive(magnitudes(d)(radius).max(axis=1, keepdims=True))
                inverse = np.linalg.inv(below / sizes) / sizes.T
                value = above @ inverse
                bound = (magnitudes(n)(radius) + abs(value) @ magnitudes(d)(radius)) @ abs(inverse)

                around = np.minimum(_rank_one_bound(bound), _rank_one_bound(bound.T).T)
                if np.isfinite(bound).all():
                    found.append((point, value, bound + _NEIGHBOUR_SHARE * around))
        self.found = found

    def misfit(self, g: RationalMatrix) -> float:
        above, below = g.entry_numerators, g.entry_denominators
        worst = 0.0
        for point, expected, bound in self.found:
            with contextlib.suppress(PolycoreError), np.errstate(all="ignore"):
                value, radius = g(point), abs(point)
                sizes = magnitudes(above)(radius) + abs(expected) * magnitudes(below)(radius)
                own = _OWN_SHARE * sizes / abs(below(point))
                worst = max(worst, float((abs(value - expected) / (bound + own)).max()))
        return worst


def _rank_one_bound(sizes: Array) -> Array:
    rows = positive(sizes.max(axis=1, keepdims=True))
    return rows * positive((sizes / rows).max(axis=0))


def scales_of(matrix: PolyMatrix, tol: float) -> tuple[float, float]:
    """Return log10 of about the least and the greatest |s| at which an entry changes its slope.

    One that is beyond `tol` of the typical scale is a rounding error in place of a zero.
    """
    corners = []
    for entry in np.abs(matrix.coeffs).reshape(len(matrix.coeffs), -1).T:
        (powers,) = np.nonzero(entry)
        if len(powers) > 1:
            logs = np.log10(entry[powers])
            corners.append(((logs[0] - logs[1:]) / (powers[1:] - powers[0])).min())
            corners.append(((logs[:-1] - logs[-1]) / (powers[-1] - powers[:-1])).max())
    typical, reach = np.median(corners or [0]), -np.log10(max(tol, EPSILON))
    corners = [corner for corner in corners if abs(corner - typical) <= reach]
    return max(min(corners, default=0), -300), min(max(corners, default=0), 300)


def _by_cramer(n: PolyMatrix, d: PolyMatrix, algebra: Algebra) -> RationalMatrix:
    """Drop the coefficients at either end that errors within the tolerance change entirely."""
    rng = generator(None)
    shaken = (
        x._like(x.coeffs * (1 + algebra.tol / 10 * rng.standard_normal(x.coeffs.shape)))
        for x in (n, d)
    )
    parts = []
    for part, other in zip(adjugate_fraction(n, d), adjugate_fraction(*shaken), strict=True):
        kept = np.abs(part) > np.abs(part - padded(other, len(part))[: len(part)])
        inner = (kept.cumsum(axis=0) > 0) & (kept[::-1].cumsum(axis=0)[::-1] > 0)
        parts.append(n._like(part * inner))
    if not parts[1]:
        raise SingularEquationError("the matrix to be inverted is singular to within tol")
    return RationalMatrix(*parts)


def adjugate_fraction(n: PolyMatrix, d: PolyMatrix) -> tuple[Array, Array]:
    """Return the coefficients of ``N adj(D)`` and ``det(D)``, up to a sign, rounded once.

    The recurrence of Faddeev and LeVerrier needs no division by polynomials, so it can run on real
    and imaginary parts.
    """

    def parts(x: PolyMatrix) -> list[Array]:
        return [polynomials(x._like(part.copy())) for part in (x.coeffs.real, x.coeffs.imag)]

    def times(x: list[Array], y: list[Array]) -> list[Array]:
        return [x[0] @ y[0] - x[1] @ y[1], x[0] @ y[1] + x[1] @ y[0]]

    def rounded(x: list[Array]) -> Any:
        real, imaginary = (n._like(coefficients(part.flat, part.shape, float)) for part in x)
        return (real + 1j * imaginary if n.coeffs.dtype.kind == "c" else real).coeffs

    order, below = d.shape[0], parts(d)
    identity = np.eye(order, dtype=int).astype(object)
    adjugate, product = [identity, 0 * identity], below
    for k in range(1, order):
        adjugate = [x - identity * grid_of([x.trace() / k], (1, 1)) for x in product]
        product = times(below, adjugate)
    return rounded(times(parts(n), adjugate)), rounded([x[:1, :1] for x in product])
