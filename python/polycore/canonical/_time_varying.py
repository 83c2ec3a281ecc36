"""Diagonalization by a time-varying change of variables."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.exponential import exponential
from polycore._base.inputs import as_array, as_tolerance, require_finite
from polycore._base.signature import Signature
from polycore._base.tolerances import ROUNDING_LEVEL
from polycore._base.typing import Array, MatrixLike

Varying: TypeAlias = MatrixLike | Callable[[float], MatrixLike]
_PAIR = Signature(a="nn", target="nn")
_MAX_STEPS = 100_000

# The steps cannot be judged more finely than single-precision data, a tenth of its last digit.
_SINGLE_STEP_TOLERANCE = 1e-8
# Keeps the formula for the next step finite when a step has no error at all.
_LEAST_ERROR = 1e-9


def diagonalize_time_varying(
    a: Varying, target: Varying, times: ArrayLike, *, tol: float = 1e-10
) -> Array:
    """Return T(t) such that ``x = T y`` turns ``x' = A x`` into ``y' = target y``.

    T solves ``T' = A T - T target`` with ``T(0) = I``. It exists for every A and every diagonal
    target, so it need not preserve stability.

    Parameters
    ----------
    a, target : (n, n) array_like or callable
        Constant, or functions of time. The target must be diagonal.
    times : array_like
    tol : float
        The relative error allowed in a step of the integration, by a Magnus method of order four.

    Returns
    -------
    t : ndarray
        Of shape ``times.shape + (n, n)``.

    Examples
    --------
    >>> pc.canonical.diagonalize_time_varying([[2, 1], [0, 2]], 2 * np.eye(2), 1.5).round(12)
    array([[1. , 1.5],
           [0. , 1. ]])
    """
    tolerance = max(as_tolerance(tol) or 0, ROUNDING_LEVEL)
    instants = as_array(times, "times")
    if instants.dtype.kind == "c":
        raise TypeError("times must be real")
    instants = instants.astype(float)
    require_finite(instants, "times")

    def at(time: float) -> list[MatrixLike]:
        return [m(time) if callable(m) else m for m in (a, target)]

    def sample(time: float) -> list[Array]:
        _, pair = Algebra.floating(_PAIR, at(time))
        if np.count_nonzero(pair[1]) > np.count_nonzero(pair[1].diagonal()):
            raise ValueError("target must be diagonal")
        return [pair[0], pair[1].diagonal()]

    def advance(t: Array, time: float, step: float) -> Array:
        # Simpson's nodes include the ends, so no jump of the coefficients goes unseen.
        (a0, d0), (a1, d1), (a2, d2) = (sample(time + step * k / 2) for k in range(3))
        rates = step * (d0 + 4 * d1 + d2) / 6
        generator = step * (a0 + 4 * a1 + a2) / 6 + step**2 / 12 * (a2 @ a0 - a0 @ a2)
        # A shift and equal pieces keep both factors in range.
        shift = rates.real.mean() if len(t) else 0
        pieces = min(int(np.abs(rates.real - shift).max(initial=0) / 200) + 1, _MAX_STEPS)
        left = exponential((generator - shift * np.eye(len(t))) / pieces)
        right = exponential(np.diag(shift - rates) / pieces)
        with np.errstate(all="ignore"):
            for _ in range(pieces):
                t = left @ t @ right
        if not np.isfinite(t).all():
            raise NoSolutionError(f"the transformation overflows by t = {time + step:g}")
        return t

    algebra, _ = Algebra.floating(_PAIR, at(0.0))
    if algebra.single:
        tolerance = max(tolerance, _SINGLE_STEP_TOLERANCE)
    identity = np.eye(len(sample(0.0)[0]))
    found = {0.0: identity}
    for direction in (1, -1):
        t, now = identity, 0.0
        for end in direction * np.unique(direction * instants[direction * instants > 0]):
            if callable(a) or callable(target):
                t = _integrate(advance, t, now, end, tolerance)
            else:
                t = advance(identity, 0.0, end)
            found[end], now = t, end
    values = np.array([found[time] for time in instants.flat])
    return algebra.result(values.reshape(instants.shape + identity.shape))


def _integrate(
    advance: Callable[[Array, float, float], Array], t: Array, now: float, end: float, tol: float
) -> Array:
    """Control the error by comparing each step with two of half its length."""
    step = (end - now) / 64
    for _ in range(_MAX_STEPS):
        last = abs(step) >= abs(end - now)
        step = end - now if last else step
        fine = advance(advance(t, now, step / 2), now + step / 2, step / 2)
        error = norm(fine - advance(t, now, step)) / (15 * tol * norm(fine) or math.inf)
        if error <= 1:
            if last:
                return fine
            t, now = fine, now + step
        step *= min(2, max(0.2, 0.8 * (error + _LEAST_ERROR) ** -0.2))
    raise ConvergenceError(f"the integration did not reach t = {end:g} in {_MAX_STEPS} steps")
