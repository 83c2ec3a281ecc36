"""Sylvester, Lyapunov and Riccati equations."""

from polycore._base.errors import InconsistentEquationError
from polycore.equations._bilinear import solve_bilinear
from polycore.equations._cholesky import lyapunov_cholesky
from polycore.equations._coupled import solve_coupled_sylvester
from polycore.equations._factor import (
    factor_discrete_sylvester,
    factor_generalized_sylvester,
    factor_lyapunov,
    factor_sylvester,
)
from polycore.equations._factored import FactoredEquation
from polycore.equations._lyapunov import solve_continuous_lyapunov, solve_discrete_lyapunov
from polycore.equations._matrix_sum import solve_matrix_sum
from polycore.equations._riccati import solve_continuous_are, solve_discrete_are
from polycore.equations._sylvester import (
    solve_discrete_sylvester,
    solve_generalized_sylvester,
    solve_sylvester,
    solve_triangular_sylvester,
)

__all__ = [
    "FactoredEquation",
    "InconsistentEquationError",
    "factor_discrete_sylvester",
    "factor_generalized_sylvester",
    "factor_lyapunov",
    "factor_sylvester",
    "lyapunov_cholesky",
    "solve_bilinear",
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_coupled_sylvester",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_discrete_sylvester",
    "solve_generalized_sylvester",
    "solve_matrix_sum",
    "solve_sylvester",
    "solve_triangular_sylvester",
]
