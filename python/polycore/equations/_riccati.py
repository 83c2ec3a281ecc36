"""The algebraic Riccati equations."""

import functools

from polycore._base.batch import BatchedFunction
from polycore._base.inputs import as_operand
from polycore._base.messages import Equation, Subject
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, OnError, Progress
from polycore._core import riccati as kernels
from polycore.equations._operands import RICCATI_AXES, riccati_shape


@functools.cache
def _function(discrete: bool, names: tuple[str, ...]) -> BatchedFunction:
    signature = Signature(**{name: RICCATI_AXES[name] for name in names})
    return BatchedFunction(kernels.solve, signature, ["nn"], Subject(Equation.RICCATI, discrete))


def _solve(
    discrete: bool,
    values: tuple[MatrixLike | None, ...],
    flags: tuple[bool, ...],
    workers: int | None,
    on_error: OnError,
    progress: Progress,
) -> Array:
    given = {
        name: as_operand(value, name)
        for name, value in zip(RICCATI_AXES, values, strict=True)
        if value is not None or name not in ("e", "s")
    }
    operands = [
        x.reshape(riccati_shape(name, x.shape, given["a"].shape)) if x.ndim == 1 else x
        for name, x in given.items()
    ]
    options = (discrete, "e" in given, "s" in given, *map(bool, flags))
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
    stabilizing: bool = True,
    allow_marginal: bool = False,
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
    stabilizing : bool
        If false, the result is the anti-stabilizing solution, whose poles all lie on the other side
        of the boundary. Errors and warnings then count that side as the stable one.
    allow_marginal : bool
        Whether poles may lie on the boundary, as when ``Q`` gives an integrator no weight. The
        result is then the greatest solution, or the least if `stabilizing` is false. It needs a
        positive definite cost of the inputs, and inputs that can move those poles.
    workers, on_error, progress
        As in `solve_sylvester`.

    Returns
    -------
    x : (..., n, n) ndarray
        Exactly Hermitian. It is irrational in general, so in floating point for exact input too.

    Raises
    ------
    NoSolutionError
        If there is no stabilizing solution. If no input moves an unstable mode, the message names
        it. This is a `numpy.linalg.LinAlgError`.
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
    flags = (balanced, stabilizing, allow_marginal)
    return _solve(False, (a, b, q, r, e, s), flags, workers, on_error, progress)


def solve_discrete_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
    *,
    stabilizing: bool = True,
    allow_marginal: bool = False,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Solve ``A^H X A - E^H X E - (A^H X B + S) (R + B^H X B)^-1 (B^H X A + S^H) + Q = 0``.

    The result is the stabilizing solution: with ``K = (R + B^H X B)^-1 (B^H X A + S^H)``, every
    eigenvalue of the pencil ``(A - B K, E)`` lies inside the unit circle.

    Parameters
    ----------
    a, b, q, r, e, s, balanced, stabilizing, allow_marginal, workers, on_error, progress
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
    flags = (balanced, stabilizing, allow_marginal)
    return _solve(True, (a, b, q, r, e, s), flags, workers, on_error, progress)
