"""The numerical rank of a constant matrix."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.exact import to_fmpq_mat
from polycore._base.inputs import as_tolerance
from polycore._base.rank import decide_rank, warn_if_thin
from polycore._base.scaling import normalized
from polycore._base.signature import Signature
from polycore._base.tolerances import EPSILON, SINGLE_EPSILON
from polycore._base.typing import MatrixLike

_MATRIX = Signature(a="mn")


def numerical_rank(a: MatrixLike, *, tol: float | None = None) -> int:
    """Count the singular values of a matrix that exceed `tol` times the largest.

    Parameters
    ----------
    a : (m, n) array_like
        Real, complex or exact. It is not rescaled.
    tol : float, optional
        The default is ``max(m, n) * eps``, for the precision of `a`. Exact data needs none.

    Warns
    -----
    AccuracyWarning
        If the last value counted is within a factor 1000 of the next, or of rounding errors.

    Examples
    --------
    >>> pc.linalg.numerical_rank([[1, 2], [2, 4.0000001]], tol=1e-6)
    1
    """
    threshold = as_tolerance(tol)
    if exact := _MATRIX.exact(a):
        return int(to_fmpq_mat(exact[0]).rank())
    algebra, (matrix,) = Algebra.floating(_MATRIX, (a,))
    if threshold is None:
        threshold = max(matrix.shape) * (SINGLE_EPSILON if algebra.single else EPSILON)
    values = np.linalg.svd(normalized(matrix)[0], compute_uv=False)
    rank, decisions = decide_rank(values, threshold, values.max(initial=0))
    warn_if_thin(decisions, "the rank")
    return rank
