"""The characteristic and the minimal polynomial, of a matrix or of a pencil."""

import numpy as np

from polycore._base.algebra import Algebra, exact_operands
from polycore._base.exact import exact_array, to_fmpq_mat
from polycore._base.typing import MatrixLike
from polycore.canonical._forms import MATRIX
from polycore.canonical._weierstrass import PENCIL, weierstrass_form
from polycore.linalg import characteristic_polynomial
from polycore.poly import PolyMatrix, det


def charpoly(a: MatrixLike, *, e: MatrixLike | None = None, var: str = "s") -> PolyMatrix:
    """Return ``det(s I - A)``, or ``det(s E - A)``, which need not be monic and may be zero.

    Examples
    --------
    >>> print(pc.canonical.charpoly(pc.exact_array([[1, 2], [3, 4]])))
    s^2 - 5s - 2
    """
    if e is None:
        return PolyMatrix(characteristic_polynomial(a), var=var)
    algebra, (e, a) = Algebra.of(PENCIL, [e, a])
    return det(PolyMatrix(algebra.result(np.stack([-a, e])), var=var))


def minimal_polynomial(a: MatrixLike, *, e: MatrixLike | None = None, var: str = "s") -> PolyMatrix:
    """Return the monic least common denominator of ``inv(s I - A)``, or of ``inv(s E - A)``.

    The data must be exact or integers, and the pencil regular.

    Examples
    --------
    >>> print(pc.canonical.minimal_polynomial([[1, 1, 0], [0, 1, 0], [0, 0, 1]]))
    s^2 - 2s + 1
    """
    if e is None:
        (matrix,) = exact_operands(MATRIX, [a])
    else:
        matrix = weierstrass_form(*exact_operands(PENCIL, [e, a])).j
    return PolyMatrix(exact_array(to_fmpq_mat(matrix).minpoly().coeffs()), var=var)
