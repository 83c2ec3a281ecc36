"""What the floors above may use of this package, beside its public names."""

from polycore.linalg._condensed import Sort, selector
from polycore.linalg._controllability import Reach, floating_minimal_part, reach_of
from polycore.linalg._kronecker import exact_structure
from polycore.linalg._krylov import Krylov

__all__ = [
    "Krylov",
    "Reach",
    "Sort",
    "exact_structure",
    "floating_minimal_part",
    "reach_of",
    "selector",
]
