"""What the floors above may use of this package, beside its public names."""

from polycore.equations._linear import Method
from polycore.equations._operands import (
    CHOLESKY_AXES,
    COUPLED_AXES,
    GENERALIZED_AXES,
    LYAPUNOV_AXES,
    RICCATI_AXES,
    SYLVESTER_AXES,
    riccati_shape,
)

__all__ = [
    "CHOLESKY_AXES",
    "COUPLED_AXES",
    "GENERALIZED_AXES",
    "LYAPUNOV_AXES",
    "RICCATI_AXES",
    "SYLVESTER_AXES",
    "Method",
    "riccati_shape",
]
