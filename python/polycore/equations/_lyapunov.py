"""The Lyapunov equations."""

from polycore._base.inputs import require_choice
from polycore._base.typing import Array, MatrixLike, OnError, Progress
from polycore.equations._linear import LYAPUNOV


def solve_continuous_lyapunov(
    a: MatrixLike,
    q: MatrixLike,
    *,
    e: MatrixLike | None = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
    check_condition: bool = False,
) -> Array:
    """Solve the Lyapunov equation ``A X + X A^H = Q``, or ``A X E^H + E X A^H = Q``.

    The solution is unique exactly when ``E`` is nonsingular and no two eigenvalues (or one, taken
    twice) are mirror images in the imaginary axis. Stability is enough, but is not needed. The sign
    is SciPy's: a Gramian has ``Q = -B B^H``.

    Parameters
    ----------
    a : (..., n, n) array_like
    q : (..., n, n) array_like
    e : (..., n, n) array_like, optional
        The identity by default. It is never inverted.
    workers, on_error, progress, check_condition
        As in `solve_sylvester`, whose errors and warnings also apply.

    Returns
    -------
    x : (..., n, n) ndarray
        Exactly Hermitian if ``Q`` is Hermitian up to rounding. Any other ``Q`` is solved as given.

    See Also
    --------
    lyapunov_cholesky : The Cholesky factor of a Gramian, which keeps its small eigenvalues.

    Examples
    --------
    >>> pc.solve_continuous_lyapunov([[-1.0, 0.0], [0.0, -3.0]], [[-2.0, -4.0], [-4.0, -12.0]])
    array([[1., 1.],
           [1., 2.]])
    """
    values = (a, q) if e is None else (a, e, q)
    return LYAPUNOV[False, e is not None].solve(
        values, "auto", workers, on_error, progress, check_condition
    )


def solve_discrete_lyapunov(
    a: MatrixLike,
    q: MatrixLike,
    method: str | None = None,
    *,
    e: MatrixLike | None = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
    check_condition: bool = False,
) -> Array:
    """Solve the discrete Lyapunov equation ``A X A^H - E X E^H + Q = 0``.

    The solution is unique exactly when no two eigenvalues (or one, taken twice) are mirror images
    in the unit circle, as zero and infinity are. For ``A^H X A - X + Q = 0``, pass ``A^H``.

    Parameters
    ----------
    a : (..., n, n) array_like
    q : (..., n, n) array_like
    method : {None, "direct", "bilinear"}
        SciPy's choices are accepted, and all give the same backward stable result.
    e : (..., n, n) array_like, optional
        The identity by default. It is never inverted.
    workers, on_error, progress, check_condition
        As in `solve_sylvester`, whose errors and warnings also apply.

    Returns
    -------
    x : (..., n, n) ndarray
        Exactly Hermitian if ``Q`` is Hermitian up to rounding. Any other ``Q`` is solved as given.

    Examples
    --------
    >>> pc.solve_discrete_lyapunov([[0.0, 1.0], [0.0, 0.0]], np.eye(2))
    array([[2., 0.],
           [0., 1.]])
    """
    if method is not None:
        spelled = method.lower() if isinstance(method, str) else method
        require_choice(spelled, "method", ("direct", "bilinear"))
    values = (a, q) if e is None else (a, e, q)
    return LYAPUNOV[True, e is not None].solve(
        values, "auto", workers, on_error, progress, check_condition
    )
