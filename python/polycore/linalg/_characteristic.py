"""The characteristic polynomial of a constant matrix."""

from polycore._base.algebra import Algebra
from polycore._base.exact import exact_array, to_fmpq_mat
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore._core import models as kernels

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
    return algebra.result(kernels.characteristic_polynomial(matrix))
