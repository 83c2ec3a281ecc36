"""Comparing rational matrices to a tolerance."""

from polycore import poly
from polycore.rational._matrix import RationalLike, RationalMatrix, together


def allclose(a: RationalLike, b: RationalLike, *, rtol: float = 1e-5, atol: float = 0.0) -> bool:
    """Say whether two matrices are nearly the same function, whatever each has cancelled.

    Parameters
    ----------
    a, b : RationalMatrix
    rtol, atol : float
        As in `poly.allclose`, which compares each numerator times the other's monic denominator.

    Returns
    -------
    verdict : bool

    Examples
    --------
    >>> pc.rational.allclose("1/(s+1)", "(s+2)/((s+1)(s+2.000000001))")
    True
    """
    first, second = together([RationalMatrix(a), b])
    if first.shape != second.shape:
        return False
    left = first.entry_numerators * second.entry_denominators
    right = second.entry_numerators * first.entry_denominators
    return poly.allclose(left, right, rtol=rtol, atol=atol)
