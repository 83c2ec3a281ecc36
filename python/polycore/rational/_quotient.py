"""The rational matrix ``N inv(D)``, and the inverse, by Cramer's rule in exact arithmetic."""

from typing import Any

import numpy as np

from polycore import poly
from polycore._base.algebra import Algebra
from polycore._base.errors import HeldWarnings, SingularEquationError
from polycore._base.tolerances import EPSILON, HALF_PRECISION, LOOSEST_CANCELLATION, STEP_LOSS
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly import PolyMatrix, vstack
from polycore.poly._shared import (
    adjugate_of,
    coefficients,
    determinant,
    exact,
    grid_of,
    is_small,
    padded,
    significant,
    significant_entries,
    versions,
)
from polycore.rational._cancellation import cancelled
from polycore.rational._matrix import RationalMatrix
from polycore.rational._ratio import Ratio, least_multiple

Pair = tuple[PolyMatrix, PolyMatrix]

# The errors that the data has are taken to be this many roundings.
_ROUNDINGS = 30


def quotient_of(algebra: Algebra, n: PolyMatrix, d: PolyMatrix) -> RationalMatrix:
    """Return ``N inv(D)`` in double precision or exactly, with each entry in lowest terms."""
    if n.is_exact:
        adjugate, below = poly.inverse_fraction(d)
        return RationalMatrix(n @ adjugate, below)
    if not n:
        return RationalMatrix(n)
    if is_small(d):
        g, growth = _by_cramer(n, d, algebra)
    else:
        g, growth = (
            RationalMatrix(n @ adjugate_of(d, algebra), determinant(d, algebra)),
            STEP_LOSS**2,
        )
    # A factor that is left in both sides of an entry does not change its values.
    with HeldWarnings():
        if algebra.takes_entries and not algebra.single:
            tol = min(max(algebra.tol, _ROUNDINGS * EPSILON * growth), HALF_PRECISION)
        else:
            tol = max(algebra.tol, min(algebra.tol * growth, LOOSEST_CANCELLATION))
        return cancelled(g, algebra.for_computed(tol))


def _by_cramer(n: PolyMatrix, d: PolyMatrix, algebra: Algebra) -> tuple[RationalMatrix, float]:
    """Return the quotient, and by how much it magnifies relative errors in the coefficients."""
    aboves, belows = [], []
    for both in versions(vstack([n, d]), algebra):
        adjugate, below = exact.adjugate(both[n.shape[0] :])
        aboves.append(both[: n.shape[0]] @ adjugate)
        belows.append(below)
    if not (below := significant(belows, algebra)):
        raise SingularEquationError("the matrix to be inverted is singular to within tol")
    above = significant_entries(aboves, algebra.trial())
    g = RationalMatrix._rounding(grid_of((Ratio(x, below) for x in above.flat), n.shape), n)

    shape, dtype = (1, above.size + 1), n.coeffs.dtype
    kept = coefficients([*above.flat, below], shape, dtype)
    gaps = zip([*aboves[0].flat, belows[0]], [*aboves[-1].flat, belows[-1]], strict=True)
    moves = padded(coefficients((x - y for x, y in gaps), shape, dtype), len(kept))[: len(kept)]
    weights = kernels.weights(kept, algebra.tol, False)
    growth = (np.abs(moves) / np.where(weights > 0, weights, np.inf)).max()
    return g, float(growth / (algebra.entry_accuracy or 1))


def cleared_rows(entries: Array) -> tuple[list[Any], Array]:
    """Return the least denominator of each row of exact ratios, and the numerators over those."""
    belows = [least_multiple((x.below for x in row), row[0].below) for row in entries]
    products = (
        x.above * (below // x.below)
        for below, row in zip(belows, entries, strict=True)
        for x in row
    )
    return belows, grid_of(products, entries.shape)


def unrounded_inverse(entries: Array) -> Array | None:
    """Return that of a square array of exact ratios, unless it is singular."""
    belows, above = cleared_rows(entries)
    adjugate, below = exact.adjugate(above)
    if not below:
        return None
    ratios = (Ratio(x * belows[j], below) for (_, j), x in np.ndenumerate(adjugate))
    return grid_of(ratios, entries.shape)


def unrounded_determinant(entries: Array) -> Ratio:
    belows, above = cleared_rows(entries)
    found = Ratio(exact.det(above) * belows[0] ** 0, belows[0])
    for below in belows[1:]:
        found = Ratio(found.above, found.below * below)
    return found
