"""The Sylvester equations."""

from typing import Literal

from polycore._base.inputs import require_choice
from polycore._base.typing import Array, MatrixLike, OnError, Progress
from polycore.equations import _classical
from polycore.equations._linear import (
    DISCRETE_SYLVESTER,
    GENERALIZED_SYLVESTER,
    METHODS,
    SYLVESTER,
    TRIANGULAR_SYLVESTER,
    Method,
)


def solve_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    *,
    method: Method | Literal["kronecker", "hessenberg", "annihilator", "companion"] = "auto",
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
    check_condition: bool = False,
) -> Array:
    """Solve the Sylvester equation ``A X + X B = Q``.

    The solution is unique exactly when ``A`` and ``-B`` have no eigenvalue in common.

    Parameters
    ----------
    a : (..., m, m) array_like
    b : (..., n, n) array_like
    q : (..., m, n) array_like
        Finite, real or complex; never modified. Leading axes broadcast. Data from `exact_array`
        is solved exactly.
    method : {"auto", "hessenberg-schur", "bartels-stewart"}
        Both methods are equally accurate; "auto" takes the faster for the shape and structure.
        The classical "kronecker", "hessenberg", "annihilator" and "companion" are for study and
        for exact data. In floating point they raise `ConvergenceError` if the residual is poor.
        "kronecker" takes at most 4096 unknowns, or 1024 in exact mode.
    workers : int, optional
        The most threads to use. By default ``POLYCORE_NUM_THREADS``, or else ``OMP_NUM_THREADS``,
        or else all usable cores. The result does not depend on it.
    on_error : {"raise", "nan"}
        Whether a problem that fails raises, or gives NaN and one warning for the whole call.
    progress : callable, optional
        Called about ten times a second with the number of problems finished since its last call,
        as the ``update`` of a tqdm bar expects. An exception from it stops the batch.
    check_condition : bool
        Always estimate the condition number, at the cost of two more sweeps. This also catches a
        singular equation whose right side lies in its range.

    Returns
    -------
    x : (..., m, n) ndarray
        Real if all operands are real, and in single precision if all are.

    Raises
    ------
    ValueError
        If shapes disagree or an entry is not finite.
    SingularEquationError
        If ``A`` and ``-B`` share an eigenvalue to working precision. For a batch, the exception
        carries the ``indices`` that failed and the ``solution`` of the others.

    Warns
    -----
    AccuracyWarning
        If the solution shows signs of having fewer than four good digits.

    Notes
    -----
    The cost is ``O(m**3 + n**3)``. The residual is always small; the error in ``X`` grows like
    ``1 / sep(A, -B)``, which `factor_sylvester` computes.

    Examples
    --------
    >>> pc.solve_sylvester([[1.0, 1.0], [0.0, 3.0]], [[1.0]], [[6.0], [8.0]])
    array([[2.],
           [2.]])
    """
    if not isinstance(method, str) or method not in METHODS:
        require_choice(method, "method", (*METHODS, *_classical.METHODS))
        return _classical.solve_classically(
            (a, b, q), method, workers, on_error, progress, check_condition
        )
    return SYLVESTER.solve((a, b, q), method, workers, on_error, progress, check_condition)


def solve_discrete_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    *,
    method: Method = "auto",
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
    check_condition: bool = False,
) -> Array:
    """Solve the discrete Sylvester (Stein) equation ``A X B - X + Q = 0``.

    The solution is unique exactly when no eigenvalue of ``A`` is the reciprocal of one of ``B``.
    Either may be singular.

    Parameters
    ----------
    a : (..., m, m) array_like
    b : (..., n, n) array_like
    q : (..., m, n) array_like
    method, workers, on_error, progress, check_condition
        As in `solve_sylvester`, whose errors and warnings also apply.

    Returns
    -------
    x : (..., m, n) ndarray

    Examples
    --------
    >>> pc.solve_discrete_sylvester(0.5, 0.5, 3.0)
    array([[4.]])
    """
    return DISCRETE_SYLVESTER.solve((a, b, q), method, workers, on_error, progress, check_condition)


def solve_generalized_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    c: MatrixLike,
    d: MatrixLike,
    e: MatrixLike,
    *,
    method: Method = "auto",
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
    check_condition: bool = False,
) -> Array:
    """Solve the generalized Sylvester equation ``A X B + C X D = E``.

    The solution is unique exactly when the pencils ``A - s C`` and ``D + s B`` are regular and have
    no eigenvalue in common, infinity included. No coefficient is inverted, so any may be singular.

    Parameters
    ----------
    a, c : (..., m, m) array_like
    b, d : (..., n, n) array_like
    e : (..., m, n) array_like
    method, workers, on_error, progress, check_condition
        As in `solve_sylvester`, whose errors and warnings also apply. "bartels-stewart" applies QZ
        to both pencils; "hessenberg-schur" stops at the Hessenberg-triangular form of one.

    Returns
    -------
    x : (..., m, n) ndarray

    Examples
    --------
    Here both ``A`` and ``C`` are singular.

    >>> pc.solve_generalized_sylvester([[0, 1], [0, 2]], 2, [[3, 4], [0, 0]], 1, [[9], [4]])
    array([[1.],
           [1.]])
    """
    return GENERALIZED_SYLVESTER.solve(
        (a, b, c, d, e), method, workers, on_error, progress, check_condition
    )


def solve_triangular_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
    check_condition: bool = False,
) -> Array:
    """Solve ``A X + X B = Q`` for upper quasi-triangular ``A`` and ``B``, in ``m n (m + n)`` flops.

    Parameters
    ----------
    a : (..., m, m) array_like
    b : (..., n, n) array_like
        Upper triangular but for 2 x 2 diagonal blocks, as a real Schur form is.
    q : (..., m, n) array_like
    workers, on_error, progress, check_condition
        As in `solve_sylvester`, whose errors and warnings also apply.

    Returns
    -------
    x : (..., m, n) ndarray

    Raises
    ------
    ValueError
        If ``A`` or ``B`` is not quasi-triangular. The lower triangle is checked, never ignored.

    Examples
    --------
    >>> pc.solve_triangular_sylvester([[1.0, 2.0], [0.0, 3.0]], [[1.0]], [[4.0], [4.0]])
    array([[1.],
           [1.]])
    """
    return TRIANGULAR_SYLVESTER.solve(
        (a, b, q), "auto", workers, on_error, progress, check_condition
    )
