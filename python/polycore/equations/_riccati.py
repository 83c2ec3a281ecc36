"""The algebraic Riccati equations."""

import cmath
import functools
import math

from polycore._batch import BatchedFunction, Incident, OnError, Progress, Status
from polycore._core import riccati as kernels
from polycore._inputs import Array, MatrixLike, as_operand
from polycore._signature import Signature

_AXES = {"a": "nn", "b": "nm", "q": "nn", "r": "mm", "e": "nn", "s": "nm"}


def _explain(discrete: bool, incident: Incident) -> str | None:
    boundary = "unit circle" if discrete else "imaginary axis"
    if incident.status is Status.WRONG_STRUCTURE:
        if math.isinf(incident.condition):
            return f"{incident.operand} must be nonsingular, but is numerically singular"
        return f"{incident.operand} must be symmetric (Hermitian, if complex) up to rounding"
    if incident.status is Status.INACCURATE and not cmath.isnan(incident.eigenvalue):
        return (
            f"the closed loop has an eigenvalue so near the {boundary} that rounding may be all "
            "that makes it stable: the equation may have no stabilizing solution"
        )
    if incident.status is Status.NO_SOLUTION:
        causes = {
            "b": "(a, b) is not stabilizable, or too nearly so",
            "r": "r + b^H x b is singular" if discrete else "the feedback gain overflows",
        }
        on_boundary = (
            f"the {'symplectic' if discrete else 'Hamiltonian'} pencil has eigenvalues on or too "
            f"near the {boundary}, as when a mode there is uncontrollable or has no weight in q"
        )
        cause = causes.get(incident.operand, on_boundary)
        return f"the Riccati equation has no stabilizing solution to working precision: {cause}"
    return None


@functools.cache
def _function(discrete: bool, names: tuple[str, ...]) -> BatchedFunction:
    signature = Signature(**{name: _AXES[name] for name in names})
    return BatchedFunction(kernels.solve, signature, ["nn"], functools.partial(_explain, discrete))


def _solve(
    discrete: bool,
    values: tuple[MatrixLike | None, ...],
    balanced: bool,
    workers: int | None,
    on_error: OnError,
    progress: Progress,
) -> Array:
    given = {
        name: as_operand(value, name)
        for name, value in zip(_AXES, values, strict=True)
        if value is not None or name not in ("e", "s")
    }
    # As in SciPy, a vector is a row.
    operands = [array[None] if array.ndim == 1 else array for array in given.values()]
    options = (discrete, "e" in given, "s" in given, bool(balanced))
    return _function(discrete, tuple(given))(
        operands, workers, on_error, *options, progress=progress
    )


def solve_continuous_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Solve ``A^H X E + E^H X A - (E^H X B + S) R^-1 (B^H X E + S^H) + Q = 0``.

    The result is the stabilizing solution: with ``K = R^-1 (B^H X E + S^H)``, every eigenvalue of
    the pencil ``(A - B K, E)`` lies left of the imaginary axis.

    Parameters
    ----------
    a : (..., n, n) array_like
    b : (..., n, m) array_like
    q : (..., n, n) array_like
        Hermitian up to rounding. It need not be definite.
    r : (..., m, m) array_like
        Likewise, and nonsingular.
    e : (..., n, n) array_like, optional
        Nonsingular, and the identity by default. It is never inverted.
    s : (..., n, m) array_like, optional
        Zero by default.
    balanced : bool
        Whether to scale the data by powers of two first.
    workers, on_error, progress
        As in `solve_sylvester`.

    Returns
    -------
    x : (..., n, n) ndarray
        Exactly Hermitian. It is irrational in general, so in floating point for exact input too.

    Raises
    ------
    NoSolutionError
        If there is no stabilizing solution. This is a `numpy.linalg.LinAlgError`.
    ValueError
        If ``Q`` or ``R`` is not Hermitian, or ``R`` or ``E`` is singular.

    Warns
    -----
    AccuracyWarning
        If ``X`` may have under four good digits, or rounding may be all that makes it stabilizing.

    Examples
    --------
    >>> pc.solve_continuous_are([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 2]], 1)
    array([[2., 1.],
           [1., 2.]])
    """
    return _solve(False, (a, b, q, r, e, s), balanced, workers, on_error, progress)


def solve_discrete_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Solve ``A^H X A - E^H X E - (A^H X B + S) (R + B^H X B)^-1 (B^H X A + S^H) + Q = 0``.

    The result is the stabilizing solution: with ``K = (R + B^H X B)^-1 (B^H X A + S^H)``, every
    eigenvalue of the pencil ``(A - B K, E)`` lies inside the unit circle.

    Parameters
    ----------
    a, b, q, r, e, s, balanced, workers, on_error, progress
        As in `solve_continuous_are`, whose errors and warnings also apply, except that ``R`` may be
        singular. So may ``A``.

    Returns
    -------
    x : (..., n, n) ndarray
        Exactly Hermitian.

    Examples
    --------
    >>> pc.solve_discrete_are(1, 1, 1, 2)
    array([[2.]])
    """
    return _solve(True, (a, b, q, r, e, s), balanced, workers, on_error, progress)
