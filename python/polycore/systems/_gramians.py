"""Gramians and Hankel singular values."""

import math
from typing import Literal

import numpy as np

from polycore._base.dense import norm
from polycore._base.errors import NoSolutionError
from polycore._base.inputs import require_choice
from polycore._base.messages import format_number
from polycore._base.typing import Array
from polycore.equations import lyapunov_cholesky, solve_continuous_lyapunov, solve_discrete_lyapunov
from polycore.systems._conversion import as_state_space, prepare
from polycore.systems._model import StateSpace, SystemLike
from polycore.systems._separation import separate
from polycore.systems._spectrum import poles
from polycore.systems._structure import is_stable

_KINDS = ("controllability", "observability", "c", "o")
# Factors of the Gramians that exceed their product by more than this have lost digits that count in
# it. They are found again in the units in which each state is as easy to reach as to see.
_LOPSIDED = 1e6


def _require_stable(model: StateSpace, tol: float | None) -> None:
    if not is_stable(model, tol=tol):
        values = poles(model, tol=tol)
        worst = values[np.argmax(np.abs(values) if model.is_discrete else values.real)]
        inside = abs(worst) < 1 if model.is_discrete else worst.real < 0
        reason = "is on the boundary of stability, within the tolerance"
        raise NoSolutionError(
            f"the model has no Gramians: its pole {format_number(worst)} "
            + (reason if inside and not model.is_exact else "is not stable")
        )


def gramian(
    sys: SystemLike,
    kind: Literal["controllability", "observability", "c", "o"],
    *,
    tol: float | None = None,
) -> Array:
    """Return a Gramian of a stable model.

    They solve ``A P E^H + E P A^H + B B^H = 0`` and ``A^H Q E + E^H Q A + C^H C = 0``, or the
    discrete forms. If E is singular, they are the proper Gramians: those of the finite part.

    Raises
    ------
    NoSolutionError
        If the model is not stable.

    Examples
    --------
    >>> pc.systems.gramian(pc.StateSpace(-1, 2), "controllability")
    array([[2.]])
    """
    require_choice(kind, "kind", _KINDS)
    model, algebra, parts = prepare(sys, tol)
    _require_stable(model, tol)
    split = separate(parts if kind[0] == "c" else parts.dual, algebra)
    a, b, _ = split.slow.abc
    unit = 1 if algebra.exact else 2.0 ** math.frexp(norm(b))[1]  # B B^H alone may overflow
    b = b / unit
    source = algebra.product(b, b.conj().T)
    x = (
        solve_discrete_lyapunov(a, source)
        if model.is_discrete
        else solve_continuous_lyapunov(a, -source)
    )
    if model.is_descriptor:
        basis = split.q[:, : len(a)]
        x = algebra.product(basis, x, basis.conj().T)
        x = (x + x.conj().T) / 2
    with np.errstate(over="ignore", invalid="ignore"):
        return algebra.result((x if kind[0] == "c" else x.T) * unit * unit)


def hankel_singular_values(sys: SystemLike, *, tol: float | None = None) -> Array:
    """Return them descending, one for each finite eigenvalue of a stable model.

    They come from the Cholesky factors of the Gramians, which keeps the small ones accurate.

    Examples
    --------
    >>> pc.systems.hankel_singular_values(pc.StateSpace(-1, 2, 3)).round(12)
    array([3.])
    """
    _require_stable(as_state_space(sys), tol)
    model, algebra, parts = prepare(as_state_space(sys).to_float(), tol)
    a, b, c = separate(parts, algebra).balanced_slow.abc
    for _ in range(2):
        reach = lyapunov_cholesky(a, b, discrete=model.is_discrete)
        sight = lyapunov_cholesky(a.conj().T, c.conj().T, discrete=model.is_discrete)
        values = np.linalg.svd(sight @ reach.conj().T, compute_uv=False)
        if norm(reach) * norm(sight) <= _LOPSIDED * values.max(initial=0):
            break
        reached, seen = (np.frexp(np.abs(factor).max(axis=0)) for factor in (reach, sight))
        shifts = np.where(reached[0] * seen[0] > 0, (reached[1] - seen[1]) // 2, 0)
        units = np.ldexp(1.0, shifts)
        a, b, c = a * units / units[:, None], b / units[:, None], c * units
    return algebra.result(values)
