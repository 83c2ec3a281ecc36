"""Fast solvers for matrix equations, and polynomial matrices."""

from polycore import canonical, equations, linalg, poly, rational, systems
from polycore._config import __version__, show_config
from polycore._errors import (
    AccuracyWarning,
    ConvergenceError,
    NoSolutionError,
    PolycoreError,
    SingularEquationError,
    UncontrollableError,
    UnobservableError,
)
from polycore._exact import exact_array
from polycore.equations import *  # noqa: F403
from polycore.poly import PolyMatrix, s
from polycore.rational import RationalMatrix
from polycore.systems import StateSpace

__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "NoSolutionError",
    "PolyMatrix",
    "PolycoreError",
    "RationalMatrix",
    "SingularEquationError",
    "StateSpace",
    "UncontrollableError",
    "UnobservableError",
    "__version__",
    "canonical",
    "equations",
    "exact_array",
    "linalg",
    "poly",
    "rational",
    "s",
    "show_config",
    "systems",
]
__all__ += equations.__all__
