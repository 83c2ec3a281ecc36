"""Reductions of constant matrices and pencils."""

from polycore.linalg._controllability import (
    ControllabilityStaircase,
    MinimalPart,
    controllability_staircase,
    minimal_part,
    state_scales,
)
from polycore.linalg._kronecker import (
    KroneckerStructure,
    PencilStaircase,
    kronecker_structure,
    pencil_staircase,
)
from polycore.linalg._rank import RankDecisions, numerical_rank

__all__ = [
    "ControllabilityStaircase",
    "KroneckerStructure",
    "MinimalPart",
    "PencilStaircase",
    "RankDecisions",
    "controllability_staircase",
    "kronecker_structure",
    "minimal_part",
    "numerical_rank",
    "pencil_staircase",
    "state_scales",
]
