"""Diagonalization by a time-varying change of variables."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from polycore._errors import ConvergenceError
from polycore._inputs import Array, MatrixLike, as_array, as_tolerance, require_finite
from polycore._signature import Signature
from polycore.linalg._algebra import norm
from polycore.linalg._exponential import exponential

Varying: TypeAlias = MatrixLike | Callable[[float], MatrixLike]
_PAIR = Signature(a="nn", target="nn")
_MAX_STEPS = 100_000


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
    tolerance = max(as_tolerance(tol) or 0, 1e-14)
    instants = as_array(times, "times")
    if instants.dtype.kind == "c":
        raise TypeError("times must be real")
    instants = instants.astype(float)
    require_finite(instants, "times")

    def sample(time: float) -> list[Array]:
        pair = _PAIR.floating(*(m(time) if callable(m) else m for m in (a, target)))
        if np.count_nonzero(pair[1]) > np.count_nonzero(pair[1].diagonal()):
            raise ValueError("target must be diagonal")
        return [pair[0], pair[1].diagonal()]

    def advance(t: Array, time: float, step: float) -> Array:
        (a1, d1), (a2, d2) = (sample(time + step * (0.5 + k * 12**-0.5)) for k in (-1, 1))
        rates = step * (d1 + d2) / 2
        shift = rates.real.mean() if len(t) else 0  # keeps both factors in range
        generator = step * (a1 + a2) / 2 + step**2 * 48**-0.5 * (a2 @ a1 - a1 @ a2)
        return (
            exponential(generator - shift * np.eye(len(t)))
            @ t
            @ exponential(np.diag(shift - rates))
        )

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
    return np.array([found[time] for time in instants.flat]).reshape(
        instants.shape + identity.shape
    )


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
        step *= min(2, max(0.2, 0.8 * (error + 1e-9) ** -0.2))
    raise ConvergenceError(f"the integration did not reach t = {end:g} in {_MAX_STEPS} steps")
