"""Fast solvers for matrix equations, and polynomial matrices."""

from polycore import equations, linalg, poly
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

__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "NoSolutionError",
    "PolyMatrix",
    "PolycoreError",
    "SingularEquationError",
    "UncontrollableError",
    "UnobservableError",
    "__version__",
    "equations",
    "exact_array",
    "linalg",
    "poly",
    "s",
    "show_config",
]
__all__ += equations.__all__
