"""What the floors above may use of this package, beside its public names."""

from polycore.linalg._condensed import Sort, selector
from polycore.linalg._controllability import (
    floating_minimal_part,
    staircase_of,
    uncontrollable_block,
)
from polycore.linalg._hidden import checked_minimal_part, checked_staircase
from polycore.linalg._kronecker import exact_structure

__all__ = [
    "Sort",
    "checked_minimal_part",
    "checked_staircase",
    "exact_structure",
    "floating_minimal_part",
    "selector",
    "staircase_of",
    "uncontrollable_block",
]
