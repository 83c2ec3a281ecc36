"""Fast solvers for matrix equations, polynomial and rational matrices, and control design."""

import importlib
from types import ModuleType

from polycore import canonical, design, equations, linalg, poly, rational, systems
from polycore._base.errors import (
    AccuracyWarning,
    ConvergenceError,
    NoSolutionError,
    PolycoreError,
    SingularEquationError,
    UncontrollableError,
    UnobservableError,
)
from polycore._base.exact import exact_array
from polycore._config import __version__, show_config
from polycore.equations import *  # noqa: F403
from polycore.poly import PolyMatrix, s, z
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
    "design",
    "equations",
    "exact_array",
    "linalg",
    "poly",
    "rational",
    "s",
    "show_config",
    "systems",
    "z",
]
__all__ += equations.__all__


def __getattr__(name: str) -> ModuleType:
    """Import an optional edge on first use, so that ``pc.plot`` needs no import of its own."""
    if name in ("dask", "jax", "plot", "torch"):
        return importlib.import_module(f"polycore.{name}")
    raise AttributeError(f"module 'polycore' has no attribute {name!r}")
