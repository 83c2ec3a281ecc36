"""The batched solvers, lazy over Dask arrays.

Each function has the arguments of its namesake in `polycore.equations`, and returns Dask arrays.
Operands may be Dask arrays with any chunking, or anything that the namesake takes; all work is in
floating point. Shapes, dtypes and options are checked at the call, and values by ``compute()``.

A task uses one thread, unless ``workers`` gives it more. The first chunk in which a problem fails
raises: the exception's ``indices`` are that chunk's failures, as indices of the whole batch, and
its ``solution`` is None. With ``on_error="nan"``, every chunk is solved, and each that has failures
warns once, with `AccuracyWarning.indices` in the whole batch too.
"""

from typing import Literal

from polycore import equations as _equations
from polycore._base.typing import MatrixLike, OnError
from polycore._edges.chunked import DaskArray, solve_lazily
from polycore.equations._shared import (
    CHOLESKY_AXES,
    COUPLED_AXES,
    GENERALIZED_AXES,
    LYAPUNOV_AXES,
    RICCATI_AXES,
    SYLVESTER_AXES,
    Method,
)

__all__ = [
    "lyapunov_cholesky",
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_coupled_sylvester",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_discrete_sylvester",
    "solve_generalized_sylvester",
    "solve_sylvester",
    "solve_triangular_sylvester",
]


def _given(**optional: MatrixLike | None) -> dict[str, MatrixLike]:
    return {name: value for name, value in optional.items() if value is not None}


def solve_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    *,
    method: Method | Literal["kronecker", "hessenberg", "annihilator", "companion"] = "auto",
    workers: int | None = None,
    on_error: OnError = "raise",
    check_condition: bool = False,
) -> DaskArray:
    """Solve ``A X + X B = Q`` lazily. See `polycore.solve_sylvester`."""
    return solve_lazily(
        _equations.solve_sylvester,
        SYLVESTER_AXES,
        {"a": a, "b": b, "q": q},
        workers,
        on_error,
        method=method,
        check_condition=check_condition,
    )


def solve_discrete_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    *,
    method: Method = "auto",
    workers: int | None = None,
    on_error: OnError = "raise",
    check_condition: bool = False,
) -> DaskArray:
    """Solve ``A X B - X + Q = 0`` lazily. See `polycore.solve_discrete_sylvester`."""
    return solve_lazily(
        _equations.solve_discrete_sylvester,
        SYLVESTER_AXES,
        {"a": a, "b": b, "q": q},
        workers,
        on_error,
        method=method,
        check_condition=check_condition,
    )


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
    check_condition: bool = False,
) -> DaskArray:
    """Solve ``A X B + C X D = E`` lazily. See `polycore.solve_generalized_sylvester`."""
    return solve_lazily(
        _equations.solve_generalized_sylvester,
        GENERALIZED_AXES,
        {"a": a, "b": b, "c": c, "d": d, "e": e},
        workers,
        on_error,
        method=method,
        check_condition=check_condition,
    )


def solve_triangular_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    check_condition: bool = False,
) -> DaskArray:
    """Solve ``A X + X B = Q`` lazily, for upper quasi-triangular ``A`` and ``B``.

    See `polycore.solve_triangular_sylvester`.
    """
    return solve_lazily(
        _equations.solve_triangular_sylvester,
        SYLVESTER_AXES,
        {"a": a, "b": b, "q": q},
        workers,
        on_error,
        check_condition=check_condition,
    )


def solve_coupled_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    c: MatrixLike,
    d: MatrixLike,
    e: MatrixLike,
    f: MatrixLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    check_condition: bool = False,
) -> tuple[DaskArray, DaskArray]:
    """Solve ``A R - L B = C`` and ``D R - L E = F`` lazily. See `polycore.solve_coupled_sylvester`.

    ``dask.compute(r, l)`` solves each problem once; computing them one after the other, twice.
    """
    return solve_lazily(
        _equations.solve_coupled_sylvester,
        COUPLED_AXES,
        {"a": a, "b": b, "c": c, "d": d, "e": e, "f": f},
        workers,
        on_error,
        check_condition=check_condition,
    )


def solve_continuous_lyapunov(
    a: MatrixLike,
    q: MatrixLike,
    *,
    e: MatrixLike | None = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    check_condition: bool = False,
) -> DaskArray:
    """Solve ``A X E^H + E X A^H = Q`` lazily. See `polycore.solve_continuous_lyapunov`."""
    return solve_lazily(
        _equations.solve_continuous_lyapunov,
        LYAPUNOV_AXES,
        {"a": a, "q": q, **_given(e=e)},
        workers,
        on_error,
        check_condition=check_condition,
    )


def solve_discrete_lyapunov(
    a: MatrixLike,
    q: MatrixLike,
    method: str | None = None,
    *,
    e: MatrixLike | None = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    check_condition: bool = False,
) -> DaskArray:
    """Solve ``A X A^H - E X E^H + Q = 0`` lazily. See `polycore.solve_discrete_lyapunov`."""
    return solve_lazily(
        _equations.solve_discrete_lyapunov,
        LYAPUNOV_AXES,
        {"a": a, "q": q, **_given(e=e)},
        workers,
        on_error,
        method=method,
        check_condition=check_condition,
    )


def lyapunov_cholesky(
    a: MatrixLike,
    b: MatrixLike,
    *,
    e: MatrixLike | None = None,
    discrete: bool = False,
    workers: int | None = None,
    on_error: OnError = "raise",
) -> DaskArray:
    """Return the Cholesky factor of a Gramian lazily. See `polycore.lyapunov_cholesky`."""
    return solve_lazily(
        _equations.lyapunov_cholesky,
        CHOLESKY_AXES,
        {"a": a, "b": b, **_given(e=e)},
        workers,
        on_error,
        discrete=discrete,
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
) -> DaskArray:
    """Solve the continuous Riccati equation lazily. See `polycore.solve_continuous_are`."""
    return solve_lazily(
        _equations.solve_continuous_are,
        RICCATI_AXES,
        {"a": a, "b": b, "q": q, "r": r, **_given(e=e, s=s)},
        workers,
        on_error,
        is_riccati=True,
        balanced=balanced,
        stabilizing=stabilizing,
        allow_marginal=allow_marginal,
    )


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
) -> DaskArray:
    """Solve the discrete Riccati equation lazily. See `polycore.solve_discrete_are`."""
    return solve_lazily(
        _equations.solve_discrete_are,
        RICCATI_AXES,
        {"a": a, "b": b, "q": q, "r": r, **_given(e=e, s=s)},
        workers,
        on_error,
        is_riccati=True,
        balanced=balanced,
        stabilizing=stabilizing,
        allow_marginal=allow_marginal,
    )
