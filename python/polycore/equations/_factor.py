"""The functions that make a `FactoredEquation`."""

import functools

from polycore._base.typing import MatrixLike
from polycore.equations._factored import FactoredEquation
from polycore.equations._linear import (
    DISCRETE_SYLVESTER,
    GENERALIZED_SYLVESTER,
    LYAPUNOV,
    SYLVESTER,
)


def factor_sylvester(
    a: MatrixLike, b: MatrixLike, *, check_condition: bool = False
) -> FactoredEquation:
    """Reduce ``A X + X B = Q`` once, to solve it for many ``Q`` and to measure its conditioning.

    Parameters
    ----------
    a : (m, m) array_like
    b : (n, n) array_like
    check_condition : bool
        Warn here, and at every solve, if the equation is ill conditioned. By default a solve warns
        only if its own pivots or solution give cause, as `solve_sylvester` does.

    Raises
    ------
    SingularEquationError
        If ``A`` and ``-B`` share an eigenvalue to working precision.

    Examples
    --------
    >>> equation = pc.factor_sylvester(np.diag([1.0, 3.0]), [[1.0]])
    >>> equation.solve([[2.0], [8.0]])
    array([[1.],
           [2.]])
    >>> equation.sep()
    2.0
    """
    return FactoredEquation(SYLVESTER, (a, b), check_condition, factor_sylvester)


def factor_discrete_sylvester(
    a: MatrixLike, b: MatrixLike, *, check_condition: bool = False
) -> FactoredEquation:
    """Reduce ``A X B - X + Q = 0`` once. See `factor_sylvester`."""
    return FactoredEquation(DISCRETE_SYLVESTER, (a, b), check_condition, factor_discrete_sylvester)


def factor_generalized_sylvester(
    a: MatrixLike, b: MatrixLike, c: MatrixLike, d: MatrixLike, *, check_condition: bool = False
) -> FactoredEquation:
    """Reduce ``A X B + C X D = Q`` once. See `factor_sylvester`."""
    return FactoredEquation(
        GENERALIZED_SYLVESTER, (a, b, c, d), check_condition, factor_generalized_sylvester
    )


def factor_lyapunov(
    a: MatrixLike,
    *,
    e: MatrixLike | None = None,
    discrete: bool = False,
    check_condition: bool = False,
) -> FactoredEquation:
    """Reduce ``A X E^H + E X A^H = Q``, or ``A X A^H - E X E^H + Q = 0`` if `discrete`, once.

    ``solve_adjoint`` solves the dual equation, so one reduction gives both Gramians. See
    `factor_sylvester`, `solve_continuous_lyapunov` and `solve_discrete_lyapunov`.
    """
    equation = LYAPUNOV[bool(discrete), e is not None]
    remake = functools.partial(factor_lyapunov, discrete=bool(discrete))
    return FactoredEquation(equation, (a,) if e is None else (a, e), check_condition, remake)


# Pickles name these functions, so they must name them by their public path.
for _function in (
    factor_sylvester,
    factor_discrete_sylvester,
    factor_generalized_sylvester,
    factor_lyapunov,
):
    _function.__module__ = "polycore.equations"
