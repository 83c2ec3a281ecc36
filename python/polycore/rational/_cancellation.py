"""Cancelling entry by entry in floating point, with a small error in every coefficient."""

import contextlib

import numpy as np
from numpy.polynomial import polynomial as series

from polycore._base.algebra import Algebra
from polycore._base.tolerances import ROUNDING_LEVEL, TIGHTEST_TOLERANCE
from polycore._base.typing import Array
from polycore.poly import PolyMatrix, hstack, vstack
from polycore.rational._matrix import RationalMatrix
from polycore.rational._minimal import null_space_fraction
from polycore.rational._refinement import fitted

# The null space is normwise, and so can cancel too much. Each of these shares of the tolerance
# cancels less, down to rounding level for the default.
_SHARES = np.array([1, 3e-2, 1e-3])


def cancelled(g: RationalMatrix, algebra: Algebra) -> RationalMatrix:
    """Return G in lowest terms. An entry in which nothing cancels keeps its digits."""
    above, below = g.entry_numerators.coeffs.copy(), g.entry_denominators.coeffs.copy()
    for i, j in np.ndindex(g.shape):
        entries = above[:, i, j], below[:, i, j]
        if entries[0].any():
            p, q = map(series.polytrim, entries)
            for entry, new in zip(entries, _coprime(p, q, algebra), strict=True):
                entry[:] = np.pad(new, (0, len(entry) - len(new)))
    return RationalMatrix(g.entry_numerators._like(above), g.entry_denominators._like(below))


def _coprime(p: Array, q: Array, algebra: Algebra) -> tuple[Array, Array]:
    """Powers of s are set aside, since a rounding error in place of a zero is never small."""
    first, second = (int(np.flatnonzero(x)[0]) for x in (p, q))
    n, d = _without_common_factor(p[first:], q[second:], algebra)
    return np.pad(n, (max(first - second, 0), 0)), np.pad(d, (max(second - first, 0), 0))


def _without_common_factor(p: Array, q: Array, algebra: Algebra) -> tuple[Array, Array]:
    if len(p) > len(q):
        return _without_common_factor(q, p, algebra)[::-1]
    above, below = PolyMatrix(p), PolyMatrix(q)

    for tol in algebra.tol * _SHARES if len(p) > 1 else ():
        with contextlib.suppress(np.linalg.LinAlgError):
            n, d = null_space_fraction(
                RationalMatrix(above, below), algebra.trial(max(tol, TIGHTEST_TOLERANCE))
            )
            if d.degree >= below.degree:
                break
            if found := fitted(
                hstack([above, -below]), vstack([d, n]), max(algebra.tol, ROUNDING_LEVEL)
            ):
                return found[1].coeffs.ravel(), found[0].coeffs.ravel()
    return p, q
