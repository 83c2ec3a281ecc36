"""Comparing polynomial matrices to a tolerance."""

import numpy as np

from polycore._base.inputs import as_double
from polycore._base.tolerances import DEFAULT_TOLERANCE, SINGLE_TOLERANCE
from polycore._core import polynomial as kernels
from polycore.poly._conversion import padded
from polycore.poly._matrix import PolyLike, coerce


def allclose(a: PolyLike, b: PolyLike, *, rtol: float = 1e-5, atol: float = 0.0) -> bool:
    """Say whether two matrices have the same shape and variable, and nearly the same coefficients.

    Parameters
    ----------
    a, b : PolyMatrix
    rtol : float
        The difference allowed in each coefficient, relative to its size or, where it is smaller
        than its neighbours suggest, to theirs. A coefficient that is zero in one matrix may in the
        other be a rounding error of the largest: 1e-12 of that, or 1.2e-6 in single precision.
    atol : float
        A further difference that is allowed in each.

    Returns
    -------
    verdict : bool

    Examples
    --------
    >>> pc.poly.allclose("(s + 0.1)^2", "s^2 + 0.2s + 0.01")
    True
    >>> pc.poly.allclose("s + 1e9", "2s + 1e9")
    False
    """
    if not (rtol >= 0 and atol >= 0):
        raise ValueError(f"rtol and atol must not be negative, got {rtol!r} and {atol!r}")
    first, second = (coerce([x], [name])[0] for x, name in ((a, "a"), (b, "b")))
    names = {x.var for x in (first, second) if x.degree > 0}
    if first.shape != second.shape or len(names) > 1:
        return False
    length = max(len(first.coeffs), len(second.coeffs))
    x, y = (padded(m.to_float().coeffs, length) for m in (first, second))
    noise = SINGLE_TOLERANCE if {x.dtype.char, y.dtype.char} & set("fF") else DEFAULT_TOLERANCE
    sizes = np.maximum(np.abs(as_double(x)), np.abs(as_double(y)))
    floor = min(noise, rtol) * sizes.max(initial=0) * ((x == 0) | (y == 0))
    return bool((np.abs(x - y) <= rtol * kernels.weights(sizes, noise, True) + floor + atol).all())
