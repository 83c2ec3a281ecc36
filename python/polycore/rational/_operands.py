"""The start and the end of a computation on rational matrices, and their polynomial parts."""

from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.inputs import as_double
from polycore._base.tolerances import EPSILON
from polycore._base.typing import Array
from polycore.poly import PolyMatrix, diag, vstack
from polycore.poly._shared import coefficients, padded, without_noise, zeros_like
from polycore.rational._matrix import RationalMatrix


def prepare(g: Any, tol: float | None = None) -> tuple[Algebra, RationalMatrix]:
    """Check the argument of a public function, and bring it to double precision."""
    g = g if isinstance(g, RationalMatrix) else RationalMatrix(g)
    single = g.entry_numerators.coeffs.dtype.char in "fF"
    algebra = Algebra(g.is_exact, tol, single)
    if not single:
        return algebra, g
    sides = (x._like(as_double(x.coeffs)) for x in (g.entry_numerators, g.entry_denominators))
    return algebra, g._retyped(*sides)._keep(g._entries, g._is_factored)


def finished(matrix: Any, algebra: Algebra) -> Any:
    """Return a polynomial or rational result in the precision of the data."""
    if isinstance(matrix, RationalMatrix):
        sides = (matrix.entry_numerators, matrix.entry_denominators)
        return matrix._retyped(*(finished(side, algebra) for side in sides))
    return matrix._like(algebra.result(matrix.coeffs))


def split(g: RationalMatrix) -> tuple[PolyMatrix, RationalMatrix]:
    """Return the polynomial part and the strictly proper part."""
    above, below = g.entry_numerators, g.entry_denominators
    if g.relative_degree > 0:
        return zeros_like(above, *g.shape), g
    pairs = [divmod(entry.above, entry.below) for entry in g._shown.flat]
    quotient, rest, below = (
        above._like(coefficients(entries, g.shape, above.coeffs.dtype))
        for entries in (*zip(*pairs, strict=True), (entry.below for entry in g._shown.flat))
    )
    if not g.is_exact:
        rest = without_noise(rest, _division_noise(above, g.entry_denominators)[: len(rest.coeffs)])
    return quotient, RationalMatrix(rest, below)


def _division_noise(above: PolyMatrix, below: PolyMatrix) -> Array:
    """Bound what the rounding of the coefficients does to each remainder."""
    noise = np.zeros(padded(above.coeffs, len(below.coeffs)).shape)
    for i, j in np.ndindex(above.shape):
        divisor = -np.abs(np.trim_zeros(below.coeffs[:, i, j], "b"))
        divisor[-1] = 1
        bound = np.polynomial.polynomial.polydiv(
            4 * EPSILON * np.abs(above.coeffs[:, i, j]), divisor
        )[1]
        noise[: len(bound), i, j] = bound
    return noise


def left_fraction_by_rows(g: RationalMatrix) -> tuple[PolyMatrix, PolyMatrix]:
    """Return a diagonal D and N with ``G = inv(D) N``. They need not be coprime."""
    rows = [g[i] for i in range(g.shape[0])]
    return diag([row.denominator for row in rows]), vstack([row.numerator for row in rows])
