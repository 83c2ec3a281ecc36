"""The Cholesky factor of a Gramian."""

import functools

from polycore._base.batch import BatchedFunction
from polycore._base.messages import Equation, Subject
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, OnError, Progress
from polycore._core import pencil_equations as kernels
from polycore.equations._operands import CHOLESKY_AXES, without_e


@functools.cache
def _function(discrete: bool, descriptor: bool) -> BatchedFunction:
    signature = Signature(**CHOLESKY_AXES if descriptor else without_e(CHOLESKY_AXES))
    subject = Subject(Equation.LYAPUNOV, discrete, descriptor)
    return BatchedFunction(kernels.lyapunov_cholesky, signature, ["nn"], subject)


def lyapunov_cholesky(
    a: MatrixLike,
    b: MatrixLike,
    *,
    e: MatrixLike | None = None,
    discrete: bool = False,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Return the Cholesky factor of the solution of ``A X E^H + E X A^H + B B^H = 0``.

    Hammarling's method forms neither ``X`` nor ``B B^H``, so the factor exists even where rounding
    would make ``X`` indefinite. For the observability Gramian, pass ``A^H``, ``C^H`` and ``E^H``.

    Parameters
    ----------
    a : (..., n, n) array_like
        It must be stable, or the pencil ``(A, E)`` must.
    b : (..., n, m) array_like
        With any number of columns.
    e : (..., n, n) array_like, optional
        Nonsingular, and the identity by default. It is never inverted.
    discrete : bool
        Solve ``A X A^H - E X E^H + B B^H = 0`` instead.
    workers, on_error, progress
        As in `solve_sylvester`.

    Returns
    -------
    u : (..., n, n) ndarray
        Upper triangular, with a real, nonnegative diagonal and ``X = U^H U``. It holds square
        roots, so it is in floating point for exact input too.

    Raises
    ------
    NoSolutionError
        If ``A`` is unstable. The message names the eigenvalue.

    Examples
    --------
    >>> pc.lyapunov_cholesky([[-0.5, 0.0], [0.0, -2.0]], [[1.0], [5.0]])
    array([[1. , 2. ],
           [0. , 1.5]])
    """
    values = (a, b) if e is None else (a, b, e)
    return _function(bool(discrete), e is not None)(
        values, workers, on_error, bool(discrete), progress=progress
    )
