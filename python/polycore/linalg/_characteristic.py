"""The characteristic polynomial of a constant matrix."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.determinant import EXACT_ORDER, determinant
from polycore._base.exact import exact_array, to_fmpq_mat
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore._core import models as kernels

_MATRIX = Signature(a="nn")
# Two computations that agree to this in each coefficient have not lost the small ones.
_AGREEMENT = 1e-9


def characteristic_polynomial(a: MatrixLike) -> Array:
    """Return the n + 1 coefficients of ``det(s I - A)``, ascending.

    Floating point uses La Budde's recurrence on the balanced Hessenberg form, and no eigenvalues.
    Up to order 48, it turns to exact arithmetic if A and its transpose give different coefficients.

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
    found, other = (kernels.characteristic_polynomial(x).ravel() for x in (matrix, matrix.T))
    with np.errstate(invalid="ignore"):
        is_plain = (np.abs(found - other) <= _AGREEMENT * np.abs(found)).all()
    if not is_plain and len(matrix) <= EXACT_ORDER:
        found = determinant(np.eye(len(matrix)), matrix).rounded(matrix.dtype)
    elif not np.triu(matrix, 2).any():  # Its transpose is a Hessenberg form already.
        found = other
    return algebra.result(found)
