"""The characteristic polynomial of a constant matrix."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.exact import exact_array, to_fmpq_mat
from polycore._base.scaling import normalized, state_units, times_power_of_two
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore.linalg._condensed import hessenberg

_MATRIX = Signature(a="nn")


def characteristic_polynomial(a: MatrixLike) -> Array:
    """Return the n + 1 coefficients of ``det(s I - A)``, ascending.

    Floating point uses La Budde's recurrence on the balanced Hessenberg form, and no eigenvalues.

    Raises
    ------
    NoSolutionError
        If a coefficient overflows.

    Examples
    --------
    >>> pc.linalg.characteristic_polynomial([[0, 1], [-2, -3]])
    array([2., 3., 1.])
    """
    if exact := _MATRIX.exact(a):
        return exact_array(to_fmpq_mat(exact[0]).charpoly().coeffs())
    algebra, (matrix,) = Algebra.floating(_MATRIX, (a,))
    scales = state_units(matrix)
    matrix, exponent = normalized(matrix, 1 / scales, scales)
    # The normalized matrix is not used: its coefficients could underflow where those of A do not.
    h = times_power_of_two(hessenberg(matrix)[0], exponent)
    with np.errstate(all="ignore"):
        return algebra.result(_la_budde(h))


def _la_budde(h: Array) -> Array:
    """Expand each leading minor of s I - H along its last column."""
    n = len(h)
    minors = np.zeros((n + 1, n + 1), h.dtype)
    minors[0, 0] = 1
    links = np.ones(n, h.dtype)  # for each row, the product of the subdiagonal from there to k
    for k in range(n):
        links[:k] *= h[k, k - 1]
        minors[k + 1, 1:] = minors[k, :-1]
        minors[k + 1, : k + 1] -= (h[: k + 1, k] * links[: k + 1]) @ minors[: k + 1, : k + 1]
    return minors[n].copy()
