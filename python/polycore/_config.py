"""What this installation is made of."""

import platform

import numpy as np

from polycore import _core
from polycore._base.workers import default_workers

__version__ = "0.1.0"


def show_config() -> None:
    """Print the versions, the instruction set in use and the default number of threads."""
    facts = {
        "polycore": __version__,
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "Eigen": _core.eigen_version,
        "LAPACK": _core.openblas_config,
        "compiler": _core.compiler,
        "instruction set": _core.isa,
        "threads": default_workers(),
    }
    for name, value in facts.items():
        print(f"{name:<16} {value}")
