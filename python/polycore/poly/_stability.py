"""Whether every zero of a polynomial matrix is stable."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import warn_accuracy
from polycore._base.messages import format_number
from polycore._base.stability import depths_of, is_stable_polynomial, nearest_boundary
from polycore._base.tolerances import FEW_ROUNDINGS, HALF_PRECISION
from polycore._base.typing import Array
from polycore.poly._computation import prepare
from polycore.poly._grid import to_grid
from polycore.poly._invariants import determinant
from polycore.poly._matrix import PolyLike, PolyMatrix
from polycore.poly._rank import leveled_values
from polycore.poly._regular_zeros import regular_zeros
from polycore.poly._spectrum import regular_part

# The shift operator has these names. The next stands for a delay, whose stable zeros are outside
# the unit circle, and so for neither kind of time.
_SHIFTS = ("z", "q")
_DELAY = "d"
# A zero this far from the boundary, for its size, was not meant to lie on it.
_OFF_THE_BOUNDARY = 1e-6


def is_shift(var: str) -> bool:
    """Say whether a variable stands for discrete time."""
    return var in _SHIFTS


def is_discrete(discrete: bool | None, var: str) -> bool:
    if discrete is None and var == _DELAY:
        warn_accuracy(
            f"the variable {var} is judged in continuous time: pass discrete=, and if it is a "
            "delay, write the function in z = 1/d"
        )
    return is_shift(var) if discrete is None else bool(discrete)


def are_clear(zeros: Array, discrete: bool) -> Array:
    """Say of each whether it is plainly off the boundary, on either side."""
    sizes = np.ones(len(zeros)) if discrete else np.abs(zeros)
    return np.abs(depths_of(zeros, discrete)) > _OFF_THE_BOUNDARY * sizes


def are_firm(a: PolyMatrix, zeros: Array, discrete: bool, algebra: Algebra) -> Array:
    """Say of each zero whether errors in the coefficients cannot move it to the boundary.

    They cannot if the spectral radius of ``|inv(A)| |errors|`` is below one at the nearest point.
    """
    points = nearest_boundary(zeros.astype(complex), discrete)
    values, sizes, _ = leveled_values(a, points)
    u, spectra, vh = np.linalg.svd(values)
    inverses = (
        vh.conj().mT / np.maximum(spectra, FEW_ROUNDINGS * HALF_PRECISION)[:, None] @ u.conj().mT
    )
    radii = np.abs(np.linalg.eigvals(np.abs(inverses) @ sizes)).max(axis=1, initial=0)
    return (radii * (algebra.given_tol or FEW_ROUNDINGS) < 1) & values.any(axis=(1, 2))


def has_stable_zeros(a: PolyMatrix, zeros: Array, discrete: bool, algebra: Algebra) -> bool:
    """Judge those of a regular A. One that rounding may have moved off the boundary is on it."""
    is_inside, is_firm = depths_of(zeros, discrete) > 0, are_firm(a, zeros, discrete, algebra)
    if is_firm.all() or (is_firm & ~is_inside).any():
        return bool(is_inside.all())
    if not (is_firm | are_clear(zeros, discrete)).all():
        return False
    warn_accuracy(
        f"the verdict rests on the last digits of the coefficients, which could move "
        f"{format_number(zeros[~is_firm][0])} across the boundary: use factors, or exact mode"
    )
    return bool(is_inside.all())


def is_stable(a: PolyLike, *, discrete: bool | None = None, tol: float | None = None) -> bool:
    """Say whether every finite zero of A is strictly stable.

    Parameters
    ----------
    a : PolyMatrix
        Of any shape. Exact data is judged exactly.
    discrete : bool, optional
        Whether the zeros must lie inside the unit circle, and not in the left half-plane. By
        default they must if the variable is "z" or "q".
    tol : float, optional
        As in `rank`.

    Returns
    -------
    verdict : bool
        False if a zero is on the boundary to within rounding. False, too, if A loses rank at every
        point, as the zero polynomial does.

    Warns
    -----
    AccuracyWarning
        If zeros are so clustered that the rounding of the coefficients could change the verdict.

    Examples
    --------
    >>> pc.poly.is_stable("s^2 + s + 1"), pc.poly.is_stable("z^2 + z + 1")
    (True, False)
    """
    algebra, (a,) = prepare([a], "a", tol)
    discrete = is_discrete(discrete, a.var)
    core, judge = regular_part(a, algebra)
    if core.shape[0] < min(a.shape):
        verdict = False
    elif a.is_exact:
        verdict = is_stable_polynomial(to_grid(determinant(core, algebra).coeffs)[0, 0], discrete)
    else:
        zeros = regular_zeros(core, judge)
        verdict = not len(zeros) or has_stable_zeros(core, zeros, discrete, judge)
    algebra.warn_of_thinnest("the verdict")
    return verdict
